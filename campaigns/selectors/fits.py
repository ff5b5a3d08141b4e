"""The model behind one decision: its points, their isotonic blocks, and the curves that it solved on."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from campaigns import engine
from campaigns.engine.grid import add_up
from campaigns.engine.inputs import Floats
from campaigns.engine.isotonic import isotonic
from campaigns.engine.paper import pava
from campaigns.models import Binding, Controller, Decision
from campaigns.money import PER_MILLE
from campaigns.selectors.decisions import AllowedCost, Points, allowed_cost, curves_of, money_left

_ENOUGH_CONVERSIONS = 20  # on either side of a bid, for the curve to rest on them there
_MARGIN = 1.05
_BELOW_THE_BUDGET = (Binding.COST_CAP, Binding.MAX_BID, Binding.TRAFFIC)
_PAPER_MARGIN, _PAPER_POINTS = 1.25, 60
_MARGIN_OF_SPREAD = 0.25


class Block(NamedTuple):
    """Points that ran against the order, and so were pooled at their mean."""

    low: float
    high: float
    value: float


@dataclass(frozen=True)
class Fit:
    observed: Points
    weights: Floats
    blocks: dict[str, list[Block]]  # by measure
    solved: Points
    at_the_time: Points | None  # the market of that moment, where that is not what was expected to last
    supported: tuple[float, float] | None  # the bids between which the curves rest on what was observed
    target_spend: float | None  # what the budget allows
    allowed_cost: AllowedCost | None
    is_per_cycle: bool  # or else for 1,000 auctions


def fit_of(decision: Decision) -> Fit | None:
    if decision.intervals:
        return _of_paper(engine.Intervals.unpack(bytes(decision.intervals)), decision)
    curves = curves_of(decision)
    seen, now, auctions = curves.observed, curves.fitted, curves.observed_auctions
    if not len(seen.bid):
        return None
    level = (decision.controller in (Controller.MPC, Controller.EXTERNAL) and decision.solved_level) or 1
    counts = seen.conversions * auctions / PER_MILLE
    low = seen.bid[counts.cumsum() >= _ENOUGH_CONVERSIONS]
    high = seen.bid[counts[::-1].cumsum()[::-1] >= _ENOUGH_CONVERSIONS]
    ends = (low[0] / _MARGIN, high[-1] * _MARGIN) if len(low) else (0, 0)
    return Fit(
        observed=seen,
        weights=auctions,
        blocks={
            "spend": _blocks(seen.bid, seen.spend, auctions),
            "conversions": _blocks(seen.bid, seen.conversions, auctions),
            "cost": _blocks(seen.bid, seen.cost, counts),
        },
        solved=replace(
            now,
            spend=level * now.spend,
            conversions=np.minimum(level * now.conversions, max(PER_MILLE, now.conversions.max())),
        ),
        at_the_time=now if abs(level - 1) > 0.02 else None,
        supported=ends if ends[0] < ends[1] else None,
        target_spend=_target_spend(decision, curves.target_spend and level * curves.target_spend),
        allowed_cost=allowed_cost(decision),
        is_per_cycle=False,
    )


def _target_spend(decision: Decision, at_planned_bid: float | None) -> float | None:
    """Where another limit set the bid, the budget allows more than that bid spends."""
    if decision.binding not in _BELOW_THE_BUDGET:
        return at_planned_bid
    if not (decision.remaining_auctions and at_planned_bid):
        return None
    even = float(PER_MILLE * money_left(decision)) / decision.remaining_auctions
    return even if even > at_planned_bid else None  # a delivery that runs ahead has no such line


def _of_paper(intervals: engine.Intervals, decision: Decision) -> Fit:
    order, chosen = intervals.bid.argsort(), float(decision.bid)
    bids, spends, conversions = intervals.bid[order], intervals.spend[order], intervals.conversions[order]
    # With a missing interval after them, as a line needs two places even for one point.
    f, g = (pava(np.append(bids, 0)[None], np.append(values, 0)[None]) for values in (spends, conversions))
    corners = f.x[0, : f.size[0]]
    low, high = min(bids[0], chosen or np.inf), max(bids[-1], chosen)
    # Its bids often lie within a percent, and a fixed margin would draw them as one column.
    margin = min(_PAPER_MARGIN, (high / low) ** _MARGIN_OF_SPREAD) if high > low else _PAPER_MARGIN
    ends = low / margin, high * margin
    at = np.unique([*np.linspace(*ends, _PAPER_POINTS), *corners, *g.x[0, : g.size[0]]])
    spend, won = (np.where(values >= 0, values, np.nan) for values in (f(at[None])[0], g(at[None])[0]))
    equal = np.ones(len(bids))
    return Fit(
        observed=_points(bids, spends, conversions),
        weights=equal,
        blocks={
            "spend": _blocks(bids, spends, equal),
            "conversions": _blocks(bids, conversions, equal),
            "cost": [],
        },
        solved=_points(at, spend, won),
        at_the_time=None,
        supported=(corners[0], corners[-1]) if len(corners) > 1 else None,
        target_spend=intervals.target_spend,
        allowed_cost=allowed_cost(decision),
        is_per_cycle=True,
    )


def _points(bid: Floats, spend: Floats, conversions: Floats) -> Points:
    cost = np.divide(spend, conversions, out=np.full(len(bid), np.nan), where=conversions > 0)
    return Points(bid, spend, conversions, cost)


def _blocks(bids: Floats, values: Floats, weights: Floats) -> list[Block]:
    usable = np.isfinite(values) & (weights > 0)
    distinct, which = np.unique(bids[usable], return_inverse=True)
    if len(distinct) < 2:
        return []
    weight = add_up(which, weights[usable], len(distinct))
    fit = isotonic(np.bincount(which, (weights * values)[usable]) / weight, weight)
    runs = [
        list(run) for _, run in groupby(zip(distinct, fit, strict=True), key=lambda point: f"{point[1]:.9g}")
    ]
    return [Block(run[0][0], run[-1][0], run[0][1]) for run in runs if len(run) > 1]
