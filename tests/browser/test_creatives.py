import pytest
from playwright.sync_api import expect

from campaigns.models import Targeting

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("clock")]

MARKUP = "<img src=x onerror=alert(1)><script>document.title = 'run'</script>"


def test_from_the_first_page_to_a_creative_and_its_targeting(visit, make_user, campaign, check_page):
    page = visit("/start/", make_user(), phone=True)
    page.get_by_role("link", name="Add a creative").click()
    for label, text in {"domain": "shoes.example", "Width": "300", "Height": "250", "Markup": MARKUP}.items():
        page.get_by_label(label).fill(text)
    check_page(page)
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#bidder")).to_contain_text("brandpacing bidder --url")
    check_page(page)

    page.goto(f"/campaigns/{campaign.pk}/creatives/")
    expect(page.get_by_role("list", name="Creatives")).to_contain_text(MARKUP)
    page.get_by_label("Countries").fill("us, Narnia")
    page.get_by_role("button", name="Save the targeting").click()
    expect(page.get_by_label("Countries")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Countries").fill("us, de")
    page.get_by_role("button", name="Save the targeting").click()
    expect(page.get_by_text("Saved the targeting.")).to_be_visible()
    assert sorted(Targeting.objects.get().countries) == ["DEU", "USA"]
