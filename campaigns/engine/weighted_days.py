"""Splits a buy at its weighted days. Each spends more or less than the others, and so at its own price."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaigns.engine.buy import Buy
from campaigns.engine.grid import TINY
from campaigns.engine.inputs import HOUR, Floats, Forecast
from campaigns.engine.plan import traffic_between


def weighted_days_of(buy: Buy, auctions: Floats) -> list[Buy]:
    """A buy for each weighted day, with its part of the money and of the goal by weighted traffic.

    `auctions` is the market's week, by hour.
    """
    week = Forecast(np.array([buy.week_origin]), HOUR, (auctions * buy.is_open)[None], np.ones((1, 24)))
    shut = [(start, end, 0.0) for start, end in buy.shut_days]
    starts, ends, weights = np.array([(buy.start, buy.end, 1), *buy.weighted_days, *shut]).T
    starts, ends = np.clip([starts, ends], buy.start, buy.end)
    traffic = traffic_between(week, np.zeros(len(starts), np.int64), starts, ends)
    shares = weights * traffic / (traffic[0] + ((weights - 1) * traffic).sum() + TINY) + TINY
    days = []
    for day in range(1, 1 + len(buy.weighted_days)):
        allowed = buy.daily_limit - (buy.spent if starts[day] == buy.start else 0)
        whole = replace(
            buy, start=starts[day], first_day_end=ends[day], end=ends[day], spent=0, conversions=0
        )
        days.append(
            replace(
                whole,
                budget=max(min(shares[day] * (buy.budget - buy.spent), allowed), 0),
                goal=shares[day] * max(buy.goal - buy.conversions, 0),
            )
        )
    return days


def usual_days_of(buy: Buy, days: Sequence[Buy], spend: Floats, conversions: Floats) -> Buy:
    """The rest of the buy, given what its weighted `days` spend and win.

    What one of those leaves goes to later days, so it is lost only where no usual day follows.
    """
    special = sorted([*buy.shut_days, *((start, end) for start, end, _ in buy.weighted_days)])
    usual_end = buy.end
    for start, end in reversed(special):
        if start < usual_end <= end:
            usual_end = start
    is_last = np.array([day.start >= usual_end for day in days])

    def left_of(whole: float, parts: list[float], used: Floats) -> float:
        return whole - np.where(is_last, parts, used).sum() if whole < np.inf else whole

    return replace(
        buy,
        shut_days=special,
        budget=left_of(buy.budget, [day.budget for day in days], spend),
        goal=left_of(buy.goal, [day.goal for day in days], conversions),
    )
