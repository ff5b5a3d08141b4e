"""Three ordinary buys, set up as a manager would."""

import re

import pytest
from playwright.sync_api import expect

from campaigns.models import Campaign, Order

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
