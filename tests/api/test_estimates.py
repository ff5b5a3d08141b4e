"""Estimates against a market whose answers are known: 120,000 auctions a day, at prices from 0 to 0.02."""

import math
from datetime import datetime
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from campaigns import display
from campaigns.models import Campaign, Change, Profile
from campaigns.selectors.estimates import MOST_MARKETS, estimate_for
from campaigns.selectors.standings import standing_of
from campaigns.services import profiles
from tests.fixtures import report, stat_of
from tests.services.market import expect_flat_traffic, make_pilot, serve_together

WEEK = {"starts_at": "2026-06-15T00:00:00Z", "ends_at": "2026-06-22T00:00:00Z"}
AUCTIONS_A_DAY = 120_000


def impressions_for(spend, days=7):
    return math.sqrt(spend * days * AUCTIONS_A_DAY / 0.01)


@pytest.fixture
def pilot(make_campaign, clock):
    return make_pilot(make_campaign, clock)


@pytest.fixture
def ask(api, advertiser, clock):
    def post(status=200, **settings):
        usual = {"advertiser": advertiser.pk, "name": "Plan", "objective": "awareness", **WEEK}
        answer = api.post("/api/v1/estimates/", usual | settings, format="json")
        assert answer.status_code == status, answer.text
        return answer.json()

    return post


def test_each_limit_gives_what_the_market_has_and_nothing_is_stored(ask, pilot):
    weekdays = {day: [[0, 24]] for day in ("mon", "tue", "wed", "thu", "fri")}
    buys = [
        ({"lifetime_budget": 700}, "budget", 700, 7),
        ({"daily_budget": 100}, "budget", 700, 7),
        ({"daily_budget": 100, "ends_at": None}, "budget", 700, 7),
        ({"lifetime_budget": 500, "daypart": weekdays}, "budget", 500, 5),
        ({"daily_budget": 100, "day_weights": {"2026-06-15": 0, "2026-06-18": 0}}, "budget", 500, 5),
        ({"lifetime_budget": 400, "daily_budget": 100}, "budget", 400, 4),
        ({"lifetime_budget": 560, "daily_budget": 100, "spread_lifetime": True}, "budget", 560, 7),
        ({"lifetime_budget": 700, "max_bid": "0.005"}, "max_bid", 525, 7),
        ({"daily_budget": 100, "cost_cap": "0.0025"}, "cost_cap", 525, 7),
        ({"lifetime_budget": 700, "goal": 210_000}, "goal", 525, 7),
        ({"lifetime_budget": 300, "max_bid": "0.005", "delivery": "asap"}, "budget", 300, 4),
    ]
    stored = Campaign.objects.count(), Change.objects.count()
    for settings, limit, spend, days in buys:
        found, impressions = ask(**settings), impressions_for(spend, days)
        assert (found["limited_by"], found["basis"], found["rests_on"]) == (limit, "siblings", [pilot.pk])
        assert (float(found["spend"]), found["conversions"]) == pytest.approx((spend, impressions), rel=0.08)
        likely = found["likely_conversions"]
        assert likely["low"] - 1 <= impressions <= likely["high"] + 1 < 2 * likely["low"], settings
    assert (Campaign.objects.count(), Change.objects.count()) == stored

    assert ask(daily_budget=100, cost_cap="0.00285")["likely_spend"]["high"] == "700"
    assert ask(lifetime_budget=700, goal=245_000)["likely_conversions"]["high"] == 245_000
    found = ask(lifetime_budget=100_000)
    assert (found["limited_by"], found["extrapolated"]) == ("traffic", True)
    assert found["conversions"] == pytest.approx(7 * AUCTIONS_A_DAY, rel=0.1)
    for step in ask(lifetime_budget=700)["budgets"]:
        assert step["conversions"] == pytest.approx(impressions_for(float(step["budget"])), rel=0.1)


