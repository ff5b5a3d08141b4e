"""What a campaign goes on spending and winning if whatever bids for it carries on as it has.

    spend = level x the forecast's traffic x the hour's own factor x the weekday's

It needs only daily totals. The level follows the latest days, and the weekdays take a week to learn.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from campaigns.engine.grid import TINY, add_up
from campaigns.engine.inputs import DAY, Floats, Forecast, Ints
from campaigns.engine.plan import open_traffic, traffic_between

_WEEK = 7
_HALF_LIFE_DAYS = 2.0
_PRIOR_DAYS = 0.1  # how firmly an hour or a weekday is held to the forecast
# Of a weekday's spend, until a weekend has been seen. It is an assumption: weekends mostly have less traffic.
_USUAL_WEEKEND = 0.82
_SAME = 0.05  # a forecast whose weekend is this near to its weekdays has not learned one
_IS_WEEKEND = np.arange(_WEEK) >= 5


@dataclass(frozen=True)
class PastDays:
    """Arrays are (campaigns, days), the latest first. A day that no report covers ends where it starts."""

    start: Floats
    end: Floats
    weekday: Ints
    spend: Floats
    conversions: Floats
    by_hour: Floats  # (campaigns, 24): the spend of its latest whole days, or 0 before the first


@dataclass(frozen=True)
class RunRate:
    week: Forecast
    levels: Floats  # spend and conversions for a unit of its traffic: (2, campaigns)

    def between(self, start: Floats, end: Floats) -> Floats:
        """The spend and the conversions between two times: (2, campaigns)."""
        return self.levels * open_traffic(self.week, start, end)


def run_rate_of(forecast: Forecast, days: PastDays) -> RunRate:
    """Fits the run rate to the past days. `forecast` is a week of hours from a Monday."""
    forecast = replace(forecast, traffic=forecast.traffic * np.tile(_hour_factors(forecast, days), _WEEK))
    traffic = _traffic_in(forecast, days)
    has_week = (_days_covered(days) >= _WEEK)[:, None]
    factors = np.where(has_week, _weekday_factors(days, traffic), _weekend_factors(forecast, days, traffic))
    week = replace(forecast, traffic=forecast.traffic * factors.repeat(24, axis=1))
    weights = 0.5 ** (np.arange(days.spend.shape[1]) / _HALF_LIFE_DAYS)
    traffic = _traffic_in(week, days) @ weights
    bought = np.array([days.spend, days.conversions]) @ weights
    return RunRate(week, np.where(traffic > 0, bought / (traffic + TINY), 0))


def _traffic_in(forecast: Forecast, days: PastDays) -> Floats:
    rows = np.indices(days.start.shape)[0]
    return traffic_between(forecast, rows.ravel(), days.start.ravel(), days.end.ravel()).reshape(rows.shape)


def _days_covered(days: PastDays) -> Ints:
    return np.where(days.end > days.start, np.arange(days.start.shape[1]) + 1, 0).max(1)


def _hour_factors(forecast: Forecast, days: PastDays) -> Floats:
    """Spend follows prices as well as traffic, so half a day must not be stretched by traffic alone."""
    usual = forecast.traffic.reshape(-1, _WEEK, 24).sum(1)
    expected = usual * (days.by_hour.sum(1) / usual.sum(1))[:, None]
    return (days.by_hour + _PRIOR_DAYS * expected + TINY) / ((1 + _PRIOR_DAYS) * expected + TINY)


def _weekend_factors(forecast: Forecast, days: PastDays, traffic: Floats) -> Floats:
    """With under a week of stats, only the weekend is told from the other days."""
    on_weekend = _IS_WEEKEND[days.weekday]
    spend, seen = (
        np.array([(each * part).sum(1) for part in (on_weekend, ~on_weekend)])
        for each in (days.spend, traffic)
    )
    by_day = forecast.traffic.reshape(-1, _WEEK, 24).sum(2)
    learned = by_day[:, _IS_WEEKEND].mean(1) / (by_day[:, ~_IS_WEEKEND].mean(1) + TINY)
    usual = np.where(abs(learned - 1) < _SAME, _USUAL_WEEKEND, 1)
    measured = (spend[0] * seen[1] + TINY) / (spend[1] * seen[0] + TINY)
    is_measured = (seen > _PRIOR_DAYS * DAY).all(0) & (spend[1] > 0)
    return np.where(_IS_WEEKEND, np.where(is_measured, measured, usual)[:, None], 1)


def _weekday_factors(days: PastDays, traffic: Floats) -> Floats:
    """Each day is measured against a whole week around it, so that a change of pace is no pattern."""
    rows, age = np.indices(traffic.shape)
    count = _days_covered(days)[:, None]
    middle = np.clip(age, _WEEK // 2, np.maximum(count - 1 - _WEEK // 2, _WEEK // 2))
    spend_around, traffic_around = uniform_filter1d([days.spend, traffic], _WEEK)[:, rows, middle]
    expected = traffic * spend_around / np.maximum(traffic_around, TINY)
    cell = (_WEEK * rows + days.weekday).ravel()
    seen, usual = (
        add_up(cell, each.ravel(), _WEEK * len(traffic)).reshape(-1, _WEEK) for each in (days.spend, expected)
    )
    prior = _PRIOR_DAYS * days.spend.sum(1, keepdims=True) / np.maximum(count, 1) + TINY
    return (seen + prior) / (np.maximum(usual, 0) + prior)
