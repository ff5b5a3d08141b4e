"""Campaigns that something else bids for, and projections that say what they rest on."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns import dayparts
from campaigns.errors import Refused
from campaigns.models import Arm, Grant
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.decisions import latest_decision
from campaigns.selectors.holds import holds_of
from campaigns.selectors.orders import report_of
from campaigns.selectors.standings import standing_of
from campaigns.services import alerts, profiles
from campaigns.services.campaigns import update_campaign
from campaigns.services.experiments import end_experiment, start_experiment
from campaigns.services.pacing import replan
from tests.fixtures import bid_for, report, stat_of
from tests.services.market import bought, expect_flat_traffic, serve

DAY = timedelta(days=1)


@pytest.fixture
def make_flight(make_campaign, clock):
    clock.set("2026-06-01T00:00Z")  # a Monday

    def make(days=28, **settings):
        usual = {"controller": "external", "daily_budget": None, "lifetime_budget": Decimal(2800)}
        usual |= {"cycle_seconds": 3600, "ends_at": clock.now + days * DAY}
        campaign = make_campaign(**usual | settings)
        expect_flat_traffic(campaign)
        return campaign

    return make


@pytest.fixture
def health(api):
    return lambda campaign: api.get(f"/api/v1/campaigns/{campaign.pk}/health/").json()


@pytest.fixture
def page(admin_client):
    return lambda path: admin_client.get(path).content.decode()


def day_of(campaign, number, spend, cpm=5):
    start = campaign.starts_at + number * DAY
    times = {"start": start.isoformat(), "end": (start + DAY).isoformat()}
    return {"campaign": campaign.pk, **times, "spend": str(spend), "impressions": int(1000 * spend / cpm)}


def report_days(campaign, clock, spends, *, cpm=5, **extra):
    """From its first day, at 9 on the morning after the last."""
    clock.set(campaign.starts_at + len(spends) * DAY + timedelta(hours=9))
    report(*(day_of(campaign, n, spend, cpm) | extra for n, spend in enumerate(spends) if spend))
    clock.cycle(seconds=0)


def serve_own_bid(campaign, clock, bid, hours):
    for _ in range(hours):
        clock.advance(hours=1)
        report(stat_of(campaign, seconds=3600, **bought(bid, 5000)))
        clock.cycle(seconds=0)


def open_alerts(clock):
    for _ in range(2):
        alerts.sweep(now=clock.now)
        clock.cycle(minutes=31)
    return dict(Alert.objects.values_list("kind", "message"))


def test_servers_get_no_bid_and_no_money_is_held(make_flight, api, clock):
    campaign = make_flight(daily_budget=Decimal(100))
    for _ in range(2):
        [bid] = api.get("/api/v1/bids/?source=a&session=1").json()["results"]
        assert (bid["state"], bid["bid"], bid["spend_ceiling"], bid["allowance"]) == (
            "external",
            "0",
            "0",
            "0",
        )
        clock.cycle(days=1)
    assert not Grant.objects.exists() and not holds_of({campaign.pk: clock.now.date()})


def test_only_stats_of_an_external_time_may_lack_a_bid_and_requests(make_flight, clock):
    campaign = make_flight()
    clock.advance(days=1)
    update_campaign(campaign, access=OPERATOR, via="api", controller="mpc")
    clock.advance(days=1)
    assert report(day_of(campaign, 0, 50)).created == 1
    with pytest.raises(Refused) as refusal:
        report(day_of(campaign, 1, 50))
    assert [problem.field for problem in refusal.value.problems] == ["bid", "requests"]


@pytest.mark.parametrize(
    ("spends", "projected", "state"),
    [
        ([60] * 10, 1680, "underpacing"),
        ([100] * 10, 2800, "on_pace"),
        ([130] * 10, 3640, "overpacing"),
        (([120] * 5 + [50] * 2) * 2 + [120] * 5, 2800, "on_pace"),
        ([140] * 5 + [0] * 2 + [140] * 5, 2800, "on_pace"),
        ([120] * 5 + [50], 2800, "on_pace"),
        ([40] * 7 + [120] * 14, 2800, "on_pace"),
    ],
)
def test_daily_reports_say_where_a_flight_will_end(make_flight, clock, health, spends, projected, state):
    report_days(campaign := make_flight(), clock, spends)
    told = health(campaign)
    assert (told["state"], told["flight"]["basis"], told["suggested_bid"]) == (state, "run_rate", None)
    assert float(told["flight"]["projected_spend"]) == pytest.approx(projected, rel=0.03)
    assert float(told["flight"]["needed_per_day"]) == pytest.approx((2800 - sum(spends)) / (28 - len(spends)))


def test_shut_days_are_neither_projected_nor_needed(make_flight, clock, health):
    weekdays = dayparts.from_ranges({day: [[9, 17]] for day in dayparts.WEEKDAYS[:5]})
    campaign = make_flight(daypart=weekdays, day_weights={"2026-06-02": 0, "2026-06-17": 0})
    report_days(campaign, clock, [100, 0, 100])
    flight = health(campaign)["flight"]
    assert float(flight["projected_spend"]) == pytest.approx(1800)
    assert float(flight["needed_per_day"]) == pytest.approx(2600 / 16)


def test_daily_reports_alert_on_cost_and_overspend_but_not_on_their_own_lateness(make_flight, clock):
    campaign = make_flight(daily_budget=Decimal(100), lifetime_budget=None, cost_cap=Decimal("0.004"))
    clock.cycle(hours=30)
    assert open_alerts(clock) == {}
    report_days(campaign, clock, [100, 120])
    found = open_alerts(clock)
    assert found.keys() == {"cap_exceeded", "overspend"}
    assert "latest day cost $5.00 CPM" in found["cap_exceeded"] and "cannot stop it" in found["overspend"]
    clock.cycle(days=3)
    assert "stats_stale" in open_alerts(clock)


def test_an_order_leaves_room_for_an_external_campaign(make_flight, make_order, clock, page):
    order = make_order(("2026-06-01T00:00Z", "2026-06-29T00:00Z", 4000))
    external, own = (
        make_flight(order=order, lifetime_budget=None, controller=c) for c in ("external", "mpc")
    )
    update_campaign(own, access=OPERATOR, via="api", status="paused")
    report_days(external, clock, [100] * 7)
    update_campaign(own, access=OPERATOR, via="api", status="active")
    found = report_of(order, now=clock.now)
    assert found.spent == 700
    assert float(found.share_figures[external.pk].projected_spend) == pytest.approx(2800)
    assert 1000 < found.share_figures[own.pk].amount <= 1200
    assert "cannot stop an external campaign" in page(f"/orders/{order.pk}/")


def test_reports_that_stopped_long_ago_are_stale_and_project_no_more(make_flight, clock, health):
    start = clock.now
    clock.advance(days=30, hours=9)
    campaign = make_flight(starts_at=start, ends_at=start + 37 * DAY, lifetime_budget=Decimal(5000))
    report(*(day_of(campaign, number, 50) for number in range(16)))
    replan([campaign.pk])
    told = health(campaign)
    assert told["state"] == "stats_stale"
    assert [float(told["flight"][name]) for name in ("projected_spend", "needed_per_day")] == [800, 600]


def test_an_order_follows_its_external_campaigns_past_its_budget(make_flight, make_order, clock, page):
    order = make_order(("2026-06-01T00:00Z", "2026-06-29T00:00Z", 4000))
    external, _ = (make_flight(order=order, lifetime_budget=None, controller=c) for c in ("external", "mpc"))
    assert report_of(order, now=clock.now).state == "unknown"
    report_days(external, clock, [200] * 7)
    clock.cycle(seconds=1)
    found = report_of(order, now=clock.now)
    assert sum(share.amount for share in found.shares) <= 4000
    assert found.state == "overpacing" and "at least $5,600.00, over its budget" in found.reason
    assert "Overpacing" in page(f"/orders/{order.pk}/")
    clock.cycle(days=3)
    clock.cycle(seconds=1)
    assert float(report_of(order, now=clock.now).known_spend) == pytest.approx(5600)


def test_one_that_joins_an_order_is_projected_to_the_orders_end(make_flight, make_order, clock):
    order = make_order(("2026-06-01T00:00Z", "2026-06-15T00:00Z", 4000))
    campaign = make_flight(daily_budget=Decimal(200), lifetime_budget=None, ends_at=None)
    report_days(campaign, clock, [200] * 7)
    update_campaign(campaign, access=OPERATOR, via="api", order=order)
    clock.cycle(seconds=1)
    assert float(report_of(order, now=clock.now).projected_spend) == pytest.approx(1400)


@pytest.mark.parametrize("paused", ["alone", "member", "order"])
def test_a_pause_leaves_the_projection(make_flight, make_order, clock, health, admin_client, paused):
    order = None if paused == "alone" else make_order(("2026-06-01T00:00Z", "2026-06-29T00:00Z", 4000))
    report_days(campaign := make_flight(order=order), clock, [100] * 7)
    path = f"/orders/{order.pk}/" if paused == "order" else f"/campaigns/{campaign.pk}/"
    shown = admin_client.post(f"{path}status/", {"status": "paused"}, follow=True).content.decode()
    assert "until it is resumed" not in shown
    for _ in range(2):
        told = health(campaign)
        assert told["state"] == "paused"
        assert float(told["flight"]["projected_spend"]) == pytest.approx(2800)
        assert float(told["projected_spend"]) == pytest.approx(100 if order else 2800)
        clock.cycle(hours=16)


def test_an_external_control_in_an_order_gets_its_part_of_one_day(make_flight, make_order, api):
    order = make_order(("2026-06-01T00:00Z", "2026-06-09T00:00Z", 4000))
    terms = {"name": "A", "campaigns": [make_flight(order=order, lifetime_budget=None)], "duration": DAY}
    start_experiment(**terms, access=OPERATOR, control="external", challenger="mpc")
    [bid] = api.get("/api/v1/bids/").json()["results"]
    assert float(bid["arms"][0]["external_budget"]) == pytest.approx(250, rel=0.01)


def test_it_suggests_a_bid_and_hands_over_with_no_cold_start(make_flight, clock, health, page):
    campaign = make_flight(days=2, lifetime_budget=Decimal(480), initial_bid=None)
    serve_own_bid(campaign, clock, 0.007, 12)
    told = health(campaign)
    right = ((480 - float(told["spent"])) / 36 / 5000 * 0.04) ** 0.5
    assert float(told["suggested_bid"]) == pytest.approx(right, rel=0.15)
    assert float(told["projected_spend"]) == pytest.approx(4 * float(told["spent"]), rel=0.01)
    shown = page(f"/campaigns/{campaign.pk}/")
    assert all(
        text in shown for text in ("$7.00 CPM", "This service would bid", "The difference costs about")
    )

    update_campaign(campaign, access=OPERATOR, via="api", controller="mpc")
    assert float(bid_for(campaign).bid) == pytest.approx(float(told["suggested_bid"]), rel=0.02)
    serve(campaign, clock, 4)
    told = health(campaign)
    assert (told["flight"]["basis"], told["suggested_bid"]) == ("curves", None)


def test_no_page_gives_the_plan_as_a_projection(make_flight, make_order, clock, health, page):
    order = make_order(("2026-06-01T00:00Z", "2026-06-29T00:00Z", 4000))
    alone = make_flight(controller="mpc", daily_budget=Decimal(200))
    member = make_flight(controller="mpc", order=order, lifetime_budget=None)
    assert health(alone)["flight"]["basis"] == "none"
    for path in ("/", "/orders/", f"/orders/{order.pk}/", *(f"/campaigns/{c.pk}/" for c in (alone, member))):
        shown = page(path).lower()
        assert "not known yet" in shown, path
        assert not any(
            claim in shown for claim in ("on course for", "on course to", "heading for", "% of budget")
        )
    serve(alone, clock, 3)
    assert health(alone)["flight"]["basis"] == "curves"
    assert "without 1 not known yet" in page("/")


def test_a_new_flight_is_projected_by_its_siblings_market(make_flight, clock, health):
    serve(make_flight(controller="mpc"), clock, 6)
    capped = make_flight(controller="mpc", lifetime_budget=Decimal(50_000), cost_cap=Decimal("0.001"))
    flight = health(capped)["flight"]
    assert flight["basis"] == "siblings" and float(flight["projected_spend"]) < 5000


def test_imported_reports_of_a_campaign_that_it_should_bid_for_go_by_the_run_rate(make_flight, clock, health):
    report_days(campaign := make_flight(controller="mpc"), clock, [59] * 10, bid=0, requests=20_000)
    told = health(campaign)
    assert float(told["flight"]["projected_spend"]) == pytest.approx(0.59 * 2800)
    assert told["state"] == "underpacing" and "do not show this service's bids" in told["reason"]


def test_servers_that_keep_a_bid_of_their_own_go_by_the_run_rate_until_they_stop(make_flight, clock, health):
    campaign = make_flight(controller="mpc", days=2, lifetime_budget=Decimal(480))
    serve_own_bid(campaign, clock, 0.004, 8)
    assert health(campaign)["flight"]["basis"] == "run_rate"
    serve(campaign, clock, 1)
    assert health(campaign)["flight"]["basis"] == "curves"


def test_an_external_control_gets_a_budget_and_only_the_challenger_a_bid(make_flight, clock, api):
    campaign = make_flight(daily_budget=Decimal(100))
    terms = {"access": OPERATOR, "name": "Ours or theirs", "campaigns": [campaign], "duration": DAY}
    for control, challenger in (("mpc", "pid"), ("external", "external")):
        with pytest.raises(Refused, match="external"):
            start_experiment(**terms, control=control, challenger=challenger)
    experiment = start_experiment(**terms, control="external", challenger="mpc")
    [bid] = api.get("/api/v1/bids/?source=a&session=1").json()["results"]
    theirs, ours = bid["arms"]
    assert (bid["state"], bid["bid"]) == ("bidding", "0") and Decimal(bid["allowance"]) > 0
    assert (theirs["bid"], theirs["allowance"], theirs["external_budget"]) == ("0", "0", "50")
    assert Decimal(ours["bid"]) > 0 < Decimal(ours["allowance"]) and "external_budget" not in ours

    clock.advance(days=1)
    report(day_of(campaign, 0, 40) | {"arm": theirs["arm"], "source": "pacer"})
    assert Arm.objects.get(pk=theirs["arm"]).day_totals.get().spend == 40
    end_experiment(experiment, access=OPERATOR, adopt="challenger")
    assert Decimal(bid_for(campaign).bid) > 0


def test_a_campaign_in_an_experiment_cannot_become_external(make_flight):
    campaign = make_flight(controller="mpc")
    start_experiment(
        access=OPERATOR, name="A", campaigns=[campaign], control="mpc", challenger="pid", duration=DAY
    )
    with pytest.raises(Refused, match="End its experiment first"):
        update_campaign(campaign, access=OPERATOR, via="api", controller="external")


def test_one_that_is_heading_past_its_budget_needs_attention_even_when_paused(make_flight, clock, health):
    flights = [make_flight(), make_flight()]
    for flight, a_day in zip(flights, (100, 200), strict=True):
        report_days(flight, clock, [a_day] * 7)
        update_campaign(flight, access=OPERATOR, via="api", status="paused")
    assert [standing_of(each.pk, now=clock.now).needs_attention for each in flights] == [False, True]
    assert "would spend about $5,600" in health(flights[1])["reason"]


@pytest.mark.parametrize("hour", [5, 17])
def test_stats_from_before_it_was_created_give_todays_traffic(make_campaign, clock, hour):
    clock.set(f"2026-06-05T{hour:02}:00Z")
    campaign = make_campaign(controller="external", starts_at=clock.now - 4 * DAY)
    starts = [campaign.starts_at + timedelta(minutes=15 * n) for n in range(4 * 96)]
    report(*(stat_of(campaign, start=start, seconds=900, **bought(0.006, 2700)) for start in starts))
    clock.cycle()
    profiles.learn_due(now=clock.now)
    clock.cycle()
    assert latest_decision(campaign).remaining_auctions == pytest.approx((24 - hour) * 4 * 2700, rel=0.05)
