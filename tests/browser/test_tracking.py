from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_a_manager_imports_a_report_and_tracks_its_campaign(visit, make_user, clock, check_page):
    days = (date(2026, 6, 10) - timedelta(days=ago) for ago in range(1, 15))
    rows = (f"{day},Feeds,{'20000,100' if day.weekday() < 5 else '8000,40'}\n" for day in days)
    report = "Date,Campaign,Impressions,Spend\n" + "".join(rows)
    page = visit("/import/", make_user())
    page.get_by_label("Stats").check()
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "report.csv", "mimeType": "text/csv", "buffer": report.encode()}
    )
    page.get_by_role("button", name="Preview", exact=True).click()
    page.get_by_label("Track those campaigns").check()
    page.get_by_role("button", name="Preview again").click()
    expect(page.get_by_text("is a new external campaign")).to_be_visible()
    page.get_by_role("button", name="Import stats").click()
    expect(page.get_by_text("Imported stats: 14 new")).to_be_visible()

    page.goto("/")
    page.get_by_role("link", name="Feeds").click()
    summary = page.locator("#summary")
    for text in ("Underpacing", "Run rate", "$5.00 CPM", "cannot stop it"):
        expect(summary).to_contain_text(text)
    for panel in ("Bid", "Why this bid", "What if", "Constraints"):
        expect(page.get_by_role("heading", name=panel, exact=True)).to_have_count(0)
    with page.expect_response("**/live/**"):
        page.get_by_role("link", name="Whole flight").click()
    expect(page.locator("[data-chart=spend] .barlayer .point")).to_have_count(14)
    check_page(page)
