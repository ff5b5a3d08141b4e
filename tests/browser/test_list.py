"""The list of campaigns."""

import re
from datetime import timedelta
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from campaigns.demo.examples import EXAMPLES
from tests.fixtures import report, stat_of

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("clock")]


def test_twelve_campaigns_fit_under_the_totals_of_three_currencies(
    visit, admin_user, make_advertiser, make_order, make_campaign, clock
):
    """They have the demo's names, each card has all its lines, and most rows have a reason."""
    owners = {
        brand: make_advertiser(brand.name, currency=brand.currency) for brand in {e.brand for e in EXAMPLES}
    }
    orders = {brand: make_order(advertiser=owner) for brand, owner in owners.items()}
    for number, example in enumerate(EXAMPLES):
        flight = {"lifetime_budget": Decimal(28_000), "ends_at": clock.now + timedelta(days=28)}
        kinds = [
            {},
            {"order": orders[example.brand]},
            flight | {"daily_budget": None, "goal": 5_000_000},
            flight | {"starts_at": clock.now + timedelta(days=2)},
        ]
        made = make_campaign(
            advertiser=owners[example.brand],
            name=example.name,
            **{"daily_budget": Decimal(1500), "cost_cap": Decimal("0.026")} | kinds[number % 4],
        )
        if made.starts_at <= clock.now:
            report(stat_of(made))
    clock.cycle(minutes=10)
    page = visit("/", admin_user)
    page.set_viewport_size({"width": 1440, "height": 900})
    expect(page.locator(".totals")).to_have_count(3)
    assert page.locator(".health small").count() >= 12
    expect(page.locator("tbody tr").nth(11)).to_be_in_viewport(ratio=1)


def test_filters_and_ticks_work_by_keyboard_and_outlast_going_back(
    visit, make_user, make_campaign, check_page
):
    make_campaign(name="Banner")
    make_campaign(name="Film", objective="video_views")
    page = visit("/", make_user())
    page.get_by_role("searchbox").focus()
    for key in ("Tab", "Enter", "Tab", "v"):
        page.keyboard.press(key)
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page).to_have_url(re.compile(r"\?objective=video_views$"))
    check_page(page)
    page.keyboard.press("Escape")
    expect(page.locator("#more-filters summary")).to_have_text("Filters1")
    page.reload()
    page.get_by_label("Select Film").press("Space")
    page.get_by_role("button", name="Change").press("Enter")
    expect(page.get_by_role("heading", name="Change 1 campaign")).to_be_visible()
    page.go_back()
    expect(page.get_by_label("Select Film")).to_be_checked()
    expect(page.locator("#bulk")).to_be_visible()
    expect(page.locator("#bulk")).to_contain_text("1 selected")
