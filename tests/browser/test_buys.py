"""Ordinary buys, set up as a manager would."""

import re

import pytest
from playwright.sync_api import expect

from campaigns.models import Campaign, Order
from tests.services.market import make_pilot

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("clock")]


def add_campaign(page, name, weight="1"):
    page.get_by_role("link", name="Add a campaign").click()
    page.get_by_label("Name").fill(name)
    page.get_by_label("Weight").fill(weight)
    page.get_by_role("button", name="Create campaign").click()


def test_one_budget_for_five_line_items(visit, make_user, check_page):
    page = visit("/orders/", make_user())
    page.get_by_role("link", name="New order").first.click()
    page.get_by_label("Name").fill("Launch")
    page.get_by_label("Start").fill("2026-06-10T00:00")
    page.get_by_label(re.compile("^End")).fill("2026-07-01T00:00")
    page.get_by_label("Budget in USD", exact=True).fill("100,000")
    page.get_by_role("button", name="Add a segment").click()
    check_page(page)
    page.get_by_role("button", name="Create order").click()
    for number, weight in enumerate("41111"):
        add_campaign(page, f"Line {number}", weight)
    expect(page.get_by_role("row", name="Line 0")).to_contain_text("50%")
    expect(page.locator("[data-figure=shares-figure] .trace")).to_have_count(5)
    check_page(page)
    page.goto("/?group=order")
    expect(page.locator("tr.group")).to_contain_text("Launch")
    assert page.locator("#totals").inner_text().count("$100,000.00") == 1


def test_the_same_budget_every_month(visit, make_user):
    page = visit("/orders/new/", make_user(), phone=True, color_scheme="dark")
    page.get_by_label("Name").fill("Always on")
    page.get_by_label("Every month").check()
    page.get_by_label("Monthly budget").fill("10000")
    page.get_by_label("Roll over").check()
    page.get_by_role("button", name="Create order").click()
    add_campaign(page, "Brand")
    expect(page.get_by_text("$10,000.00 every month")).to_be_visible()
    assert Order.objects.get().roll_over and Campaign.objects.get().decisions.exists()


def test_five_million_impressions_by_the_end_of_the_month(visit, make_user):
    page = visit("/campaigns/new/", make_user())
    page.get_by_label("Name").fill("Reach")
    page.get_by_label("Lifetime budget in USD").fill("40,000")
    page.get_by_label(re.compile("^(Delivery g|G)oal")).fill("5,000,000")
    page.get_by_label(re.compile("^End")).fill("2026-07-01T00:00")
    page.get_by_role("button", name="Create campaign").click()
    expect(page.locator("#summary")).to_contain_text("of a goal of 5,000,000")


def test_a_holiday_and_a_sale_day_on_the_calendar(visit, make_user, check_page):
    page = visit("/campaigns/new/", make_user())
    page.get_by_label("Name").fill("Sale")
    page.locator("[name=lifetime_budget]").fill("400")
    page.get_by_label("Start").fill("2099-01-11T00:00")
    page.get_by_label(re.compile("^End")).fill("2099-01-15T00:00")
    page.locator("#fold-schedule > summary").click()
    page.get_by_text("Choose on a calendar").click()
    page.get_by_role("button", name="12 January").click()
    page.get_by_label("A click gives a day").select_option(label="Double")
    page.get_by_role("button", name="14 January").press("Enter")
    expect(page.get_by_role("button", name="14 January")).to_be_focused()
    expect(page.locator("#preview")).to_contain_text("Up to $200.00 a day")
    check_page(page)
    page.get_by_role("button", name="Create campaign").click()
    expect(page.locator("#constraints")).to_contain_text("12 Jan 2099 shut")
    assert Campaign.objects.get().day_weights == {"2099-01-12": 0, "2099-01-14": 2}


@pytest.mark.long
def test_a_buy_is_planned_before_it_is_made(visit, make_user, make_campaign, clock, check_page):
    make_pilot(make_campaign, clock, name="Wide", requests=20_000)
    make_pilot(make_campaign, clock)
    page = visit("/campaigns/new/", make_user())
    estimate = page.locator("#estimate")
    page.get_by_label("Name").fill("Autumn")
    page.get_by_label("Lifetime budget in USD").fill("700")
    page.get_by_label("Start").fill("2026-06-15T00:00")
    page.get_by_label(re.compile("^End")).fill("2026-06-22T00:00")
    expect(page.locator("#see-estimate")).to_have_text(
        re.compile(r"About 2[345]\d,\d{3} impressions for \$700.00")
    )
    page.get_by_label("Expect a market like").select_option(label="Wide")
    expect(page.locator("#see-estimate")).to_have_text(re.compile(r"About 4[789]\d,\d{3} impressions"))

    page.get_by_label("Cost cap").fill("1")
    expect(estimate).to_contain_text("The cost cap is too low")
    check_page(page)
    page.get_by_role("button", name="Use this value").click()
    expect(estimate).to_contain_text("Its budget")
    expect(page.get_by_label("Cost cap")).to_have_value(re.compile(r"^1\.[45]"))

    page.get_by_role("button", name="Create campaign").click()
    expect(page.locator("#heading")).to_contain_text("Autumn")
    page.wait_for_load_state()
    expect(estimate).to_contain_text("The cost cap is too low")
    page.get_by_label("Expect a market like").select_option(label="Wide")
    expect(estimate).to_contain_text("Its budget")
    page.locator("#what-if").get_by_label("End").fill("2026-06-17T00:00")
    expect(page.locator("#flight-projection")).to_contain_text("Cost cap")
    page.set_viewport_size({"width": 375, "height": 740})
    check_page(page)
