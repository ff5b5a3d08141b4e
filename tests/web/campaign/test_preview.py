import pytest

from campaigns.models import Change, Decision
from campaigns.web.campaign.forms import texts_of
from tests.fixtures import bid_for
from tests.services.market import expect_flat_traffic, serve
from tests.web.pages import text_of

JUNE = {"starts_at": "2026-06-15T00:00", "ends_at": "2026-07-13T00:00", "lifetime_budget": "$30,000"}
WEEKDAYS = {"daypart": "on", "daypart_hours": list(range(120))}


@pytest.mark.parametrize(
    ("typed", "words", "is_warning"),
    [
        (JUNE | WEEKDAYS | {"daily_budget": "2,000"}, "would be gone on 3 Jul 2026", True),
        (JUNE | WEEKDAYS | {"daily_budget": "2,000", "spread_lifetime": "on"}, "$1,500.00 a day", False),
        (JUNE | {"daily_budget": "500"}, "only $14,000.00 of its $30,000.00", True),
        (JUNE, "$1,071.43 a day", False),
        ({"daily_budget": "500", "starts_at": "2026-06-15T22:30"}, "only 1.5 hours to spend $500.00", True),
        ({"daily_budget": "500", "ends_at": "2026-06-15T00:30"}, "only 30 minutes", True),
        ({"daily_budget": "500"}, "$500.00 a day, with no end", False),
        ({"daily_budget": "500", "day_weights": "2026-06-20 2"}, "an order or a goal: 20 Jun 2026.", True),
        (JUNE | {"day_weights": "2026-06-20 2; 2026-07-13 0"}, "flight has no effect: 13 Jul 2026.", True),
        (JUNE | {"day_weights": "2026-06-20 2; 2026-07-12 0; 2026-01-01 0"}, "Up to", False),
        ({"lifetime_budget": "500"}, "needs an end", False),
        ({"daily_budget": "500", "cost_cap": "0.002"}, "$500.00 a day", False),
    ],
)
def test_a_new_campaign_shows_its_plan(admin_client, advertiser, clock, typed, words, is_warning):
    usual = {"objective": "awareness", "delivery": "even", "controller": "mpc", "cycle_seconds": 60}
    text = admin_client.post("/campaigns/new/preview/", usual | typed | {"advertiser": advertiser.pk}).text
    assert words in text
    assert ("notice warn" in text) == is_warning


def test_a_late_raise_shows_its_jump_and_stores_nothing(admin_client, make_campaign, clock):
    clock.set("2026-06-10T00:00Z")
    campaign = make_campaign(cycle_seconds=3600)
    expect_flat_traffic(campaign)
    serve(campaign, clock, 23)
    before = bid_for(campaign), Decision.objects.count(), Change.objects.count()
    typed = texts_of(campaign) | {"version": 1, "daily_budget": "125"}
    text = admin_client.post(f"/campaigns/{campaign.pk}/edit/preview/", typed).text
    assert "$100.00 → $125.00" in text and "times as high" in text and "only 1 hour to spend" in text
    assert (bid_for(campaign), Decision.objects.count(), Change.objects.count()) == before


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"daily_budget": "1.000,50"}, "Daily budget: Enter a number with a point for decimals"),
        ({"cost_cap": "1,5"}, "Cost cap: Enter a number with a point for decimals"),
        ({"cycle_seconds": "1"}, "Cycle: Ensure this value is greater"),
        ({"daily_budget": "9" * 20}, "Daily budget: Must be above zero: from"),
        ({"order_weight": "1e9"}, "Weight: Must be from"),
    ],
)
def test_a_value_that_stops_the_plan_is_named(admin_client, campaign, typed, words):
    data = texts_of(campaign) | {"version": 1, "advertiser": campaign.advertiser_id} | typed
    for path in ("new", f"{campaign.pk}/edit"):
        text = text_of(admin_client.post(f"/campaigns/{path}/preview/", data))
        assert words in text and "a day" not in text


def test_an_external_campaigns_plan_promises_nothing(admin_client, clock, advertiser):
    typed = {"advertiser": advertiser.pk, "objective": "awareness", "delivery": "even", "cycle_seconds": 60}
    typed |= {"controller": "external", "lifetime_budget": "700", "ends_at": "2026-06-20T00:00"}
    text = admin_client.post("/campaigns/new/preview/", typed).text
    assert "Nothing here makes it keep to that" in text and "A busy day" not in text
