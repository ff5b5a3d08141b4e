"""Today's part of a lifetime budget that is paced over its flight, with the daily budget as a limit.

What is left is shared between the rest of today and the later days by what one steady bid would spend in
each. What the limit keeps a busy day from spending goes to the others.
"""

import numpy as np

from campaigns.engine.curves import Curves
from campaigns.engine.grid import MIDDLE, TINY, clip
from campaigns.engine.inputs import DAY, Delivery, Floats, Situation, Spread
from campaigns.engine.plan import PRICE_ELASTICITY, Horizon, pace_of, traffic_between
from campaigns.engine.traffic import Traffic
from campaigns.engine.tuning import Tuning

_WEEK = 7
_MOST_STEPS = 30


def worth_of_today(horizon: Horizon, traffic: Traffic, today: Curves, later: Curves) -> Floats:
    """The later days' forecast traffic in which a bid would spend what it will in the rest of today."""
    by_prices = (
        today.log_spend[:, MIDDLE] - later.log_spend[:, MIDDLE] + PRICE_ELASTICITY * horizon.price_mean
    )
    return np.exp(by_prices) * traffic.remaining / (traffic.per_second + TINY)


def left_for_today(
    situation: Situation, spread: Spread, *, spent: Floats, traffic: Floats, tuning: Tuning
) -> Floats:
    """What the rest of today should spend. `traffic` is its `worth_of_today`."""
    later, repeats = later_days(situation, spread, weighted=True)
    if special := situation.forecast.special_days:
        traffic = traffic * special.weight_at(situation.now)
    weights = np.column_stack([pace_of(situation, tuning) * traffic, later])
    repeats = np.column_stack([np.ones(len(spent)), repeats])
    limits = np.repeat(spread.daily_limit[:, None], weights.shape[1], 1)
    limits[:, 0] = np.maximum(situation.budget - spent, 0)

    # Spend at a rate per unit of traffic is concave, so Newton's steps reach the rate from below.
    left, rate = np.maximum(spread.budget - spent, 0), np.zeros(len(spent))
    for _ in range(min(weights.shape[1], _MOST_STEPS)):
        wanted = rate[:, None] * weights
        unplaced = left - (repeats * np.minimum(wanted, limits)).sum(1)
        rate += np.maximum(unplaced, 0) / (
            np.maximum((repeats * weights * (wanted < limits)).sum(1), 0) + TINY
        )
    at_once = (situation.delivery == Delivery.ASAP.value) | ~situation.is_spread
    return np.where(at_once, limits[:, 0], np.minimum(rate * weights[:, 0], limits[:, 0]))


def later_days(situation: Situation, spread: Spread, *, weighted: bool = False) -> tuple[Floats, Floats]:
    """The forecast traffic of the next seven days and of a last part of one, and how often each occurs.

    A special day takes the usual one away, by occurring -1 times, and adds itself: scaled by its weight if
    `weighted`, and otherwise only left out if it is shut.
    """
    whole = np.maximum((spread.end - situation.period_end) // DAY, 0)[:, None]
    days = np.column_stack([np.zeros_like(whole) + np.arange(_WEEK), whole])
    repeats = np.column_stack([np.ceil((whole - np.arange(_WEEK)) / _WEEK), np.ones_like(whole)])
    scales = np.ones_like(days)
    if special := situation.forecast.special_days:
        numbers = np.round((special.starts - situation.period_end[:, None]) / DAY)
        weights = special.weights if weighted else 1.0 * (special.weights > 0)
        occurs = 1.0 * ((numbers >= 0) & (weights != 1))
        days = np.column_stack([days, *[np.maximum(numbers, 0)] * 2])
        repeats = np.column_stack([repeats, -occurs, occurs])
        scales = np.column_stack([scales, np.ones_like(weights), weights])
    starts = situation.period_end[:, None] + DAY * days
    ends = clip(spread.end[:, None], starts, starts + DAY)
    return scales * traffic_between(situation.forecast, np.arange(len(whole))[:, None], starts, ends), repeats
