from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest
from django.db import IntegrityError

from campaigns import dayparts, engine
from campaigns.models import Decision, EngineMemory, PacingState, Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.heartbeat import tick_age
from campaigns.services import decisions, pacing, profiles
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for, report, stat_of
from tests.services.market import bought, expect_flat_traffic, serve

pytestmark = pytest.mark.usefixtures("clock")


def edit(campaign, **settings):
    return update_campaign(campaign, access=OPERATOR, via=Via.API, **settings)


def spend_of(history):
    return sum(cycle["spend"] for cycle in history)


@pytest.mark.parametrize(
    ("controller", "cost_cap"),
    [("mpc", None), ("mpc", 0.002), ("paper", None), ("pid", None), ("dogd", None)],
)
def test_the_database_path_and_pacer_give_the_same_bids(make_campaign, clock, controller, cost_cap):
    cycles, seconds = 48, 1800
    clock.set("2026-06-10T00:00:00Z")
    campaign = make_campaign(
        daily_budget=Decimal(150), cost_cap=cost_cap, controller=controller, cycle_seconds=seconds
    )
    pacer = engine.Pacer(
        budget=150, cycles=cycles, cost_cap=cost_cap, initial_bid=0.005, controller=controller
    )
    rng, late, bids = np.random.default_rng(1), [], []
    for cycle in range(cycles):
        expected, served = pacer.decide(cycle), bid_for(campaign)
        assert float(served.bid) == pytest.approx(expected.bid, rel=1e-4)
        assert float(served.spend_ceiling) == pytest.approx(expected.spend_ceiling, rel=1e-4)
        bids.append(served.bid)
        outcome = bought(float(served.bid), int(rng.poisson(3000)), top_price=rng.uniform(0.015, 0.025))
        late.append((cycle, clock.now, outcome))
        clock.advance(seconds=seconds)
        while late and rng.random() < 0.7:  # reports come late and in bursts
            number, start, outcome = late.pop(0)
            pacer.observe(cycle=number, **outcome)
            report(stat_of(campaign, start=start, seconds=seconds, **outcome))
        profiles.learn_due(now=clock.now)
        clock.cycle(seconds=0)
    assert len(set(bids)) > 10


@pytest.mark.parametrize(("midnight", "hours"), [("2026-03-08T05:00:00Z", 23), ("2026-11-01T04:00:00Z", 25)])
def test_a_short_or_long_day_gets_the_whole_budget(make_campaign, make_advertiser, clock, midnight, hours):
    clock.set(midnight)
    campaign = make_campaign(advertiser=make_advertiser(timezone="America/New_York"), cycle_seconds=1800)
    expect_flat_traffic(campaign)
    history = serve(campaign, clock, 2 * hours)
    assert 99.5 < spend_of(history) <= 100
    assert history[-1]["spend"] == pytest.approx(100 / (2 * hours), rel=0.2)


def test_a_new_day_starts_from_yesterdays_curves_with_no_burst(make_campaign, clock):
    clock.set("2026-06-10T00:00:00Z")
    campaign = make_campaign(cycle_seconds=1800, initial_bid=Decimal("0.0005"))
    expect_flat_traffic(campaign)
    evening = serve(campaign, clock, 48)[-10]
    for cycle in serve(campaign, clock, 3):
        assert cycle["spend"] == pytest.approx(100 / 48, rel=0.1)
        assert cycle["bid"] == pytest.approx(evening["bid"], rel=0.1)


def test_a_resume_spreads_what_was_missed_over_the_rest_of_the_day(make_campaign, clock):
    clock.set("2026-06-10T00:00:00Z")
    campaign = make_campaign(cycle_seconds=600)
    expect_flat_traffic(campaign)
    spent = spend_of(serve(campaign, clock, 18))
    edit(campaign, status="paused")
    clock.cycle(hours=6)
    edit(campaign, status="active")
    even = (100 - spent) / 90
    spends = [cycle["spend"] for cycle in serve(campaign, clock, 6)]
    assert spends == pytest.approx([even] * 6, rel=0.2)


def test_a_daypart_spends_the_budget_in_its_hours_with_no_burst_when_it_opens(make_campaign, clock):
    clock.set("2026-06-10T08:00:00Z")
    campaign = make_campaign(cycle_seconds=600, daypart=dayparts.from_ranges({"wed": [[8, 11], [13, 16]]}))
    history = serve(campaign, clock, 50)
    assert 99.5 < spend_of(history) <= 100
    assert spend_of(history[18:30]) == spend_of(history[48:]) == 0
    assert history[30]["spend"] == pytest.approx(100 / 36, rel=0.15)