def test_a_weighted_day_is_bought_at_its_own_price_and_within_its_traffic(ask, pilot):
    heavy = ask(lifetime_budget=700, day_weights={"2026-06-17": 4, "2026-06-18": 0.5, "2026-06-19": 0})
    unit = 700 / 8.5
    expected = impressions_for(4 * unit, 1) + impressions_for(unit / 2, 1) + impressions_for(4 * unit, 4)
    even = ask(lifetime_budget=700, day_weights={"2026-06-19": 0})["conversions"]
    assert heavy["conversions"] / even == pytest.approx(expected / impressions_for(700, 6), rel=0.02)
    assert (float(heavy["spend"]), heavy["limited_by"]) == (pytest.approx(700), "budget")
    with_goal = ask(lifetime_budget=700, goal=150_000, day_weights={"2026-06-17": 3})
    assert (with_goal["conversions"], with_goal["limited_by"]) == (pytest.approx(150_000, rel=1e-3), "goal")
    assert float(with_goal["spend"]) > 1.1 * float(ask(lifetime_budget=700, goal=150_000)["spend"])

    # A day takes about 1,200. What the first leaves goes to later days, but what the last leaves is lost.
    first, last = (ask(lifetime_budget=3000, day_weights={f"2026-06-{day}": 100}) for day in (15, 21))
    assert (float(first["spend"]), first["limited_by"]) == (pytest.approx(3000, rel=1e-3), "budget")
    assert (last["limited_by"], [each["setting"] for each in last["warnings"]]) == (
        "traffic",
        ["lifetime_budget"],
    )
    assert float(last["spend"]) < 2000


def test_a_scheduled_flight_that_cannot_deliver_needs_attention(api, pilot, make_campaign, clock):
    week = {name: datetime.fromisoformat(text) for name, text in WEEK.items()}
    flight = make_campaign(
        daily_budget=None, lifetime_budget=Decimal(700), cost_cap=Decimal("0.0005"), **week
    )

    def health_soon():
        profiles.learn_due(now=clock.now)
        return api.get(f"/api/v1/campaigns/{flight.pk}/health/").json()

    found = health_soon()
    assert found["flight"]["trouble"] == "falls_short" and "By its estimate" in found["reason"]
    assert display.amount(Decimal(found["flight"]["projected_spend"]), "USD") in found["reason"]
    assert standing_of(flight.pk, now=clock.now).needs_attention
    for cap, trouble in (("0.01", None), ("0.0005", "falls_short")):
        api.patch(f"/api/v1/campaigns/{flight.pk}/", {"cost_cap": cap}, format="json")
        assert health_soon()["flight"]["trouble"] == trouble


def test_each_value_that_a_warning_offers_works(ask, pilot):
    for settings, warned, limit in [
        ({"lifetime_budget": 700, "cost_cap": "0.0005"}, ["cost_cap"], "budget"),
        ({"daily_budget": 100, "max_bid": "0.001"}, ["max_bid"], "budget"),
        ({"lifetime_budget": 700, "goal": 400_000}, ["lifetime_budget", "goal"], "goal"),
        ({"lifetime_budget": 700, "goal": 200_000, "max_bid": "0.004"}, ["max_bid", "goal"], "goal"),
        ({"lifetime_budget": 100_000, "goal": 5_000_000}, ["goal"], "goal"),
        ({"lifetime_budget": 100_000}, ["lifetime_budget"], "budget"),
    ]:
        warnings = ask(**settings)["warnings"]
        assert [each["setting"] for each in warnings] == warned
        for each in warnings:
            value = int(each["value"]) if each["setting"] == "goal" else each["value"]
            mended = ask(**settings | {each["setting"]: value})
            assert (mended["limited_by"], mended["warnings"]) == (limit, []), each


def test_a_low_cap_does_not_hide_that_the_traffic_is_too_little(ask, pilot):
    settings = {"lifetime_budget": 100_000, "cost_cap": "0.0005"}
    offered = {each["setting"]: each["value"] for each in ask(**settings)["warnings"]}
    assert list(offered) == ["cost_cap", "lifetime_budget"]
    assert not ask(**offered)["warnings"]


def test_campaigns_with_no_bids_crowd_out_no_evidence(ask, pilot, make_campaign):
    for _ in range(MOST_MARKETS):
        tracked = make_campaign(controller="external")
        report(stat_of(tracked, bid=0, requests=10**7, impressions=10**7, spend="50"))
    Profile.objects.exclude(campaign=pilot).update(hours_seen=48)
    assert ask(lifetime_budget=700)["rests_on"] == [pilot.pk]


def test_another_advertiser_or_objective_is_no_evidence(ask, pilot, make_advertiser, make_campaign):
    for settings in ({"advertiser": make_advertiser("Other").pk}, {"objective": "video_views"}):
        found = ask(lifetime_budget=700, **settings)
        assert found["basis"] == "none"
        assert {found[name] for name in ("spend", "conversions", "cost", "likely_spend", "limited_by")} == {
            None
        }
        assert "no such campaign" in str(ask(400, lifetime_budget=700, like=pilot.pk, **settings))
    assert ask(lifetime_budget=700, like=make_campaign().pk)["basis"] == "none"


