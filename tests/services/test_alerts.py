from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.exceptions import PermissionDenied
from django.db import IntegrityError

from campaigns.models import PacingState, Via
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR, access_of_user
from campaigns.services import alerts, pacing
from campaigns.services.campaigns import update_campaign
from tests.fixtures import report, stat_of

pytestmark = pytest.mark.usefixtures("clock")

A_CPM_AS_A_PRICE = {"impressions": 10, "conversions": 10, "spend": "30"}


@pytest.fixture
def sweep(clock):
    def run(**later):
        clock.advance(**later)
        alerts.sweep(now=clock.now)
        return sorted(Alert.objects.filter(closed_at=None).values_list("kind", flat=True))

    return run


@pytest.fixture
def set_health(clock):
    """As the pacing loop would, and with a bid that does not expire during the test."""
    return lambda health: PacingState.objects.update(
        health=health, health_since=clock.now, expires_at=clock.now + timedelta(days=365)
    )


def spend(campaign, amount, **values):
    impressions = int(Decimal(amount) * 300)
    report(stat_of(campaign, spend=amount, impressions=impressions, conversions=impressions, **values))


def edit(campaign, **values):
    update_campaign(campaign, access=OPERATOR, via=Via.API, **values)


def test_silent_ad_servers_open_an_alert_that_closes_after_they_return(campaign, clock, sweep):
    clock.cycle(minutes=6)
    assert sweep() == []
    clock.cycle()
    assert sweep() == ["stats_stale"]
    assert Alert.objects.get().message == "No ad server has reported for this campaign yet."
    for _ in range(11):
        assert sweep() == ["stats_stale"]
        spend(campaign, "0.13")
        clock.cycle()
    assert sweep() == []


@pytest.mark.parametrize(
    ("health", "kind", "minutes"),
    [
        ("cap_exceeded", "cap_exceeded", 5),
        ("overpacing", "overpacing", 15),
        ("underpacing", "underdelivery", 30),
        ("limited_by_max_bid", "underdelivery", 30),
    ],
)
def test_a_state_must_last_before_it_alerts(campaign, set_health, sweep, health, kind, minutes):
    set_health(health)
    assert sweep(seconds=60 * minutes - 1) == []
    assert sweep(seconds=1) == [kind]


@pytest.mark.parametrize("health", ["on_pace", "learning", "budget_spent", "paused", "off_schedule", "ended"])
def test_a_harmless_state_never_alerts(campaign, set_health, sweep, health):
    set_health(health)
    assert sweep(hours=2) == []


def test_a_state_that_comes_and_goes_opens_nothing(campaign, set_health, sweep):
    for health in ["cap_exceeded", "on_pace"] * 5:
        set_health(health)
        assert sweep(minutes=4) == []


def test_a_state_that_flickers_once_open_stays_one_alert(campaign, set_health, sweep):
    for health in ["cap_exceeded", "on_pace"] * 5:
        set_health(health)
        assert sweep(minutes=6) == ["cap_exceeded"]
    assert sweep(minutes=9) == ["cap_exceeded"]
    assert sweep(minutes=1) == []
    assert Alert.objects.count() == 1


def test_moving_between_reasons_to_underdeliver_is_one_trouble(campaign, set_health, sweep):
    for health in ["underpacing", "limited_by_cost_cap", "limited_by_traffic"]:
        set_health(health)
        found = sweep(minutes=10)
    assert found == ["underdelivery"]


def test_pausing_closes_an_alert_at_once(campaign, set_health, sweep):
    set_health("cap_exceeded")
    assert sweep(minutes=5) == ["cap_exceeded"]
    edit(campaign, status="paused")
    assert sweep() == []


def test_suspect_spend_alerts_at_the_next_sweep_and_closes_when_corrected(campaign, set_health, sweep):
    set_health("on_pace")
    stat = stat_of(campaign, **A_CPM_AS_A_PRICE)
    report(stat)
    assert sweep() == ["suspect_spend"]
    assert Alert.objects.get().message.startswith("$30.00 of reported spend looks about 1,000 times off")
    report(stat | {"spend": "0.03"})
    sweep()
    assert sweep(minutes=1) == []


