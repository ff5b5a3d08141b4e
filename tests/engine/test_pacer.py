import numpy as np
import pytest

from campaigns.engine import Binding, Pacer
from tests.engine.bench import Bench, log_normal

REPORT = {"cycle": 0, "bid": 0.005, "requests": 1200, "impressions": 190, "spend": 0.7, "conversions": 190}


def play(pacer, prices):
    bids = []
    for cycle, price in enumerate(prices):
        bids.append(pacer.decide(cycle).bid)
        win_rate, spend = log_normal(bids[-1], 0.01 * price) if bids[-1] else (0, 0)
        wins = 1200 * win_rate
        pacer.observe(
            cycle=cycle, bid=bids[-1], requests=1200, impressions=wins, spend=1200 * spend, conversions=wins
        )
    return np.array(bids)


def test_it_bids_what_decide_bids():
    bench = Bench()
    bench.run(20)
    bids = play(Pacer(100, np.ones(144), initial_bid=0.005), np.ones(20))
    assert bids == pytest.approx([each["bid"] for each in bench.stats], rel=1e-6)


def test_a_second_report_of_a_cycle_replaces_the_first():
    once, twice = Pacer(100, np.ones(144)), Pacer(100, np.ones(144))
    twice.observe(**REPORT | {"spend": 90})
    for pacer in (once, twice):
        pacer.observe(**REPORT)
    assert twice.decide(1) == once.decide(1)


def test_a_budget_cut_below_the_spend_stops_the_next_decision():
    pacer = Pacer(100, np.ones(144))
    pacer.observe(**REPORT)
    pacer.budget = 0.5
    decision = pacer.decide(1)
    assert (decision.bid, decision.spend_ceiling, decision.binding) == (0, 0.5, Binding.BUDGET_SPENT)


def test_by_the_third_period_it_holds_one_bid_through_the_days_rhythm():
    pacer, prices = Pacer(33, np.ones(48), initial_bid=0.005), np.repeat([0.8, 1.25], 24)
    spreads = []
    for _ in range(3):
        spreads.append(np.log(play(pacer, prices)[2:-2]).std())
        pacer.next_period()
    assert spreads[2] < spreads[0] / 3


@pytest.mark.parametrize(
    "bad",
    [
        {"budget": -1},
        {"budget": "100"},
        {"cost_cap": 0},
        {"initial_bid": np.nan},
        {"traffic": []},
        {"traffic": [1, -1]},
        {"traffic": [0, 0]},
        {"controller": "best"},
        {"delivery": "fast"},
        {"cycle_seconds": 0},
    ],
)
def test_a_bad_setting_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Pacer(**{"budget": 100, "traffic": [1, 1], **bad})


@pytest.mark.parametrize("bad", [{"cycle": 2}, {"cycle": 0.5}, {"spend": np.inf}, {"impressions": 1201}])
def test_a_bad_report_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Pacer(100, [1, 1]).observe(**REPORT | bad)
