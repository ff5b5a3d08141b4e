import re

import pytest
from playwright.sync_api import expect

from tests.fixtures import report, stat_of

pytestmark = pytest.mark.browser


def test_a_report_is_narrowed_charted_and_opened_by_keyboard(
    visit, make_user, make_campaign, clock, check_page
):
    banner, film = make_campaign(name="Banner"), make_campaign(name="Film", objective="video_views")
    for day, spend in (("08", "4"), ("09", "3")):
        report(*(stat_of(each, start=f"2026-06-{day}T10:00Z", spend=spend) for each in (banner, film)))
    page = visit("/reports/", make_user("viewer"), color_scheme="dark")
    expect(page.get_by_label("Objective")).to_be_hidden()

    page.locator(".range summary").press("Enter")
    check_page(page)
    page.get_by_label("First day").fill("2026-06-09")
    page.get_by_label("Last day").fill("2026-06-09")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("Report, 9 Jun 2026")
    expect(page.locator(".xtick")).to_have_text("9 Jun")

    cpm = page.get_by_role("link", name="CPM")
    expect(cpm).to_contain_text("-25.0% better")
    cpm.press("Enter")
    expect(page.locator(".legend")).to_contain_text("CPM")
    expect(cpm).to_be_focused()

    page.get_by_role("link", name="Tue 9 Jun 2026").press("Enter")
    page.wait_for_url(re.compile("by=campaign"))
    page.locator("#more-filters summary").press("Enter")
    page.keyboard.press("Tab")
    page.keyboard.type("film\n")
    expect(page).to_have_url(re.compile(r"\?since=2026-06-09&until=2026-06-09&by=campaign&chart=cpm&q=film$"))
    page.get_by_role("link", name="Film").press("Enter")
    expect(page).to_have_url(re.compile(rf"/campaigns/{film.pk}/\?day=2026-06-09$"))
    expect(page.get_by_role("heading", level=1)).to_have_text("Tuesday 9 June 2026")
    page.set_viewport_size({"width": 375, "height": 740})
    page.goto("/reports/?range=yesterday&by=server")
    expect(page.get_by_role("row", name="No name")).to_contain_text("$6.00")
