"""A manager's week."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from campaigns.models import Advertiser, Campaign
from campaigns.models.alerts import Destination
from tests.fixtures import report, stat_of
from tests.services.market import serve

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("clock")]


def test_a_flight_is_warned_of_before_it_is_saved_and_then_shows_its_plan(visit, make_user, check_page):
    page = visit("/campaigns/new/", make_user(), phone=True)
    page.get_by_label("Name").fill("Launch")
    page.get_by_label("Daily budget in USD").fill("$500")
    page.get_by_label("Lifetime budget in USD").fill("30,000")
    page.get_by_label("Start").fill("2026-06-15T00:00")
    page.get_by_label(re.compile("^End")).fill("2026-07-13T00:00")
    expect(page.locator("#preview")).to_contain_text("can deliver only $14,000.00")
    expect(page.get_by_role("link", name="See the warning")).to_be_visible()
    check_page(page)
    page.get_by_role("button", name="Create campaign").click()
    expect(page.locator("#flight")).to_contain_text("Cannot deliver")
    expect(page.locator(".days span")).to_have_count(28)
    expect(page.locator("[data-chart=bid]")).to_be_hidden()
    page.get_by_text("More").click()
    page.get_by_role("button", name="Mute for a day").click()
    expect(page.locator("#summary")).to_contain_text("Muted until 11 Jun 2026")


def test_many_are_changed_at_once_and_reported_on(visit, make_user, make_campaign, check_page):
    for name in ("Spring", "Summer"):
        report(stat_of(make_campaign(name=name), start="2026-06-02T10:00Z"))
    page = visit("/", make_user(), color_scheme="dark")
    page.get_by_label("Select all on this page").check()
    page.get_by_role("button", name="Change").click()
    page.get_by_label("Change it").select_option("by")
    page.get_by_label(re.compile("^Percentage")).fill("-10")
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("row", name="Spring")).to_contain_text("$90.00")
    check_page(page)
    page.get_by_role("button", name="Change 2 campaigns").click()
    page.wait_for_url(re.compile(r"\d/(\?.*)?$"))  # until it has loaded, typing is not heard
    page.get_by_role("searchbox").fill("summer")
    expect(page.locator("tbody tr")).to_have_count(1)
    assert set(Campaign.objects.values_list("daily_budget", flat=True)) == {Decimal(90)}

    page.get_by_role("link", name="Report on these").click()
    page.wait_for_load_state()
    page.get_by_role("navigation", name="Rows by").get_by_role("link", name="Campaign").click()
    expect(page).to_have_url(re.compile(r"\?q=summer&by=campaign$"))
    expect(page.get_by_role("row", name="Total")).to_contain_text("$3.00")
    expect(page.locator(".barlayer .point")).to_have_count(1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the workbook").click()
    assert download.value.suggested_filename == "report-2026-06-01-to-2026-06-07.xlsx"
    page.emulate_media(media="print")
    expect(page.get_by_role("navigation", name="Main")).to_be_hidden()


def test_the_days_decisions_play_on_the_curves_that_the_controller_used(
    visit, make_user, make_campaign, clock
):
    campaign = make_campaign(controller="paper", cycle_seconds=3600)
    serve(campaign, clock, 4)
    page = visit(f"/campaigns/{campaign.pk}/", make_user())
    expect(page.get_by_text("Spend by bid per cycle")).to_be_visible()
    expect(page.locator("[data-chart=bid] .trace").first).to_be_attached()
    axes = page.eval_on_selector_all(
        ".timelines .chart",
        "all => all.map(({_fullLayout: {xaxis: x}}) => `${x.range} ${x._offset} ${x._length}`)",
    )
    assert len(axes) == 4 and len(set(axes)) == 1
    page.get_by_role("slider").press("Home")
    expect(page.locator(".explanation")).to_contain_text("first bid")
    page.get_by_role("button", name="Play the day").click()
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuetext", re.compile("16:00:00"))
    expect(page.get_by_role("button", name="Play the day")).to_have_attribute("aria-pressed", "false")


def test_a_new_advertiser_has_the_browsers_zone_and_its_alerts_are_chosen(visit, admin_user):
    page = visit("/advertisers/new/", admin_user, timezone_id="America/Chicago", phone=True)
    page.get_by_label("Name").fill("Chai")
    page.get_by_role("button", name="Create advertiser").click()
    page.goto("/settings/destinations/")
    page.get_by_label("Email address or webhook URL").fill("team@example.com")
    page.get_by_role("button", name="Add", exact=True).click()
    page.get_by_text("Every kind of alert").click()
    page.get_by_label("Overpacing").uncheck()
    page.get_by_role("button", name="Save the kinds").click()
    expect(page.get_by_text("All but 1 kind of alert")).to_be_visible()
    assert (Advertiser.objects.get().timezone, Destination.objects.get().skipped_kinds) == (
        "America/Chicago",
        ["overpacing"],
    )
