import pytest
from playwright.sync_api import expect

from campaigns.services import pacing

pytestmark = pytest.mark.browser


def test_the_theme_follows_the_system_until_one_is_chosen(visit, make_user):
    page = visit("/", make_user(), color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(15, 18, 23)")
    page.get_by_role("button", name="Switch between light and dark").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(246, 247, 249)")


def test_the_stalled_banner_leaves_a_page_that_stays_open(visit, make_user):
    page = visit("/", make_user(), phone=True)
    expect(page.get_by_text("Pacing has stalled")).to_be_visible()
    pacing.tick()
    page.locator("#pulse").dispatch_event("poll")
    expect(page.get_by_text("Pacing has stalled")).to_be_hidden()


def test_a_hidden_tab_polls_once_a_minute(visit, make_user):
    page = visit("/advertisers/", make_user())
    page.clock.install()
    page.reload()
    page.evaluate(
        "window.polls = 0; document.getElementById('pulse').addEventListener('poll', () => polls++)"
    )
    page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true})")
    page.clock.run_for(70_000)
    assert page.evaluate("polls") == 1
    page.evaluate("delete document.hidden")
    page.clock.run_for(30_000)
    assert page.evaluate("polls") >= 3


def test_a_page_whose_session_has_ended_goes_to_the_login(visit, make_user):
    page = visit("/", make_user())
    page.context.clear_cookies()
    page.locator("#pulse").dispatch_event("poll")
    expect(page.get_by_role("button", name="Log in")).to_be_visible()
    assert "/login/" in page.url


def test_every_section_is_in_sight_on_a_phone(visit, admin_user):
    page = visit("/settings/", admin_user, phone=True)
    links = page.locator(".nav a, .tabs a").all()
    assert len(links) > 6
    for link in links:
        expect(link).to_be_in_viewport(ratio=0.99)
