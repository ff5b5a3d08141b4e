"""A lifetime budget spread over its flight, and a quick form of benchmarks.flights."""

from datetime import timedelta
from decimal import Decimal

import pytest

from benchmarks.flights.cases import Case
from benchmarks.flights.fly import fly
from campaigns import dayparts
from campaigns.models import DayTotal
from campaigns.selectors.decisions import explain, latest_decision
from campaigns.selectors.standings import standing_of
from campaigns.services import grants
from tests.services.market import expect_flat_traffic, serve


@pytest.fixture
def make_flight(make_campaign, clock):
    def make(days=4, **settings):
        clock.set("2026-06-10T00:00:00Z")  # a Wednesday
        terms = {"lifetime_budget": Decimal(200), "spread_lifetime": True, "cycle_seconds": 3600}
        campaign = make_campaign(ends_at=clock.now + timedelta(days=days), **terms | settings)
        expect_flat_traffic(campaign)
        return campaign

    return make


def spend_by_day(campaign, clock, days):
    spends = []
    for _ in range(days):
        first_hour = serve(campaign, clock, 1)
        grants.settle(now=clock.now)
        spends.append(sum(cycle["spend"] for cycle in first_hour + serve(campaign, clock, 23)))
    return spends


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({}, [50, 50, 50, 50]),
        ({"spread_lifetime": False}, [100, 100, 0, 0]),
        ({"delivery": "asap"}, [100, 100, 0, 0]),
        ({"daily_budget": Decimal(40)}, [40, 40, 40, 40]),
        (
            {"daypart": dayparts.from_ranges({"wed": [[0, 24]], "fri": [[0, 12]], "sat": [[0, 24]]})},
            [80, 0, 40, 80],
        ),
    ],
)
def test_each_day_gets_its_share_within_the_daily_budget(make_flight, clock, settings, days):
    spends = spend_by_day(make_flight(**settings), clock, 4)
    assert spends == pytest.approx(days, abs=2)
    assert sum(spends) <= 200


def test_the_pages_and_the_reason_speak_of_the_days_share(make_flight, clock, admin_client):
    campaign = make_flight()
    serve(campaign, clock, 12)
    standing = standing_of(campaign.pk, now=clock.now)
    assert (standing.health, standing.budget) == ("on_pace", 100)
    assert [standing.planned_budget, standing.projected_spend] == pytest.approx([50, 50], abs=1)
    assert "of today's share of the lifetime budget" in explain(latest_decision(campaign), campaign)
    assert "share of the flight" in admin_client.get(f"/campaigns/{campaign.pk}/").text


@pytest.mark.parametrize(
    ("query", "spend"),
    [("", 50), ("budget=300", 25 + 275 / 7), ("budget=900", 100), ("spread_lifetime=false", 100)],
)
def test_a_what_if_changes_the_lifetime_budget_or_the_spread(make_flight, clock, api, query, spend):
    campaign = make_flight()
    serve(campaign, clock, 12, requests=20_000)
    projection = api.get(f"/api/v1/campaigns/{campaign.pk}/what-if/?{query}").json()
    assert [float(projection[name]) for name in ("budget", "spend")] == pytest.approx([spend] * 2, abs=1.5)


def test_the_panel_turns_the_spread_off(make_flight, clock, admin_client):
    campaign = make_flight()
    serve(campaign, clock, 12)
    path, typed = f"/campaigns/{campaign.pk}/what-if/", {"version": campaign.version, "budget": "200"}
    assert not admin_client.get(path, typed | {"spread_lifetime": "on"}).context["form"].changes
    assert admin_client.get(path, typed).context["then"].spend == pytest.approx(100, abs=2)
    admin_client.post(path, typed)
    campaign.refresh_from_db()
    assert (campaign.spread_lifetime, campaign.lifetime_budget, campaign.daily_budget) == (False, 200, 100)


def test_the_api_leaves_it_off_unless_told(api, advertiser):
    new = {"advertiser": advertiser.pk, "name": "Film", "objective": "awareness", "daily_budget": "10"}
    assert api.post("/api/v1/campaigns/", new, format="json").json()["spread_lifetime"] is False
    assert api.post("/api/v1/campaigns/", new | {"spread_lifetime": True}, format="json").json()[
        "spread_lifetime"
    ]


def test_cold_flights_win_nearly_the_best_and_make_up_for_a_pause(db):
    cases = [Case("first day"), Case("paused", days=3, daily_limit=1.5, pause=(0.5, 1.25))]
    for flight in fly(cases, seeds=[0], controllers=["mpc"]):
        assert flight.value > 0.975 * flight.case.best_value(flight.auctions)
        assert 0.995 < flight.spend / flight.case.budget <= 1 + 1e-6
    assert max(DayTotal.objects.values_list("spend", flat=True)) <= 45
