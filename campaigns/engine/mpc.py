"""The horizon problem: the highest bid b that, held for the R auctions to come, keeps both promises.

    spent + R f(b) <= budget        spent + R f(b) <= cap x (conversions + R g(b) - margin)

Spend and conversions include those in flight. f and g are averaged over the price levels still to come.
"""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.cap import cap_offsets
from campaigns.engine.curves import Curves
from campaigns.engine.grid import OFFSETS, TINY, Lookup, last_crossing
from campaigns.engine.inputs import Bools, Floats, Ints, Situation
from campaigns.engine.outputs import Binding
from campaigns.engine.plan import Horizon
from campaigns.engine.position import Position
from campaigns.engine.traffic import Traffic
from campaigns.engine.tuning import Tuning

_ALL_WON_LOG_ODDS = np.log(99.0)
_MAX_LOG_BID_PER_COST = np.log(20.0)  # a bid this far above what is being paid is not what limits delivery
_MOST_OVERSHOOT = 0.002  # of the budget
_LIMITS = np.array([Binding.BUDGET, Binding.COST_CAP, Binding.TRAFFIC, Binding.MAX_BID])
_MOST_OF_REST = 0.25  # of what remains of the budget


@dataclass(frozen=True)
class Solution:
    bid: Floats
    binding: Ints
    highest_bid: Floats  # what every constraint but the budget allows
    highest_binding: Ints
    useful_bid: Floats  # above it, no more is bought
    spend: Floats  # from now to the end of the period, by when the cap's margin has been given back
    conversions: Floats
    spend_per_auction: Floats  # at `bid`, over the horizon


def solve_horizon(
    situation: Situation,
    horizon: Horizon,
    traffic: Traffic,
    position: Position,
    curves: Curves,
    tuning: Tuning,
) -> Solution:
    """Candidate bids are the grid's nodes at the present price level."""
    log_spend, log_conversions = over_horizon(curves, horizon, situation.forecast.has_rhythm)
    log_cost = log_spend - log_conversions
    per_auction, log_spend = log_spend, log_spend + np.log(traffic.remaining + TINY)[:, None]
    base = curves.centre + horizon.price_now
    remaining = position.remaining_budget

    overshoot = _overshoot(situation, horizon, position, curves)
    allowance = np.log((remaining + overshoot) * horizon.pace + TINY)
    by_budget = last_crossing(log_spend - allowance[:, None])
    by_traffic = useful_offset(curves)
    by_cap = by_bare_cap = np.full(len(base), np.inf)
    if (situation.cost_cap < np.inf).any():
        spend = np.minimum(np.exp(log_spend), remaining[:, None])
        conversions = spend * np.exp(-log_cost)
        by_cap, by_bare_cap = cap_offsets(situation, position, curves, spend, conversions, tuning)

    limits = np.exp(base + np.array([by_budget, by_cap, by_traffic, by_traffic]))
    limits[3] = situation.max_bid
    bid = limits.min(0)
    lasting = limits[[0, 2, 3]]
    if horizon.day_pace is not None:  # the other days make up for what a special one does
        lasting[0] = np.exp(base + last_crossing(log_spend - (allowance - np.log(horizon.day_pace))[:, None]))
    at_bid = Lookup(np.minimum(np.log(lasting.min(0) + TINY) - base, by_bare_cap)[:, None])
    spend = np.minimum(np.exp(at_bid(log_spend)[:, 0]), remaining)
    return Solution(
        bid=bid,
        binding=_LIMITS[limits.argmin(0)],
        highest_bid=limits[1:].min(0),
        highest_binding=_LIMITS[1 + limits[1:].argmin(0)],
        useful_bid=limits[2],
        spend=spend,
        conversions=spend * np.exp(-at_bid(log_cost)[:, 0]),
        spend_per_auction=np.exp(Lookup((np.log(bid + TINY) - base)[:, None])(per_auction)[:, 0]),
    )


def useful_offset(curves: Curves) -> Floats:
    """The place on the grid above which a bid buys no more."""
    bid_per_cost = curves.centre[:, None] + OFFSETS - (curves.log_spend - curves.log_conversions)
    return last_crossing(
        np.maximum(curves.log_odds - _ALL_WON_LOG_ODDS, bid_per_cost - _MAX_LOG_BID_PER_COST)
    )


def _overshoot(situation: Situation, horizon: Horizon, position: Position, curves: Curves) -> Floats:
    """How far past the budget to aim: the noise in the spend that no later decision can answer.

    Money left over buys nothing, while an overshoot only meets the ceiling a little early. Servers
    that each have their own part of it each have their own noise.
    """
    unanswered = position.remaining_budget * horizon.cycle_share + position.unreported_spend
    noise = np.minimum(np.sqrt(2 * curves.win_price * unanswered), _MOST_OVERSHOOT * situation.budget)
    # What a day leaves of its part of a flight is not lost.
    final = position.planned_budget >= situation.budget
    return np.minimum(noise * np.sqrt(situation.servers), position.remaining_budget * _MOST_OF_REST) * final


def over_horizon(curves: Curves, horizon: Horizon, has_rhythm: Bools) -> tuple[Floats, Floats]:
    """log f and log g averaged over two price levels with the mean and the spread of those to come.

    At p times the usual prices, a bid b wins what b / p usually wins, and pays p times as much.
    """
    if not has_rhythm.any():
        return curves.log_spend, curves.log_conversions
    spend, conversions = [], []
    for price in (horizon.price_mean + horizon.price_spread, horizon.price_mean - horizon.price_spread):
        at_price = Lookup(OFFSETS + (horizon.price_now - price)[:, None])
        spend.append(price[:, None] + at_price(curves.log_spend))
        conversions.append(at_price(curves.log_conversions))
    log_spend, log_conversions = np.log(np.exp([spend, conversions]).sum(1) / 2)
    flat = ~has_rhythm[:, None]
    return np.where(flat, curves.log_spend, log_spend), np.where(
        flat, curves.log_conversions, log_conversions
    )
