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


def test_the_navigation_is_one_line_at_any_width_and_its_tools_open_by_keyboard(
    visit, admin_user, check_page
):
    page = visit("/settings/", admin_user)
    page.locator(".nav > a").last.evaluate("a => a.insertAdjacentHTML('beforeend', '<b class=count>120</b>')")
    entries = page.locator(".nav > a, .nav summary").all()
    assert len(entries) == 5
    for width in (1440, 900, 600, 320):
        page.set_viewport_size({"width": width, "height": 740})
        assert len({entry.bounding_box()["y"] for entry in entries}) == 1
        for link in [*entries, *page.locator(".tabs a").all()]:
            expect(link).to_be_in_viewport(ratio=0.99)
    entries[-1].press("Enter")
    check_page(page)
    for key in ("Shift+Tab", "Tab"):
        page.keyboard.press(key)
    expect(page.get_by_role("link", name="Ad servers")).to_be_hidden()
    for key in ("Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("Ad servers")
    page.set_viewport_size({"width": 375, "height": 740})