def test_like_chooses_one_market_and_the_range_otherwise_covers_all(ask, pilot, make_campaign, clock):
    wide = make_pilot(make_campaign, clock, requests=20_000)
    narrow, broad = (ask(lifetime_budget=700, like=each.pk)["conversions"] for each in (pilot, wide))
    assert broad == pytest.approx(2 * narrow, rel=0.05)
    both = ask(lifetime_budget=700)
    assert both["conversions"] == pytest.approx(narrow)
    assert both["likely_conversions"]["low"] < narrow < broad < both["likely_conversions"]["high"]


def test_a_campaign_that_ended_long_ago_still_tells_of_its_market(ask, make_campaign, clock):
    make_pilot(make_campaign, clock, ends_at=clock.now)
    clock.cycle(days=60)
    found = ask(lifetime_budget=700, starts_at="2026-09-01T00:00:00Z", ends_at="2026-09-08T00:00:00Z")
    assert found["conversions"] == pytest.approx(impressions_for(700), rel=0.08)


def test_a_campaign_of_an_order_gets_its_part_by_weight(ask, pilot, make_order, make_campaign):
    dated = make_order((WEEK["starts_at"], WEEK["ends_at"], 1000))
    make_campaign(order=dated, daily_budget=None)
    found = ask(order=dated.pk, order_weight=3, starts_at=None, ends_at=None)
    assert (float(found["spend"]), found["ends_at"]) == (pytest.approx(750), WEEK["ends_at"])
    assert found["conversions"] == pytest.approx(impressions_for(750), rel=0.05)
    in_july = ask(order=make_order().pk, starts_at="2026-07-01T00:00:00Z", ends_at=None)
    assert (float(in_july["spend"]), in_july["ends_at"]) == (pytest.approx(3000), "2026-08-01T00:00:00Z")


def test_what_cannot_be_estimated_is_refused_by_field(ask):
    assert "needs an end" in str(ask(400, lifetime_budget=700, ends_at=None))
    past = {"starts_at": "2026-06-01T00:00:00Z", "ends_at": "2026-06-02T00:00:00Z"}
    assert "no time left" in str(ask(400, lifetime_budget=700, **past))


def test_more_siblings_take_no_more_queries(ask, pilot, make_campaign):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            found = ask(lifetime_budget=700)
        return len(captured), len(found["rests_on"])

    ask(lifetime_budget=700)
    count, _ = queries()
    report(*(stat_of(make_campaign()) for _ in range(2 * MOST_MARKETS)))
    assert queries()[0] == count and queries()[1] <= MOST_MARKETS


def test_a_stored_campaign_with_no_stats_is_estimated_on_its_siblings(pilot, make_campaign, clock):
    capped = make_campaign(cost_cap=Decimal("0.0025"))
    found = estimate_for(standing_of(capped.pk, now=clock.now))
    assert (found.basis, found.spend) == ("siblings", pytest.approx(525, rel=0.08))


def test_what_if_covers_the_whole_flight_and_its_end(api, pilot):
    def what_if(**settings):
        return api.get(f"/api/v1/campaigns/{pilot.pk}/what-if/", settings).json()

    assert what_if(budget=120)["flight"] is None
    flight = what_if(ends_at="2026-06-19T00:00:00Z")["flight"]
    assert (flight["basis"], float(flight["spend"])) == ("curves", pytest.approx(1000, rel=0.01))
    assert flight["conversions"] == pytest.approx(impressions_for(1000, 10), rel=0.03)
    assert "after now" in str(what_if(ends_at="2026-06-01T00:00:00Z"))


def test_what_if_gives_a_freed_campaign_back_its_share(api, make_campaign, make_order, clock):
    clock.set("2026-06-09T00:00Z")
    order = make_order(("2026-06-09T00:00Z", "2026-06-19T00:00Z", 2000))
    settings = {"order": order, "daily_budget": None, "cycle_seconds": 3600}
    held_back, other = make_campaign(**settings, max_bid=Decimal("0.003")), make_campaign(**settings)
    expect_flat_traffic(held_back, other)
    serve_together({each: {"requests": 5000} for each in (held_back, other)}, clock, 30)
    assert standing_of(held_back.pk, now=clock.now).order_room < 400
    as_it_is, freed = (
        api.get(f"/api/v1/campaigns/{held_back.pk}/what-if/", query).json()["flight"]
        for query in ({}, {"max_bid": ""})
    )
    assert (as_it_is["limited_by"], float(as_it_is["spend"])) == ("max_bid", pytest.approx(9 * 27, rel=0.03))
    assert (freed["limited_by"], float(freed["spend"])) == ("budget", pytest.approx(900, rel=0.1))
