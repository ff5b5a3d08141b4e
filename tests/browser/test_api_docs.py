import pytest

pytestmark = pytest.mark.browser


def test_the_api_viewer_makes_a_call_under_the_content_security_policy(visit, make_user):
    page = visit("/api/docs/", make_user())
    page.locator("[id$=advertisers_list]").get_by_role("button").first.click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    page.locator(".live-responses-table").get_by_text('"Acme"').wait_for()
