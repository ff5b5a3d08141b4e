"""A campaign's page, its past days and its form, by keyboard."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.services.market import serve

pytestmark = pytest.mark.browser


def test_the_curves_are_in_view_and_a_past_day_opens(visit, make_user, make_campaign, clock, check_page):
    clock.set("2026-06-09T20:00Z")
    campaign = make_campaign(cycle_seconds=3600, max_bid=Decimal("0.006"))
    serve(campaign, clock, 6)
    page = visit(f"/campaigns/{campaign.pk}/", make_user())
    expect(page.locator("[data-chart=conversions] .barlayer .point")).to_have_count(2)
    for part in ("[data-chart=bid]", "[data-chart=spend-curve]", "#constraints"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.5)
    expect(page.get_by_text("Auctions to come")).to_be_hidden()
    page.get_by_text("What it knew").press("Enter")
    serve(campaign, clock, 1)
    page.locator("#live").dispatch_event("poll")
    expect(page.locator("#decision")).to_contain_text("03:00:00")
    expect(page.get_by_text("Auctions to come")).to_be_visible()
    check_page(page)

    page.get_by_label("A past day").fill("2026-06-09")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Tuesday 9 June 2026")).to_be_visible()
    expect(page.locator("#limits")).to_contain_text("The maximum bid")
    expect(page.locator("[data-chart=conversions] .barlayer .point")).to_have_count(4)
    page.get_by_role("slider").press("Home")
    expect(page.locator(".explanation")).to_contain_text("first bid")
    expect(page).to_have_url(re.compile(r"\?day=2026-06-09&decision=\d+$"))
    page.set_viewport_size({"width": 375, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.reload()
    check_page(page)
    page.get_by_role("link", name="Day after").press("Enter")
    expect(page.locator("#summary")).to_contain_text("Spent today")


def test_the_plan_stays_beside_the_fields_and_names_what_it_cannot_read(visit, make_user):
    page = visit("/campaigns/new/", make_user())
    page.get_by_label("Name").fill("Film")
    page.get_by_label("Daily budget in USD").fill("1.000,50")
    page.locator("#preview .notice").get_by_role("link", name="Daily budget").press("Enter")
    expect(page.get_by_label("Daily budget in USD")).to_be_focused()
    page.get_by_label("Daily budget in USD").fill("1,000.50")
    fold, cycle = page.locator("#fold-server > summary"), page.get_by_label("Cycle")
    fold.press("Enter")
    cycle.fill("90")
    expect(page.locator("#preview").get_by_text("$1,000.50 a day")).to_be_in_viewport()
    cycle.fill("1")
    fold.press("Enter")
    page.get_by_role("button", name="Create campaign").press("Enter")
    expect(cycle).to_be_focused()
