"""Whole periods against simulated auctions, each judged against the best constant bid in hindsight."""

from dataclasses import replace

import numpy as np
import pytest

from campaigns.engine import Delivery
from campaigns.simulation import DAY_AND_NIGHT, Bidder, Market, Player, Rules, best_constant_bid

USUAL = Market(auctions_per_day=100_000)
AWARENESS = replace(USUAL, median_rate=None)


def judge(cases, *, rules=Rules(), seconds=86400, cycles=288):  # noqa: B008
    """A case is (market, budget / median price, cap / uncapped cost, first bid / best bid)."""
    days, bidders, best = [], [], []
    for episode, (market, size, cap, first) in enumerate(cases):
        day = replace(market, auctions_per_day=market.auctions_per_day * 86400 // seconds).draw(
            episode, end=seconds
        )
        budget = size * market.median_price
        uncapped = best_constant_bid(day, budget=budget, rules=rules)
        cap = cap * uncapped.spend / uncapped.conversions
        best.append(best_constant_bid(day, budget=budget, cost_cap=cap, rules=rules))
        bidders.append(Bidder(budget=budget, episode=episode, cost_cap=cap, initial_bid=first * best[-1].bid))
        days.append(day)
    outcome = Player(bidders, rules=rules, cycles=cycles, period_seconds=seconds, traffic=[1]).play(days)
    spend = outcome.spend.sum(0)
    assert np.all(spend <= [bidder.budget * (1 + 1e-9) for bidder in bidders])
    assert np.all(spend / outcome.conversions.sum(0) <= [1.01 * bidder.cost_cap for bidder in bidders])
    return outcome.value.sum(0) / [each.value for each in best]


MARKETS = {
    "usual": (0.995, (USUAL, 7000, np.inf, 1.5)),
    "no first bid": (0.99, (USUAL, 7000, np.inf, np.nan)),
    "first bid 100 times too high": (0.98, (USUAL, 7000, np.inf, 100)),
    "first bid 100 times too low": (0.99, (USUAL, 7000, np.inf, 0.01)),
    "tiny prices": (0.99, (replace(USUAL, median_price=1e-5), 7000, np.inf, np.nan)),
    "huge prices": (0.99, (replace(USUAL, median_price=100), 7000, np.inf, np.nan)),
    "narrow prices": (0.99, (replace(AWARENESS, price_sigma=0.03), 12000, np.inf, 1.5)),
    "wide prices": (0.99, (replace(USUAL, price_sigma=2), 2000, np.inf, 1.5)),
    "reserve price": (0.99, (replace(AWARENESS, reserve_price=0.007), 9000, np.inf, 1.5)),
    "rare views": (0.99, (replace(USUAL, median_rate=0.003), 7000, np.inf, np.nan)),
    "capped video": (0.93, (USUAL, 20000, 0.8, 1.5)),
    "capped awareness": (0.99, (AWARENESS, 20000, 0.8, np.nan)),
}


@pytest.fixture(scope="module")
def shares():
    return dict(zip(MARKETS, judge([case for _, case in MARKETS.values()]), strict=True))


@pytest.mark.parametrize("name", MARKETS)
def test_it_wins_nearly_what_the_best_constant_bid_wins(shares, name):
    assert shares[name] >= MARKETS[name][0]


def test_first_price_keeps_a_cap_and_survives_a_first_bid_that_one_win_cannot_afford():
    cases = [(USUAL, 20000, 0.8, 1.5), (AWARENESS, 20000, 0.8, np.nan), (USUAL, 7000, np.inf, 1000)]
    assert np.all(judge(cases, rules=Rules(first_price=True), cycles=144) > [0.93, 0.99, 0.9])


@pytest.mark.parametrize("billed", [False, True])
def test_views_that_come_seven_cycles_late_do_not_mislead_it(billed):
    cases = [(USUAL, 20000, np.inf, 1), (USUAL, 20000, 0.8, 1)]
    rules = Rules(view_seconds=15, billed_per_view=billed)
    assert np.all(judge(cases, rules=rules, seconds=600, cycles=300) > [0.985, 0.93])


@pytest.fixture(scope="module")
def week():
    """(day, delivery, market) shares of the optimum: a rhythm, none, and one that lasts three days."""
    market = replace(USUAL, traffic=DAY_AND_NIGHT)
    modes = (Delivery.BEST_VALUE, Delivery.EVEN)
    bidders = [Bidder(budget=100, episode=each, delivery=mode) for mode in modes for each in range(3)]
    player, shares = Player(bidders, cycles=144, traffic=DAY_AND_NIGHT), []
    for day in range(5):
        days = [replace(market, price_swing=swing).draw(day) for swing in (0.4, 0, 0.4 * (day < 3))]
        best = [best_constant_bid(each, budget=100).value for each in days]
        shares.append(player.play(days).value.sum(0).reshape(2, 3) / best)
    return np.array(shares)


def test_a_rhythm_is_used_from_the_third_day_unless_delivery_is_even(week):
    assert week[2:, 0, 0].min() >= 0.994
    assert week[2:, 1, 0].max() < 0.985


def test_no_rhythm_costs_nothing(week):
    assert np.all(week[:, 0, 1] >= week[:, 1, 1] - 0.002)


def test_a_rhythm_that_stops_is_dropped_that_same_day(week):
    assert np.all(week[3:, 0, 2] >= week[3:, 1, 1] - 0.002)
