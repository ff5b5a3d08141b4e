"""Worked examples of Algorithms 1 to 3."""

import numpy as np
import pytest

from campaigns.engine import Controller, blank_memory, decide, paper
from tests.engine.bench import MIDNIGHT, Bench, log_normal, reports_of, situation_of, stat


def row(*values):
    return np.array([values], float)


def points(line):
    return list(zip(line.x[0, : line.size[0]], line.y[0, : line.size[0]], strict=True))


def test_a_merged_block_keeps_its_lowest_bid_and_its_mean_spend():
    assert points(paper.pava(row(1, 2, 3, 4), row(10, 30, 20, 40))) == [(1, 10), (2, 25), (4, 40)]


def test_merging_steps_back_until_the_order_holds():
    assert points(paper.pava(row(4, 3, 2, 1), row(50, 0, 40, 26))) == [(1, 22), (4, 50)]


def test_equal_bids_are_one_point_and_missing_intervals_are_none():
    assert points(paper.pava(row(2, 0, 1, 2), row(10, 0, 5, 30))) == [(1, 5), (2, 20)]


@pytest.mark.parametrize(("target", "bid"), [(17.5, 1.5), (25, 2), (32.5, 3), (47.5, 5), (4, 0.6)])
def test_the_bid_is_interpolated_within_the_points_and_extrapolated_from_the_last_two(target, bid):
    found = paper.max_delivery_bids(row(1, 2, 3, 4), row(10, 30, 20, 40), np.array([target]))
    assert found == pytest.approx([bid])


@pytest.mark.parametrize(("spend", "bid"), [(10, 2.2), (0, 2.4), (100, 2 / 1.2)])
def test_a_single_block_moves_the_bid_toward_the_target_by_a_bounded_step(spend, bid):
    assert paper.max_delivery_bids(row(2, 2), row(spend, spend), np.array([11.0])) == pytest.approx([bid])


def test_two_nearly_equal_points_give_neither_a_negative_nor_a_wild_bid():
    bids, spends = np.tile(row(1, 2), (2, 1)), np.tile(row(10, 10.001), (2, 1))
    assert paper.max_delivery_bids(bids, spends, np.array([5.0, 20])).tolist() == [0.5, 4]


def test_the_adjusted_cap_is_the_remaining_budget_over_the_conversions_still_needed():
    cost = paper.target_cost(
        budget=np.full(2, 100.0), spent=np.full(2, 40.0), cost_cap=np.full(2, 2.0), conversions=row(10, 50)[0]
    )
    assert cost.tolist() == [1.5, np.inf]


@pytest.mark.parametrize(("target", "cost", "bid", "by_cap"), [(20, 9, 1.5, False), (60, 1.6, 7 / 3, True)])
def test_under_a_cap_the_bid_is_the_highest_that_keeps_both_constraints(target, cost, bid, by_cap):
    # Between bids 2 and 3, f = 30 b - 30 and g = 15 b - 10, so f / g reaches 1.6 at 7 / 3.
    found, limited = paper.cost_cap_bids(
        row(1, 2, 3), row(10, 30, 60), row(10, 20, 35), np.array([target]), np.array([cost])
    )
    assert found[0] == pytest.approx(bid, abs=0.015)
    assert limited[0] == by_cap


@pytest.mark.parametrize("sources", [1, 3])
def test_a_live_campaign_gets_the_printed_bid_however_many_servers_report(sources):
    bench = Bench({"controller": Controller.PAPER, "budget": 100 + 140 * 32.5}, now=MIDNIGHT + 2400)
    for cycle, (bid, spend) in enumerate([(1, 10), (2, 30), (3, 20), (4, 40)]):
        start = MIDNIGHT + 600 * cycle
        bench.stats += [
            stat(start, start + 600, bid, 100, spend=spend / sources, source=each) for each in range(sources)
        ]
    assert bench.ask()[0].bid == pytest.approx([3])


@pytest.mark.parametrize(
    "sources",
    [
        [[0]] * 5 + [[1, 2]] * 2,  # an experiment starts
        [[0]] * 5 + [[1, 2]] * 20,  # and the old source is no longer waited for
        [[1, 2]] * 5 + [[0]] * 2,  # an experiment ends
        [[0, 1]] * 5 + [[2, 3]] * 2,  # servers come back under new names
        [[0]] * 4 + [[0, 1, 2]] * 3,
    ],
)
def test_a_cycles_spend_is_the_same_however_its_traffic_is_split(sources):
    stats = [
        stat(MIDNIGHT + 600 * cycle, MIDNIGHT + 600 * (cycle + 1), 0.005, 1200 / len(own), source=source)
        for cycle, own in enumerate(sources)
        for source in own
    ]
    situation = situation_of(
        now=stats[-1]["end"], spent=sum(each["spend"] for each in stats), controller=Controller.PAPER
    )
    made, _ = decide(situation, reports_of(stats), blank_memory(1))
    assert len(made.intervals[0].spend) >= 5
    assert made.intervals[0].spend == pytest.approx(1200 * log_normal(0.005)[1])
