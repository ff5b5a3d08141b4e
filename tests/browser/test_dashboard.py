"""A manager's journeys."""

import json
import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from campaigns import dayparts
from campaigns.models import Campaign, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from tests.services.market import serve

pytestmark = pytest.mark.browser

MARKUP = '<a href="/x">b</a> %{x} <img src=x>'


@pytest.fixture
def capped(transactional_db, clock, make_campaign):
    campaign = make_campaign(
        daily_budget=Decimal(120), ends_at=clock.now + timedelta(hours=1), cost_cap=Decimal("0.0015")
    )
    serve(campaign, clock, 12)
    return campaign


def chart(page, name):
    found = page.locator(f"[data-chart={name}]")
    expect(found.locator(".scatterlayer .trace").first).to_be_attached()
    found.scroll_into_view_if_needed()
    return found


def point_in(found, share):
    box = found.locator(".nsewdrag").first.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not on PATH")
def test_an_empty_install_leads_to_the_first_stat(visit, admin_user, check_page):
    page = visit("/", admin_user)
    page.get_by_role("link", name="New advertiser").click()
    page.get_by_label("Name").fill("Chai")
    page.get_by_label("Currency").select_option("INR")
    check_page(page)
    page.get_by_role("button", name="Create advertiser").click()
    page.get_by_role("link", name="New campaign").click()
    page.get_by_label("Name").fill("Monsoon")
    page.get_by_label("Daily budget in INR").fill("20,000")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Make a key").click()
    expect(page.locator("#key")).to_be_visible()
    printed = subprocess.check_output(
        ["sh", "-c", page.locator("#command").inner_text()], text=True, timeout=60
    )
    assert json.JSONDecoder().raw_decode(printed)[0]["results"][0]["state"] == "bidding"
    expect(page.get_by_text("The first stat has arrived")).to_be_visible()
    expect(page.locator("#key")).to_be_visible()


def test_filters_stay_in_the_address_and_a_selection_is_paused(visit, make_user, make_campaign, check_page):
    for name in ("Spring", "Summer film", MARKUP):
        make_campaign(name=name)
    page = visit("/", make_user(), color_scheme="dark")
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
    page.get_by_role("searchbox").fill("summer")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name="Campaign", exact=True).click()
    expect(page).to_have_url(re.compile(r"\?q=summer&sort=name$"))
    page.get_by_label("Select all on this page").check()
    check_page(page)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_text("Paused 1 campaign.")).to_be_visible()
    expect(page.get_by_role("searchbox")).to_have_value("summer")
    assert Campaign.objects.get(status="paused").name == "Summer film"


def test_the_form_follows_the_units_and_the_advertisers_clock(visit, admin_user, make_advertiser, check_page):
    make_advertiser("Acme")
    make_advertiser("Bratwurst", currency="EUR", timezone="Europe/Berlin")
    page = visit("/campaigns/new/", admin_user, timezone_id="America/Los_Angeles")
    page.get_by_label("Name").fill("Grill")
    page.get_by_label("Advertiser").select_option(label="Bratwurst")
    page.get_by_label("Video views").check()
    page.get_by_label("Daily budget in EUR").fill("300")
    page.get_by_label("Cost cap in EUR CPV").fill("5")
    page.get_by_label("Start", exact=True).fill("2099-01-05T09:00")
    page.locator("#fold-schedule > summary").press("Enter")
    page.get_by_label("Bid only in some hours").check()
    page.get_by_role("button", name="Clear").click()
    page.get_by_label("Monday 09:00").drag_to(page.get_by_label("Tuesday 11:00"))
    for key in ("ArrowDown", "ArrowDown", "Space"):
        page.keyboard.press(key)
    page.get_by_role("button", name="Create campaign").click()
    expect(page.locator("[data-form-errors]")).to_be_focused()
    expect(page.get_by_label("Cost cap")).to_have_accessible_description(
        re.compile("€5.00 CPV is unusually high")
    )
    check_page(page)
    page.get_by_label("Yes, these prices are right").check()
    page.get_by_role("button", name="Create campaign").click()
    expect(page.get_by_text("Created Grill.")).to_be_visible()
    campaign = Campaign.objects.get()
    assert campaign.starts_at == datetime(2099, 1, 5, 8, tzinfo=UTC)
    assert dayparts.to_ranges(campaign.daypart) == {"mon": [[9, 12]], "tue": [[9, 12]], "wed": [[9, 10]]}


def test_the_page_stays_live_and_keeps_the_zoom(visit, make_user, capped, clock):
    page = visit(f"/campaigns/{capped.pk}/?range=hour", make_user())
    bid = chart(page, "bid")
    page.mouse.move(*point_in(bid, 0.25))
    page.mouse.down()
    page.mouse.move(*point_in(bid, 0.75), steps=4)
    page.mouse.up()
    expect(page.get_by_role("link", name="Zoom out")).to_be_visible()
    serve(capped, clock, 1)
    page.locator("#live").dispatch_event("poll")
    expect(page.locator("#decision")).to_contain_text("12:13:00")
    for name in ("bid", "spend", "cost"):
        start, end = chart(page, name).evaluate("chart => chart.layout.xaxis.range")
        assert "12:02:50" < start[11:] < "12:03:10" < "12:08:50" < end[11:] < "12:09:10"
    page.get_by_role("link", name="Zoom out").click()
    expect(bid.locator(".xtick").last).to_contain_text("12:10")


def test_a_past_decision_opens_from_the_chart_and_by_keyboard(clock, visit, make_user, capped):
    update_campaign(capped, access=OPERATOR, via=Via.API, name=MARKUP)
    page = visit(f"/campaigns/{capped.pk}/?range=hour", make_user("viewer"), color_scheme="dark")
    bid = chart(page, "bid")
    page.mouse.move(*point_in(bid, 0.995), steps=2)
    expect(bid.locator(".hoverlayer")).to_contain_text(f"Name: Spring launch → {MARKUP}")
    page.mouse.move(*point_in(bid, 0.5), steps=2)
    expect(bid.locator(".hoverlayer")).to_contain_text("12:06:00")
    page.mouse.click(*point_in(bid, 0.5))
    expect(page.locator("#decision")).to_contain_text("12:06:00")
    page.get_by_role("link", name="Earlier").focus()
    for minute in ("12:05:00", "12:04:00"):
        page.keyboard.press("Enter")
        expect(page.locator("#decision")).to_contain_text(minute)
    page.get_by_text("Find the bid at a time").press("Enter")
    page.get_by_label("Bid at").fill("2026-06-10T12:00")
    page.keyboard.press("Enter")
    expect(page.locator("#decision")).to_contain_text("it is the first bid")


def test_a_suggestion_is_tried_and_applied_on_a_phone(visit, make_user, capped, check_page):
    page = visit("/", make_user(), phone=True)
    check_page(page)
    page.get_by_role("link", name=capped.name).click()
    chart(page, "bid")
    page.get_by_role("button", name="Try it").click()
    expect(page.locator("#projection")).to_contain_text("Changed")
    cap = page.locator("#what-if").get_by_label("Cost cap").input_value()
    page.keyboard.press("Enter")
    check_page(page)
    assert Campaign.objects.get().version == 1
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#changes")).to_contain_text("Cost cap: $1.50 CPM →")
    assert Campaign.objects.get().cost_cap == Decimal(cap) / 1000
    page.get_by_role("link", name="Edit").click()
    page.locator("#fold-schedule > summary").click()
    page.get_by_label("Bid only in some hours").check()
