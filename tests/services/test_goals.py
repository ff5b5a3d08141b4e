"""Delivery goals, in a market where n impressions out of N requests cost at least n² / 100 N."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.services import alerts
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for
from tests.services.market import expect_flat_traffic, serve

GOAL, LEAST_COST = 60_000, 150


@pytest.fixture
def make_goal(make_campaign, clock):
    def make(**settings):
        clock.set("2026-06-10T00:00:00Z")
        usual = {"goal": GOAL, "daily_budget": None, "lifetime_budget": Decimal(1000), "cycle_seconds": 3600}
        campaign = make_campaign(ends_at=clock.now + timedelta(days=2), **usual | settings)
        expect_flat_traffic(campaign)
        return campaign

    return make


def totals(history):
    return [sum(cycle[name] for cycle in history) for name in ("conversions", "spend")]


@pytest.mark.parametrize("budgets", [{}, {"daily_budget": Decimal(200), "lifetime_budget": None}])
def test_it_delivers_the_goal_at_the_least_cost(make_goal, clock, budgets):
    delivered, spent = totals(serve(make_goal(**budgets), clock, 48))
    assert GOAL <= delivered <= 1.01 * GOAL
    assert spent == pytest.approx(LEAST_COST, rel=0.025)


def test_it_stops_at_the_goal_and_goes_on_if_that_is_raised(make_goal, clock, api):
    campaign = make_goal(delivery="asap", goal=20_000)
    assert 20_000 <= totals(serve(campaign, clock, 14))[0] <= 20_400
    health = api.get(f"/api/v1/campaigns/{campaign.pk}/health/").json()
    assert (health["state"], bid_for(campaign).bid) == ("goal_reached", "0")
    update_campaign(campaign, access=OPERATOR, via="api", goal=GOAL)
    assert bid_for(campaign).state == "bidding"


@pytest.mark.parametrize(
    ("setting", "value", "reach"),
    [
        ("lifetime_budget", "96", 48_000),
        ("daily_budget", "48", 48_000),
        ("max_bid", "0.004", 48_000),
        ("cost_cap", "0.002", 48_000),
    ],
)
def test_it_says_early_how_short_it_will_end_and_the_remedy_closes_the_gap(
    make_goal, clock, api, setting, value, reach
):
    campaign = make_goal(**{setting: Decimal(value)})
    history = serve(campaign, clock, 6)
    health = api.get(f"/api/v1/campaigns/{campaign.pk}/health/").json()
    assert (health["state"], health["suggestion"]["setting"]) == ("short_of_goal", setting)
    assert float(health["goal"]["projected"]) == pytest.approx(reach, rel=0.05)
    update_campaign(campaign, access=OPERATOR, via="api", **{setting: Decimal(health["suggestion"]["value"])})
    assert totals(history + serve(campaign, clock, 42))[0] >= 0.995 * GOAL


def test_thin_traffic_delivers_what_there_is_and_alerts(make_goal, clock, api):
    campaign = make_goal()
    for _ in range(10):
        [last] = serve(campaign, clock, 1, requests=500)
        alerts.sweep(now=clock.now)
    assert last["conversions"] > 490
    assert "short of its goal of 60,000 impressions" in Alert.objects.get(kind="short_of_goal").message
    assert (
        "widen the targeting"
        in api.get(f"/api/v1/campaigns/{campaign.pk}/health/").json()["suggestion"]["text"]
    )