def test_suspect_spend_left_as_it_is_settles_and_more_of_it_alerts_again(campaign, set_health, sweep):
    set_health("on_pace")
    report(stat_of(campaign, start="2026-05-20T10:00:00Z", **A_CPM_AS_A_PRICE))
    assert sweep() == sweep(hours=24) == ["suspect_spend"]
    assert sweep(minutes=1) == sweep(hours=5) == []
    report(stat_of(campaign, **A_CPM_AS_A_PRICE))
    assert sweep() == ["suspect_spend"]


@pytest.mark.parametrize(("spent", "expected"), [("100", []), ("101", []), ("101.01", ["overspend"])])
def test_overspend_is_more_than_one_percent_past_the_daily_budget(campaign, sweep, spent, expected):
    spend(campaign, spent)
    assert sweep() == expected


def test_overspend_reported_after_the_advertisers_midnight_alerts(
    make_campaign, make_advertiser, clock, sweep
):
    campaign = make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"))
    clock.set("2026-06-10T18:31:00Z")
    pacing.tick()
    spend(campaign, "120", start="2026-06-10T18:29:00Z")
    assert sweep() == ["overspend"]
    assert Alert.objects.get().message.startswith("Spend is $20.00 over budget.")


def test_days_within_their_budget_can_pass_the_lifetime_budget(make_campaign, clock, sweep):
    campaign = make_campaign(lifetime_budget=Decimal(150), ends_at=clock.now + timedelta(days=9))
    spend(campaign, "90", start="2026-06-09T10:00:00Z")
    assert sweep() == []
    spend(campaign, "90")
    assert sweep() == ["overspend"]


def test_a_budget_cut_below_what_is_spent_is_no_overspend(campaign, sweep):
    spend(campaign, "70")
    edit(campaign, daily_budget=Decimal(50))
    assert sweep() == []
    spend(campaign, "40", source="a server that did not stop")
    assert sweep() == ["overspend"]


def test_failing_decisions_alert_without_showing_the_exception(campaign, clock, sweep, monkeypatch):
    monkeypatch.setattr(pacing, "decide", lambda live: 1 / 0)
    clock.cycle()
    assert sweep() == []
    assert sweep(seconds=15) == ["no_decision"]
    assert Alert.objects.get().message.startswith("Its decisions are failing")
    assert "ZeroDivision" not in Alert.objects.get().message


def test_a_bid_that_expires_with_no_worker_alerts(campaign, sweep):
    assert sweep(minutes=4) == []
    assert sweep(seconds=15) == ["no_decision"]


def test_the_database_allows_one_open_alert_of_a_kind(campaign, clock):
    values = {"campaign": campaign, "kind": "overspend", "opened_at": clock.now}
    Alert.objects.create(**values, closed_at=clock.now)
    Alert.objects.create(**values)
    with pytest.raises(IntegrityError, match="alert_one_open"):
        Alert.objects.create(**values)


def test_the_first_to_acknowledge_stays_on_record_and_a_viewer_may_not(campaign, make_user, sweep):
    spend(campaign, "120")
    sweep()
    with pytest.raises(PermissionDenied):
        alerts.acknowledge(Alert.objects.all(), access=access_of_user(make_user("viewer")))
    assert alerts.acknowledge(Alert.objects.all(), access=access_of_user(make_user(username="first"))) == 1
    assert alerts.acknowledge(Alert.objects.all(), access=OPERATOR) == 0
    assert sweep() == ["overspend"]
    assert Alert.objects.get().acknowledged_by == "first"


def test_closed_alerts_are_kept_for_ninety_days(campaign, clock, set_health, sweep):
    set_health("on_pace")
    Alert.objects.create(campaign=campaign, kind="overspend", opened_at=clock.now, closed_at=clock.now)
    sweep(days=90)
    assert Alert.objects.exists()
    sweep(seconds=1)
    assert not Alert.objects.exists()


@pytest.mark.parametrize("count", [1, 30])
def test_a_sweeps_queries_do_not_grow_with_its_alerts(
    make_campaign, set_health, sweep, django_assert_max_num_queries, count
):
    for _ in range(count):
        make_campaign()
    set_health("stats_stale")
    with django_assert_max_num_queries(18):
        assert len(sweep(minutes=1)) == count
