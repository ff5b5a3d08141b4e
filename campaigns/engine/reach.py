"""What each steady bid would spend and win from now until the horizon ends, within the daily limit.

Goals read it from conversions to money. Orders read it to learn what a campaign can do with money.
"""

from dataclasses import dataclass, replace

import numpy as np

from campaigns.engine.curves import Curves
from campaigns.engine.grid import HUGE, NODES, OFFSETS, TINY, Lookup, last_crossing
from campaigns.engine.inputs import Delivery, Floats, Ints, Situation, Spread
from campaigns.engine.mpc import over_horizon, useful_offset
from campaigns.engine.outputs import Binding
from campaigns.engine.plan import Horizon, look_ahead
from campaigns.engine.position import Position
from campaigns.engine.spread import later_days
from campaigns.engine.traffic import Traffic
from campaigns.engine.tuning import Tuning

_LIMITS = np.array([Binding.COST_CAP, Binding.TRAFFIC, Binding.MAX_BID])


@dataclass(frozen=True)
class Reach:
    """The totals on the grid around `log_bid`. It means nothing for a campaign that has no curves."""

    log_bid: Floats
    log_spend: Floats
    log_conversions: Floats
    highest: Floats  # the offset that the cap, the traffic and the maximum bid allow
    highest_binding: Ints

    def at(self, offset: Floats) -> Floats:
        """Reads spend and conversions at a place on the grid: (2, campaigns)."""
        there = Lookup(offset[:, None])
        return np.exp([there(self.log_spend)[:, 0], there(self.log_conversions)[:, 0]])

    def offset_to_spend(self, money: Floats) -> Floats:
        return last_crossing(self.log_spend - np.log(money + TINY)[:, None])

    def offset_to_win(self, conversions: Floats) -> Floats:
        return last_crossing(self.log_conversions - np.log(conversions + TINY)[:, None])


def reach_of(
    situation: Situation,
    horizon: Horizon,
    traffic: Traffic,
    position: Position,
    today: Curves,
    later: Curves,
    tuning: Tuning,
) -> Reach:
    per_auction = over_horizon(today, horizon, situation.forecast.has_rhythm)
    totals = np.exp(per_auction) * traffic.remaining[:, None]
    if spread := situation.spread:
        limit = np.maximum(spread.daily_limit - position.spent, 0)
        totals = _within(totals, limit) + _later(situation, spread, horizon, traffic, later, tuning)
    spend, conversions = totals + TINY
    log_bid = today.centre + horizon.price_now

    cost = (position.spent[:, None] + spend) / (position.conversions[:, None] + conversions)
    by_cap = last_crossing(np.log(cost / np.minimum(situation.cost_cap, HUGE)[:, None]))
    # A period that is over its cap still bids where the next conversion is within it.
    by_cap = np.maximum(by_cap, np.log(situation.cost_cap) - log_bid)
    limits = np.array([by_cap, useful_offset(today), np.log(situation.max_bid) - log_bid])
    return Reach(log_bid, np.log(spend), np.log(conversions), limits.min(0), _LIMITS[limits.argmin(0)])


def _later(
    situation: Situation, spread: Spread, horizon: Horizon, traffic: Traffic, curves: Curves, tuning: Tuning
) -> Floats:
    steady = np.full(len(spread.end), Delivery.BEST_VALUE.value)
    onward = replace(situation, now=situation.period_end, period_end=spread.end, delivery=steady)
    prices = replace(look_ahead(onward, horizon.trust, tuning), price_now=horizon.price_now)
    per_auction = np.exp(over_horizon(curves, prices, situation.forecast.has_rhythm))
    days, repeats = later_days(situation, spread)
    by_day = per_auction[:, :, None] * (traffic.per_second[:, None] * days)[..., None]
    limited = _within(by_day.reshape(2, -1, NODES), np.repeat(spread.daily_limit, days.shape[1]))
    return (limited.reshape(by_day.shape) * repeats[..., None]).sum(2)


def _within(totals: Floats, limit: Floats) -> Floats:
    """A day that would pass its limit gets the lower bid that spends just that."""
    logs = np.log(totals + TINY)
    offset = last_crossing(logs[0] - np.log(limit + TINY)[:, None])
    lowered = Lookup(np.minimum(OFFSETS, offset[:, None]))
    return np.exp([lowered(logs[0]), lowered(logs[1])]) * (limit > 0)[:, None]