def test_an_extended_flight_replans_from_what_remains(make_campaign, clock):
    end = clock.now + timedelta(minutes=30)
    campaign = make_campaign(daily_budget=None, lifetime_budget=Decimal(100), ends_at=end)
    spent = spend_of(serve(campaign, clock, 15))
    edit(campaign, ends_at=end + timedelta(minutes=15))
    history = serve(campaign, clock, 30)
    assert 99.5 < spent + spend_of(history) <= 100
    assert history[10]["spend"] == pytest.approx((100 - spent) / 30, rel=0.15)


def test_suspect_spend_stays_out_of_the_fit(make_campaign, clock):
    campaign = make_campaign(daily_budget=Decimal(20_000))
    before = serve(campaign, clock, 12, requests=100_000)[-1]
    clock.advance(seconds=60)
    report(stat_of(campaign, **before | {"spend": 1000, "impressions": 300}))
    clock.cycle(seconds=0)
    assert float(bid_for(campaign).bid) == pytest.approx(before["bid"], rel=0.05)


def test_lost_memory_is_rebuilt_from_the_stored_stats(campaign, clock):
    before = serve(campaign, clock, 30)[-1]
    EngineMemory.objects.all().delete()
    assert serve(campaign, clock, 2)[-1]["bid"] == pytest.approx(before["bid"], rel=0.1)


def test_a_second_tick_in_one_cycle_decides_nothing(campaign, clock):
    assert [clock.cycle(seconds=59), clock.cycle(seconds=1), clock.cycle(seconds=0)] == [0, 1, 0]
    assert tick_age(now=clock.now) == timedelta(0)


def test_after_an_outage_one_decision_is_made_for_now(campaign, clock):
    clock.cycle(hours=2, seconds=20)
    starts = list(campaign.decisions.order_by("id").values_list("cycle_start", flat=True))
    assert starts == [datetime.fromisoformat(f"2026-06-10T{hour}:00:00Z") for hour in (12, 14)]


def test_the_database_refuses_a_second_decision_for_one_cycle(campaign):
    copy = Decision.objects.get()
    copy.pk = None
    with pytest.raises(IntegrityError, match="decision_once_per_cycle"):
        copy.save()


def test_one_campaigns_failure_leaves_its_batch_alone(make_campaign, clock, monkeypatch):
    campaigns = [make_campaign(daily_budget=Decimal(budget)) for budget in (10, 11, 13, 14, 15)]
    real = engine.decide

    def decide(situation, *inputs):
        if 13 in situation.budget:
            raise ZeroDivisionError("unlucky")
        return real(situation, *inputs)

    with monkeypatch.context() as patch:
        patch.setattr(engine, "decide", decide)
        for _ in range(3):
            clock.cycle()
    assert [campaign.decisions.count() for campaign in campaigns] == [4, 4, 1, 4, 4]
    assert PacingState.objects.get(pk=campaigns[2].pk).failure == "ZeroDivisionError: unlucky"
    assert bid_for(campaigns[2]).state == "pacing_stalled"
    clock.cycle(seconds=5)
    assert bid_for(campaigns[2]).state == "bidding"
    assert PacingState.objects.get(pk=campaigns[2].pk).failure == ""


def test_a_decision_that_the_database_refuses_leaves_its_batch_alone(make_campaign, clock, monkeypatch):
    campaigns = [make_campaign(daily_budget=Decimal(budget)) for budget in (10, 13, 15)]
    memory = campaigns[1].memory.packed

    def overdraw(rows, margins):
        for row in rows:
            row.spend_ceiling += 100 * (row.budget == 13)

    monkeypatch.setattr(decisions, "_add_margins", overdraw)
    clock.cycle()
    assert [campaign.decisions.count() for campaign in campaigns] == [2, 1, 2]
    assert "decision_ceiling_within_budget" in PacingState.objects.get(pk=campaigns[1].pk).failure
    assert EngineMemory.objects.get(pk=campaigns[1].pk).packed == memory


@pytest.mark.parametrize("count", [1, 12])
def test_a_batch_takes_a_fixed_number_of_queries(make_campaign, clock, django_assert_num_queries, count):
    for _ in range(count):
        make_campaign()
    clock.advance(seconds=60)
    with django_assert_num_queries(14):
        assert pacing.pace_due(now=clock.now) == count
