"""Whole days in markets that do not sit still, and small campaigns under a cap."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.flights.cases import MARKET, WEEK, Case
from campaigns.engine import Pacer
from campaigns.simulation import Bidder, Player, best_constant_bid
from tests.engine.bench import Bench, log_normal


def play(case, days, **terms):
    drawn = [case.draw(seed) for seed in range(days)]
    bidders = [Bidder(episode=seed, usual_bid=0.01, **terms) for seed in range(days)]
    outcome = Player(bidders, cycles=144, traffic=WEEK[:24]).play(drawn)
    best = [best_constant_bid(each, budget=terms["budget"]).value for each in drawn]
    return outcome, outcome.value.sum(0) / best


@pytest.mark.parametrize(
    ("case", "least"),
    [
        (Case("prices", price_swing=(0.25, 1.5)), 0.98),
        (Case("prices and rates", price_swing=(0.15, 2), rate_swing=(0.3, 2)), 0.955),
    ],
    ids=lambda each: getattr(each, "name", each),
)
def test_it_holds_its_bid_through_swings(case, least):
    assert play(case, 20, budget=30)[1].mean() > least


def test_it_follows_a_step_that_stays_within_the_hour():
    bench = Bench()
    bench.run(60)
    spends = bench.run(30, market=lambda bid: log_normal(bid, median=0.02))
    assert spends[6:] == pytest.approx((100 - bench.spent) / 54, rel=0.05)


def test_the_ceiling_makes_room_for_a_cheap_hour_only_where_prices_swing_and_only_so_much():
    def room(size):
        bench, rng, level = Bench(), np.random.default_rng(0), 0
        for _ in range(60):
            level = 0.9 * level + 0.44 * size * rng.normal()
            bench.run(1, market=lambda bid, level=level: log_normal(bid, median=0.01 * np.exp(level)))
        return bench.ask()[0].spend_ceiling.item() - bench.spent

    assert room(0) < 3 and 5 < room(0.4) < 20


def test_a_small_campaign_keeps_its_cap():
    outcome, _ = play(
        Case("small", market=replace(MARKET, auctions_per_day=8000)), 100, budget=6, cost_cap=0.011
    )
    cost = outcome.spend.sum(0) / outcome.conversions.sum(0) / 0.011
    assert np.mean(cost > 1.01) <= 0.02
    assert cost.mean() > 0.96, "the cap binds"


def test_a_bid_passes_the_budget_where_a_conversion_costs_more():
    rare = replace(MARKET, auctions_per_day=5000, median_rate=0.0003)
    outcome, value = play(Case("rare", market=rare), 10, budget=2.5, initial_bid=5)
    assert np.median(outcome.bid) > 2.5
    assert value.mean() > 0.97


def test_a_pacer_needs_no_forecast():
    pacer = Pacer(100, cycle_seconds=1800, usual_bid=0.002)
    assert pacer.decide(0).bid == 0.002
    assert pacer.decide(47).spend_ceiling <= 100
    with pytest.raises(ValueError, match="cycles"):
        Pacer(100, [1, 1], cycles=3)
