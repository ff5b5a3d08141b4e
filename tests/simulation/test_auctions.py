import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns.simulation import Auctions, Market, Optimum, Rules, best_constant_bid, buy

EVERY_RULE = [
    Rules(first_price=first, billed_per_view=views) for first in (False, True) for views in (False, True)
]


def auctions(price, rate=None, converted=None):
    price = np.array(price, float)
    rate = np.ones_like(price) if rate is None else np.array(rate, float)
    converted = rate if converted is None else np.array(converted, float)
    return Auctions(np.arange(len(price), dtype=float), price, rate, converted)


def buy_one_by_one(lot, bid, room, rules):
    entered = impressions = spend = conversions = value = 0
    for price, rate, converted in zip(lot.price, lot.rate, lot.converted, strict=True):
        if bid == 0:
            break
        if rate > 0 and bid * rate >= price:
            paid = bid * rate if rules.first_price else price
            paid = paid / rate if rules.billed_per_view else paid
            if spend + paid > room:
                break
            paid = paid * converted if rules.billed_per_view else paid
            impressions, spend = impressions + 1, spend + paid
            conversions, value = conversions + converted, value + rate
        entered += 1
    return entered, impressions, spend, conversions, value


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 9), st.sampled_from([0, 0.25, 0.5, 1]), st.booleans()), max_size=12
    ),
    offers=st.lists(st.tuples(st.integers(0, 20), st.integers(0, 40)), min_size=1, max_size=4),
    rules=st.sampled_from(EVERY_RULE),
)
def test_buying_many_bids_at_once_matches_a_server_that_takes_one_auction_at_a_time(rows, offers, rules):
    lot = auctions(*np.array(rows, float).reshape(-1, 3).T)
    bids, rooms = np.array(offers, float).T
    got = buy(lot, bid=bids, room=rooms, rules=rules)
    for row, (bid, room) in enumerate(offers):
        figures = (got.auctions, got.impressions, got.spend, got.conversions, got.value)
        assert tuple(figure[row] for figure in figures) == buy_one_by_one(lot, bid, room, rules)


def test_the_server_leaves_at_the_win_that_would_pass_the_ceiling():
    got = buy(auctions([2, 9, 3, 4, 1]), bid=5, room=6)
    assert (got.auctions, got.impressions, got.spend) == (3, 2, 5)


def test_a_server_billed_per_view_buys_no_impression_whose_view_it_could_not_pay_for():
    lot = auctions([1, 1, 1], rate=[0.25] * 3, converted=[1, 0, 0])
    got = buy(lot, bid=5, room=7, rules=Rules(billed_per_view=True))
    assert (got.impressions, got.spend) == (1, 4)


def test_a_server_already_past_its_ceiling_enters_nothing():
    assert buy(auctions([9, 1]), bid=5, room=-1).auctions == 0


def test_a_span_holds_its_start_and_not_its_end():
    assert list(auctions([1, 2, 3, 4]).between(1, 3).price) == [2, 3]


@pytest.mark.parametrize("rules", EVERY_RULE)
@pytest.mark.parametrize("cost_cap", [np.inf, 0.015])
def test_no_constant_bid_within_the_limits_beats_the_best(rules, cost_cap):
    day = Market(auctions_per_day=1500).draw(3)
    every = buy(day, bid=day.lowest_bid, rules=rules)
    allowed = (every.spend <= 2) & (every.spend <= min(cost_cap, 1e9) * every.conversions)
    best = best_constant_bid(day, budget=2, cost_cap=cost_cap, rules=rules)
    assert best.value == pytest.approx(every.value[allowed].max())
    assert buy(day, bid=best.bid, rules=rules).spend == pytest.approx(best.spend)


def test_the_best_bid_takes_as_many_tied_auctions_as_the_budget_allows():
    best = best_constant_bid(auctions([5, 5, 1, 5, 5, 9]), budget=12)
    assert (best.bid, best.impressions, best.spend) == (5, 3, 11)


def test_the_best_bid_takes_as_many_tied_auctions_as_the_cap_allows():
    best = best_constant_bid(auctions([5, 5, 1, 5, 5, 1]), budget=100, cost_cap=3)
    assert (best.bid, best.impressions, best.spend) == (5, 4, 12)


def test_a_cap_equal_to_the_only_price_buys_everything():
    assert best_constant_bid(auctions([0.1] * 1000), budget=100, cost_cap=0.1).impressions == 1000


def test_nothing_is_best_when_nothing_can_be_afforded():
    assert best_constant_bid(auctions([5, 1], rate=[1, 0]), budget=4) == Optimum()
