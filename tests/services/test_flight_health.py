"""A whole flight's trouble shows from its first day, in the API, the list and the alerts alike."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns import dayparts
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.services import alerts, grants
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for, report, stat_of
from tests.services.market import expect_flat_traffic, serve

WEEKDAYS = dayparts.from_ranges({day: [[0, 24]] for day in dayparts.WEEKDAYS[:5]})


@pytest.fixture
def make_flight(make_campaign, clock):
    def make(daily, lifetime, days, **settings):
        clock.set("2026-06-08T00:00Z")  # a Monday
        money = {"daily_budget": daily and Decimal(daily), "lifetime_budget": lifetime and Decimal(lifetime)}
        end = clock.now + timedelta(days=days)
        campaign = make_campaign(ends_at=end, **{"cycle_seconds": 3600} | money | settings)
        expect_flat_traffic(campaign)
        return campaign

    return make


@pytest.fixture
def health(api):
    return lambda campaign: api.get(f"/api/v1/campaigns/{campaign.pk}/health/").json()


@pytest.fixture
def needs_attention(admin_client):
    return lambda: [row.campaign for row in admin_client.get("/?health=attention").context["rows"]]


def watch(campaign, clock, cycles, **market):
    for _ in range(cycles):
        serve(campaign, clock, 1, **market)
        grants.settle(now=clock.now)
        alerts.sweep(now=clock.now)
    return list(Alert.objects.values_list("kind", flat=True))


def test_a_flight_that_will_run_dry_is_flagged_until_it_is_spread(
    make_flight, clock, health, needs_attention
):
    campaign = make_flight(100, 1000, 28, daypart=WEEKDAYS)
    assert needs_attention() == [campaign]
    assert watch(campaign, clock, 3) == ["runs_dry"]
    found = health(campaign)
    assert (found["state"], found["flight"]["runs_out_at"]) == ("off_course", "2026-06-20T00:00:00Z")
    assert "would be gone on 19 Jun 2026" in found["reason"]
    clock.cycle(days=5)
    assert (health(campaign)["state"], needs_attention()) == ("off_schedule", [campaign])
    update_campaign(campaign, access=OPERATOR, via="api", spread_lifetime=True)
    assert (health(campaign)["flight"]["runs_out_at"], needs_attention()) == (None, [])


@pytest.mark.parametrize("spread", [False, True])
def test_a_daily_budget_that_is_too_low_says_what_can_be_delivered(make_flight, clock, health, spread):
    campaign = make_flight(50, 3000, 28, spread_lifetime=spread)
    assert watch(campaign, clock, 3) == ["falls_short"]
    found = health(campaign)
    assert (found["state"], float(found["flight"]["projected_spend"])) == ("off_course", pytest.approx(1400))
    assert "only $1,400.00 of its $3,000.00" in found["reason"]


def test_a_limit_carries_to_the_end_of_the_flight_and_alerts_once(make_flight, clock, health):
    campaign = make_flight(100, 1000, 10, max_bid=Decimal("0.004"))
    assert watch(campaign, clock, 4) == ["underdelivery"]
    assert float(health(campaign)["flight"]["projected_spend"]) == pytest.approx(480, rel=0.05)


def test_a_sound_flight_and_a_daily_budget_raise_nothing(make_flight, clock, health, needs_attention):
    campaign = make_flight(100, 1000, 10)
    assert (watch(campaign, clock, 3), needs_attention(), health(campaign)["flight"]["days_left"]) == (
        [],
        [],
        10,
    )
    assert health(make_flight(100, None, 10))["flight"] is None


def test_a_flight_that_ended_short_says_by_how_much_for_a_week(make_flight, clock, health, needs_attention):
    campaign = make_flight(None, 300, 1)
    clock.advance(days=1)
    report(stat_of(campaign, spend="100", bid="0.2"))
    for _ in range(2):
        clock.cycle(hours=1)
        alerts.sweep(now=clock.now)
    assert "$200.00 short of its $300.00" in health(campaign)["reason"]
    assert (needs_attention(), Alert.objects.get().kind) == ([campaign], "ended_short")
    clock.cycle(days=7)
    assert needs_attention() == []


def test_crumbs_of_a_lifetime_budget_count_as_spent(make_flight, clock, health, admin_client):
    campaign = make_flight(100, 100, 3)
    clock.advance(days=1)
    report(stat_of(campaign, seconds=86_400, spend="99.9959", bid="0.2"))
    assert watch(campaign, clock, 4) == []
    assert (bid_for(campaign).state, health(campaign)["state"]) == ("budget_spent", "budget_spent")
    assert "of $0.00" not in admin_client.get("/").text + admin_client.get(f"/campaigns/{campaign.pk}/").text


def test_state_and_projection_agree_while_the_bid_climbs(make_campaign, clock, health):
    campaign = make_campaign(cycle_seconds=10, initial_bid=Decimal("0.002"), daily_budget=Decimal(50_000))
    for _ in range(12):
        serve(campaign, clock, 1, requests=400)
        found = health(campaign)
        assert found["state"] != "on_pace" or float(found["projected_spend"]) > 0.98 * 50_000
    assert found["state"] == "limited_by_traffic"


def test_three_windows_a_day_give_one_alert(make_flight, clock):
    windows = dayparts.from_ranges({day: [[1, 4], [9, 12], [17, 20]] for day in dayparts.WEEKDAYS})
    campaign = make_flight(100, None, 5, daypart=windows, max_bid=Decimal("0.003"))
    assert watch(campaign, clock, 36) == ["underdelivery"]


def test_stats_are_stale_by_their_own_habit(clock, campaign, health):
    for _ in range(2):
        clock.advance(hours=1)
        report(stat_of(campaign, seconds=3600))
    clock.cycle(minutes=70)
    assert health(campaign)["state"] != "stats_stale"
    clock.cycle(minutes=25)
    assert health(campaign)["state"] == "stats_stale"
    for _ in range(2):
        clock.advance(minutes=1)
        report(stat_of(campaign))
    clock.cycle(minutes=6)
    assert health(campaign)["state"] == "stats_stale"


def test_a_muted_campaign_opens_only_urgent_alerts_until_its_time_is_up(make_flight, clock, api):
    campaign = make_flight(50, 3000, 28)
    until = (clock.now + timedelta(hours=4)).isoformat()
    assert api.post(f"/api/v1/campaigns/{campaign.pk}/mute/", {"until": until}).json()["muted_until"]
    assert watch(campaign, clock, 2) == []
    report(stat_of(campaign, source="other", spend="60", bid="0.1"))
    assert watch(campaign, clock, 1) == ["overspend"]
    assert "falls_short" in watch(campaign, clock, 1)
    assert (
        api.post(f"/api/v1/campaigns/{campaign.pk}/mute/", {"until": "2020-01-01T00:00:00Z"}).status_code
        == 400
    )
