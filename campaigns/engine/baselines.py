"""Runs the `paper`, `pid` and `dogd` controllers for the campaigns that use them."""

import numpy as np

from campaigns.engine import paper
from campaigns.engine.arrivals import Arrivals
from campaigns.engine.feedback import dogd_bid, pid_bid
from campaigns.engine.grid import TINY
from campaigns.engine.inputs import Controller, Floats, Ints, Reports, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.mpc import Solution, pace
from campaigns.engine.outputs import Binding
from campaigns.engine.plan import Horizon, traffic_between
from campaigns.engine.traffic import Traffic
from campaigns.engine.tuning import Tuning


def baseline_bids(
    situation: Situation,
    reports: Reports,
    horizon: Horizon,
    arrivals: Arrivals,
    traffic: Traffic,
    limits: Solution,
    memory: Memory,
    tuning: Tuning,
) -> tuple[Floats, Ints]:
    """Bids and binding constraints. PID and DOGD pace the budget only, so the curves hold them to the rest."""
    speed = pace(situation, horizon, tuning)
    spend_per_traffic = speed * np.maximum(situation.budget - situation.spent, 0) / horizon.remaining_traffic
    rows = np.arange(len(memory))
    period_traffic = traffic_between(situation.forecast, rows, situation.period_start, situation.period_end)
    budget_per_auction = speed * situation.budget / (period_traffic * traffic.per_second + TINY)
    bid = np.where(
        situation.controller == Controller.PID.value,
        pid_bid(arrivals, spend_per_traffic * arrivals.forecast, memory, tuning),
        dogd_bid(arrivals, budget_per_auction, memory, tuning),
    )
    binding = np.where(bid < limits.highest_bid, Binding.BUDGET.value, limits.highest_binding)
    bid = np.minimum(bid, limits.highest_bid)

    target_spend = spend_per_traffic * horizon.cycle_traffic
    bounds = reports.campaign.searchsorted(np.arange(len(rows) + 1))
    usable = reports.trusted & (reports.bid > 0)
    for row in (situation.controller == Controller.PAPER.value).nonzero()[0]:
        own = bounds[row] + usable[bounds[row] : bounds[row + 1]].nonzero()[0]
        if len(own):
            bid[row], binding[row] = _paper_bid(situation, reports, row, own, target_spend[row])
        else:
            bid[row], binding[row] = memory["bid"][row], Binding.LEARNING
        if bid[row] > situation.budget[row]:
            bid[row], binding[row] = situation.budget[row], Binding.TRAFFIC
    return bid, binding


def _paper_bid(
    situation: Situation, reports: Reports, row: int, own: Ints, target_spend: float
) -> tuple[float, Binding]:
    # The paper has one report per cycle. Each report is scaled to stand for a whole cycle of the whole fleet.
    start, end, source = reports.start[own], reports.end[own], reports.source[own]
    scale = situation.cycle_seconds[row] / np.maximum(end - start, 1e-6)
    if (source != source[0]).any():
        scale *= (end - start).sum() / max(end.max() - start.min(), 1e-6)
    bids, spends = reports.bid[own], scale * reports.spend[own]
    if situation.cost_cap[row] == np.inf:
        return paper.max_delivery_bid(bids, spends, target_spend), Binding.BUDGET
    cost = paper.target_cost(
        budget=situation.budget[row],
        spent=situation.spent[row],
        cost_cap=situation.cost_cap[row],
        conversions=situation.conversions[row],
    )
    bid, by_cap = paper.cost_cap_bid(
        bids, spends, scale * reports.conversions[own], target_spend, max(cost, TINY)
    )
    return bid, Binding.COST_CAP if by_cap else Binding.BUDGET
