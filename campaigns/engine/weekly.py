"""Learns the shape of a campaign's traffic by hour of the week."""

import numpy as np

from campaigns.engine.grid import TINY, add_up
from campaigns.engine.inputs import HOUR, Floats, HourlyHistory

_MEMORY_DAYS = 14.0
_LEAST_SHARE = 0.01  # a forecast of 0 would mean that the hour is shut
_PRIOR_REQUESTS = 10.0
_OWN_HOUR_PRIOR = 0.7  # in hours seen: how firmly one weekday's hour is held to that hour of the other days


def learn_traffic(history: HourlyHistory) -> Floats:
    """Requests by hour of the week, (campaigns, 168), with a mean of 1.

        traffic = the hour of the day's mean rate x that weekday's own departure from it

    Each factor is pulled toward 1 until its requests and hours outweigh the pull. An hour of the day that has
    never been seen takes the mean of those that have.
    """
    weight = np.exp((1 - history.days_ago) / _MEMORY_DAYS) * (history.covered_seconds > 0)
    cell = history.campaign * 168 + history.hour_of_week
    requests, hours = (
        add_up(cell, weight * values, history.campaigns * 168).reshape(-1, 7, 24)
        for values in (history.requests, history.covered_seconds / HOUR)
    )
    mean = requests.sum((1, 2), keepdims=True) / (hours.sum((1, 2), keepdims=True) + TINY) + TINY
    by_hour = _ratio(
        requests.sum(1, keepdims=True), mean * hours.sum(1, keepdims=True), _PRIOR_REQUESTS + mean / 100
    )
    usual = mean * by_hour
    by_day = _ratio(
        requests.sum(2, keepdims=True), (usual * hours).sum(2, keepdims=True), _PRIOR_REQUESTS + 6 * mean
    )
    usual = usual * by_day
    own = _ratio(requests, usual * hours, _PRIOR_REQUESTS + _OWN_HOUR_PRIOR * usual)
    shape = np.maximum(by_hour * by_day * own, _LEAST_SHARE).reshape(-1, 168)
    return shape / shape.mean(1, keepdims=True)


def _ratio(seen: Floats, expected: Floats, prior: Floats) -> Floats:
    return (seen + prior) / (expected + prior)
