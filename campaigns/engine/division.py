"""Divides what is left of each order between its campaigns.

    weights       a campaign's total is  level x weight
    best value    a campaign spends what it can while one more conversion costs at most  level

Either is held to what the campaign can spend, and the level is found at which the order's money is used up.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from campaigns.engine.appetite import Appetite
from campaigns.engine.grid import TINY, Lookup, add_up, clip
from campaigns.engine.inputs import Bools, Floats, Ints
from campaigns.engine.outputs import Binding

# Of a campaign's fair part. It keeps bidding however far ahead it is, and however little it can buy, so
# that it notices when that changes.
_LEAST_WHEN_AHEAD, _LEAST = 0.5, 0.02
_HEADROOM = 1.1  # over what the market is thought to take, so that the limit binds and not what is given
_LOG_LEVELS = (-60.0, 60.0)
_HALVINGS = 44


@dataclass(frozen=True)
class Claims:
    """What each campaign brings to its order's division."""

    order: Ints  # the row of its order
    weight: Floats
    time_left: Floats  # as a part of its time in the segment; 0 if it is not running
    spent: Floats  # in this segment, as reported
    before: Floats  # what it was last given, beyond that
    appetite: Appetite


@dataclass(frozen=True)
class Division:
    """What each campaign is given, beyond its reported spend."""

    given: Floats
    projected: Floats
    is_limited: Bools  # it would get more if it could spend more


def divide(claims: Claims, *, money: Floats, by_value: Bools, step: Floats) -> Division:
    """Moves `step` of the way from the last division to the best one. The keywords have a row per order."""
    order, appetite = claims.order, claims.appetite

    def total(values: Floats) -> Floats:
        return add_up(order, values, len(money))

    def scaled(parts: Floats, to: Floats) -> Floats:
        return parts * (to / (total(parts) + TINY))[order]

    def fill(wanted: Callable[[Floats], Floats], amount: Floats) -> Floats:
        low, high = np.full((len(money), 2), _LOG_LEVELS).T
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            fits = total(wanted(middle[order])) <= amount
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        return wanted(low[order])

    money = np.maximum(money - total(appetite.in_flight), 0)
    fair = scaled(claims.weight * claims.time_left, money)
    is_estimate = (appetite.limit != Binding.BUDGET) & appetite.known
    most = np.maximum(appetite.most * np.where(is_estimate, _HEADROOM, 1), _LEAST * fair)
    most = np.where(fair > 0, most, 0)
    least = np.minimum(np.where(by_value[order], _LEAST, _LEAST_WHEN_AHEAD) * fair, most)

    def wanted(log_level: Floats) -> Floats:
        by_weight = np.exp(log_level) * claims.weight - claims.spent - appetite.in_flight
        at_price = np.exp(Lookup((log_level - appetite.log_price)[:, None])(appetite.log_spend)[:, 0])
        return clip(
            np.where(by_value[order], np.where(appetite.known, at_price, fair), by_weight), least, most
        )

    first = fill(wanted, money)
    # What no price can place goes to those with room for it, and what nobody can spend to all.
    target = fill(lambda log_level: np.minimum(first + np.exp(log_level) * fair, most), money)
    is_limited = target >= np.minimum(most, appetite.most) * (1 - 1e-6)
    target += scaled(fair, np.maximum(money - total(target), 0))

    before = scaled(np.maximum(claims.before - appetite.in_flight, 0) * (fair > 0), money)
    given = scaled(before + step[order] * (target - before), money)
    return Division(
        given=given + appetite.in_flight,
        projected=np.minimum(given, appetite.most) + appetite.in_flight,
        is_limited=is_limited,
    )
