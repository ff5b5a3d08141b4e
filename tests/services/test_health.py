import re
from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns import dayparts
from campaigns.models import Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.health import health_reason
from campaigns.selectors.projections import price_of_extra, suggestion, what_if
from campaigns.selectors.standings import standing_of
from campaigns.services.campaigns import update_campaign
from tests.fixtures import report, stat_of
from tests.services.market import serve

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def flight(make_campaign, clock):
    """An hour in which a bid of 0.004, costing 0.002, spends the budget."""
    hour = {"daily_budget": None, "lifetime_budget": Decimal(120), "ends_at": clock.now + timedelta(hours=1)}
    return lambda **settings: make_campaign(**hour | settings)


def health(campaign, clock):
    standing = standing_of(campaign.pk, now=clock.now)
    return standing.health, health_reason(standing)


@pytest.mark.parametrize(
    ("settings", "state", "words"),
    [
        ({}, "on_pace", "all of its $120.00"),
        ({"cost_cap": Decimal("0.0015")}, "limited_by_cost_cap", "The cap of $1.50 CPM holds the bid down"),
        ({"max_bid": Decimal("0.003")}, "limited_by_max_bid", "its maximum of $3.00 CPM"),
        ({"lifetime_budget": Decimal(9000)}, "limited_by_traffic", "too few auctions"),
    ],
)
def test_a_running_campaign_names_what_limits_it(flight, clock, settings, state, words):
    campaign = flight(**settings)
    serve(campaign, clock, 25)
    found, reason = health(campaign, clock)
    assert found == state
    assert words in reason


@pytest.mark.parametrize(
    ("settings", "state"),
    [
        ({"lifetime_budget": Decimal(80)}, "overpacing"),
        ({"lifetime_budget": Decimal(180)}, "underpacing"),
        ({"lifetime_budget": Decimal(10)}, "budget_spent"),
        ({"cost_cap": Decimal("0.001")}, "cap_exceeded"),
        ({"status": "paused"}, "paused"),
        ({"status": "archived"}, "ended"),
        ({"daypart": dayparts.from_ranges({"sun": [[0, 1]]})}, "off_schedule"),
    ],
)
def test_an_edit_changes_health_at_once(flight, clock, settings, state):
    campaign = flight()
    serve(campaign, clock, 15)
    update_campaign(campaign, access=OPERATOR, via=Via.API, **settings)
    assert health(campaign, clock)[0] == state


def test_a_flight_goes_from_scheduled_through_learning_and_silence_to_ended(flight, clock):
    campaign = flight(starts_at=clock.now + timedelta(minutes=10))
    assert health(campaign, clock) == ("scheduled", "Its flight starts at 12:10.")
    clock.cycle(minutes=10)
    assert health(campaign, clock)[0] == "learning"
    report(stat_of(campaign))
    clock.cycle(minutes=6)
    assert health(campaign, clock) == ("stats_stale", "No ad server has reported since 12:10.")
    clock.cycle(hours=1)
    assert health(campaign, clock) == (
        "ended",
        "Its flight ended at 13:00. It ended $117.00 short of its $120.00 budget.",
    )


@pytest.mark.parametrize("limit", [{"cost_cap": Decimal("0.0015")}, {"max_bid": Decimal("0.003")}])
def test_taking_the_suggestion_spends_the_budget(flight, clock, limit):
    campaign = flight(**limit)
    serve(campaign, clock, 20)
    found = suggestion(standing_of(campaign.pk, now=clock.now))
    assert found.setting in limit
    update_campaign(campaign, access=OPERATOR, via=Via.API, **{found.setting: found.value})
    serve(campaign, clock, 40)
    assert standing_of(campaign.pk, now=clock.now).spent > Decimal("0.95") * 120


def test_a_suggestion_says_what_the_extra_spend_would_buy(flight, clock):
    campaign = flight(max_bid=Decimal("0.003"))
    serve(campaign, clock, 20)
    standing = standing_of(campaign.pk, now=clock.now)
    current, found = what_if(standing), suggestion(standing)
    cpm = float(re.search(r"more impressions, at \$([\d.]+) CPM", found.text)[1])
    # Under second price, what a higher bid adds costs between the old bid and the new one.
    assert 1000 * current.bid < cpm < 1000 * found.projection.bid
    assert price_of_extra(standing, found.projection, current) == ""


@pytest.mark.parametrize(
    ("asked", "applied"),
    [
        ({"budget": Decimal(150)}, {"lifetime_budget": Decimal(150)}),
        ({"cost_cap": Decimal("0.0019")}, {"cost_cap": Decimal("0.0019")}),
    ],
)
def test_a_projection_is_within_a_tenth_of_what_then_happens(flight, clock, asked, applied):
    campaign = flight()
    serve(campaign, clock, 20)
    projection = what_if(standing_of(campaign.pk, now=clock.now), **asked)
    assert campaign.decisions.count() == 21
    update_campaign(campaign, access=OPERATOR, via=Via.API, **applied)
    serve(campaign, clock, 40)
    end = standing_of(campaign.pk, now=clock.now)
    assert (projection.spend, projection.conversions, projection.cost) == pytest.approx(
        (float(end.spent), float(end.conversions), float(end.cost)), rel=0.1
    )
