"""Runs the `paper`, `pid` and `dogd` controllers for the campaigns that use them."""

import numpy as np

from campaigns.engine import paper
from campaigns.engine.arrivals import Arrivals
from campaigns.engine.feedback import Feedback, dogd_bid, pid_bid
from campaigns.engine.grid import TINY, add_up
from campaigns.engine.inputs import Controller, Floats, Ints, Reports, Situation
from campaigns.engine.knowledge import Knowledge
from campaigns.engine.mpc import Solution
from campaigns.engine.outputs import Binding
from campaigns.engine.plan import traffic_between
from campaigns.engine.tuning import Tuning

# Of a report's span. Reports are counted this long before its end, clear of those that take over from it.
_BEFORE_THE_END = 0.02


def baseline_bids(
    feedback: Feedback,
    situation: Situation,
    reports: Reports,
    seen: Knowledge,
    limits: Solution,
    tuning: Tuning,
) -> tuple[Floats, Ints, Feedback, dict[int, paper.Intervals]]:
    """Bids and binding constraints. PID and DOGD pace only the budget: the curves give their other limits."""
    horizon, arrivals, traffic, budget = (
        seen.horizon,
        seen.arrivals,
        seen.traffic,
        seen.position.planned_budget,
    )
    speed = horizon.pace
    spend_per_traffic = speed * np.maximum(budget - situation.spent, 0) / horizon.remaining_traffic
    period_traffic = traffic_between(
        situation.forecast, np.arange(len(budget)), situation.period_start, situation.period_end
    )
    budget_per_auction = speed * budget / (period_traffic * traffic.per_second + TINY)
    by_pid, feedback = pid_bid(
        feedback, arrivals, spend_per_traffic * arrivals.forecast, seen.last_bid, tuning
    )
    bid = np.where(
        situation.controller == Controller.PID.value,
        by_pid,
        dogd_bid(arrivals, budget_per_auction, seen.last_bid, tuning),
    )
    binding = np.where(bid < limits.highest_bid, Binding.BUDGET.value, limits.highest_binding)
    bid = np.minimum(bid, limits.highest_bid)

    by_paper = situation.controller == Controller.PAPER.value
    fitted = {}
    if by_paper.any():
        bid[by_paper], binding[by_paper] = seen.last_bid[by_paper], Binding.LEARNING
        intervals = _last_intervals(situation, reports, arrivals, tuning)
        target_spend = spend_per_traffic * horizon.cycle_traffic
        by_paper &= intervals[0].any(1)
        capped, cost = situation.cost_cap < np.inf, np.full(len(bid), np.inf)
        if (rows := by_paper & ~capped).any():
            bids, spends, _ = intervals[:, rows]
            bid[rows], binding[rows] = (
                paper.max_delivery_bids(bids, spends, target_spend[rows]),
                Binding.BUDGET,
            )
        if (rows := by_paper & capped).any():
            cost[rows] = paper.target_cost(
                budget=budget[rows],
                spent=situation.spent[rows],
                cost_cap=situation.cost_cap[rows],
                conversions=situation.conversions[rows],
            )
            bids, spends, conversions = intervals[:, rows]
            bid[rows], by_cap = paper.cost_cap_bids(bids, spends, conversions, target_spend[rows], cost[rows])
            binding[rows] = np.where(by_cap, Binding.COST_CAP, Binding.BUDGET)
        highest = np.maximum(limits.useful_bid, situation.budget)
        runaway = by_paper & (bid > highest)
        bid[runaway], binding[runaway] = highest[runaway], Binding.TRAFFIC
        for row in np.flatnonzero(by_paper).tolist():
            bids, spends, conversions = intervals[:, row, intervals[0, row] > 0]
            fitted[row] = paper.Intervals(bids, spends, conversions, target_spend[row], cost[row])
    return np.maximum(bid, TINY), binding, feedback, fitted


def _last_intervals(situation: Situation, reports: Reports, arrivals: Arrivals, tuning: Tuning) -> Floats:
    """Bid, spend and conversions of the last N cycles, latest first: (3, campaigns, N).

    The paper has one report per cycle. Here a cycle takes the rates of the reports that end in it.
    """
    count, size, row = len(situation.now), tuning.paper_intervals, reports.campaign
    age = (arrivals.complete_until[row] - reports.end) / situation.cycle_seconds[row]
    slot = np.floor(age + 1e-6).astype(np.int64)
    usable = reports.trusted & (reports.bid > 0) & (slot >= 0) & (slot < size)
    cell = (row * size + slot)[usable]
    fleet_time = (reports.end - reports.start) / _side_by_side(reports)
    seconds, spend, conversions = (
        add_up(cell, values[usable], count * size).reshape(count, size)
        for values in (fleet_time, reports.spend, reports.conversions)
    )
    bid = np.zeros(count * size)
    bid[cell] = reports.bid[usable]
    whole = situation.cycle_seconds[:, None] / np.maximum(seconds, 1e-6)
    return np.array([bid.reshape(count, size), whole * spend, whole * conversions])


def _side_by_side(reports: Reports) -> Ints:
    """For each report, how many of its campaign's were under way as it ended, itself included.

    Today's number of sources will not do: an experiment, or a server's new name, ends some and starts others.
    """
    size = len(reports.end)
    near_end = reports.end - _BEFORE_THE_END * (reports.end - reports.start)
    order = np.lexsort((np.concatenate([near_end, reports.start, reports.end]), np.tile(reports.campaign, 3)))
    under_way = np.empty(3 * size, np.int64)
    under_way[order] = np.repeat([0, 1, -1], size)[order].cumsum()
    return np.maximum(under_way[:size], 1)
