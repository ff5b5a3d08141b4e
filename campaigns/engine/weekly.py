"""Learns the shape of a campaign's traffic by hour of the week."""

import numpy as np

from campaigns.engine.day_shapes import likely_week
from campaigns.engine.grid import add_up
from campaigns.engine.inputs import HOUR, Floats, HourlyHistory

YOUNG_HOURS = 48  # until a campaign has seen this many, each new one is worth learning from at once
_MEMORY_DAYS = 14.0
_LEAST_SHARE = 0.01  # a forecast of 0 would mean that the hour is shut
_PRIOR_REQUESTS = 10.0
_HOUR_PRIOR_REQUESTS = 50.0
_DAY_PRIOR_HOURS = 6
_OWN_HOUR_PRIOR = 0.7  # in hours seen: how firmly one weekday's hour is held to that hour of the other days


def learn_traffic(history: HourlyHistory, siblings: Floats | None = None) -> Floats:
    """Requests by hour of the week, (campaigns, 168), with a mean of 1.

        traffic = the likely week x the hour of the day's departure x the weekday's x that hour's own

    Each departure is pulled toward 1 until its requests and hours outweigh the pull. `siblings` is the week
    of the advertiser's other campaigns, or nan where there are none.
    """
    weight = np.exp((1 - history.days_ago) / _MEMORY_DAYS) * (history.covered_seconds > 0)
    cell = history.campaign * 168 + history.hour_of_week
    requests, hours = (
        add_up(cell, weight * values, history.campaigns * 168).reshape(-1, 7, 24)
        for values in (history.requests, history.covered_seconds / HOUR)
    )
    others = np.full(requests.shape, np.nan) if siblings is None else siblings.reshape(requests.shape)
    usual = likely_week(requests, hours, others)
    usual *= (requests.sum((1, 2), keepdims=True) + 1e-9) / (
        (usual * hours).sum((1, 2), keepdims=True) + 1e-9
    )
    mean = usual.mean((1, 2), keepdims=True)
    usual *= _ratio(
        requests.sum(1, keepdims=True), (usual * hours).sum(1, keepdims=True), _HOUR_PRIOR_REQUESTS
    )
    usual *= _ratio(
        requests.sum(2, keepdims=True),
        (usual * hours).sum(2, keepdims=True),
        _PRIOR_REQUESTS + _DAY_PRIOR_HOURS * mean,
    )
    usual *= _ratio(requests, usual * hours, _PRIOR_REQUESTS + _OWN_HOUR_PRIOR * usual)
    shape = np.maximum(usual / mean, _LEAST_SHARE).reshape(-1, 168)
    return shape / shape.mean(1, keepdims=True)


def _ratio(seen: Floats, expected: Floats, prior: Floats | float) -> Floats:
    return (seen + prior) / (expected + prior)
