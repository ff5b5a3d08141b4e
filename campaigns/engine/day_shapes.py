"""What a campaign's week of traffic is likely to be, from the hours seen so far, which may be none.

The candidates are a flat day, days with a night of four depths at any hour, and the week of the advertiser's
other campaigns. The truth is taken to be one of them, times a level, times a smooth departure. Each is
weighed by how well it explains the hours seen, so an evening that looks like one implies a quiet night.
"""

import numpy as np
from scipy.special import softmax

from campaigns.engine.grid import TINY
from campaigns.engine.inputs import Floats

_HOURS = np.arange(24)
_QUIETEST_HOUR = 4.0
_DEPTHS, _DEPTH_ODDS = np.array([0.3, 0.6, 0.85, 0.95]), np.array([0.2, 0.25, 0.3, 0.25])
_SHIFTS = np.arange(-12, 12)
_USUAL_SHIFT_HOURS, _ANY_SHIFT_ODDS = 2, 0.15  # an audience is mostly, not always, in its own zone
_SHIFT_ODDS = np.exp(-((_SHIFTS / _USUAL_SHIFT_HOURS) ** 2) / 2) + _ANY_SHIFT_ODDS
_NIGHT = np.cos(2 * np.pi * (_HOURS + 0.5 - _QUIETEST_HOUR - _SHIFTS[:, None]) / 24)
_NIGHTS = np.log(1 - _DEPTHS[:, None, None] * _NIGHT).reshape(-1, 24)
_NIGHT_ODDS = np.outer(_DEPTH_ODDS, _SHIFT_ODDS / _SHIFT_ODDS.sum()).ravel()
_FLAT_ODDS, _ODD_DAY_ODDS, _SIBLING_ODDS = 0.2, 0.03, 10.0  # against all the nights together

_SMOOTH_WIDTH = 0.5  # departures are alike for about three hours
_SMOOTH = np.exp((np.cos(2 * np.pi * (_HOURS - _HOURS[:, None]) / 24) - 1) / _SMOOTH_WIDTH)
_LEVEL_VARIANCE = 9.0
_HOUR_VARIANCE = 0.05**2  # of one hour on one day, however many requests it has
_SIBLING_DEPARTURE, _FLAT_DEPARTURE, _NIGHT_DEPARTURE, _ODD_DAY_DEPARTURE = 0.1, 0.05, 0.35, 1.0


def likely_week(requests: Floats, hours: Floats, siblings: Floats) -> Floats:
    """Returns traffic in any unit. All are (campaigns, 7, 24); `siblings` is nan where there are none."""
    seen, total = hours.sum(1), requests.sum(1) + 0.5
    observed = np.log(total / (seen + TINY))
    observed -= (observed * seen).sum(1, keepdims=True) / (seen.sum(1, keepdims=True) + TINY)
    precision = (seen > 0) / (1 / total + _HOUR_VARIANCE / (seen + TINY))

    has_siblings = ~np.isnan(siblings[:, :1, 0])
    siblings = np.nan_to_num(siblings, nan=1.0)
    # On the weekdays seen, so that a busy Monday is not taken for a departure from them.
    as_seen = np.log((siblings * (hours + 1e-6)).sum(1) / (hours + 1e-6).sum(1))
    flat = np.zeros((1, 24))
    # Log shapes, their odds, and the standard deviation of the departure from them.
    families: list[tuple[Floats, Floats | float, float]] = [
        (as_seen[:, None], _SIBLING_ODDS * has_siblings + TINY, _SIBLING_DEPARTURE),
        (flat, _FLAT_ODDS, _FLAT_DEPARTURE),
        (_NIGHTS, _NIGHT_ODDS, _NIGHT_DEPARTURE),
        (flat, _ODD_DAY_ODDS, _ODD_DAY_DEPARTURE),
    ]
    fits = [_fit(shapes, np.log(odds), size, observed, precision) for shapes, odds, size in families]
    days, log_odds = (np.concatenate(parts, 1) for parts in zip(*fits, strict=True))
    belief = softmax(log_odds, 1)[..., None]
    weekdays = belief[:, :1] * (np.log(siblings) - as_seen[:, None])
    return (belief * np.exp(days)).sum(1, keepdims=True) * np.exp(weekdays)


def _fit(
    shapes: Floats, log_odds: Floats, departure: float, observed: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """Gaussian process regression about each shape: the fitted days, and their log odds given the hours."""
    covariance = _LEVEL_VARIANCE + departure**2 * _SMOOTH
    root = np.sqrt(precision)[:, None]
    system = np.eye(24) + root.swapaxes(1, 2) * covariance * root
    misses = root * (observed[:, None] - shapes)
    pulls = np.linalg.solve(system, misses.swapaxes(1, 2)).swapaxes(1, 2)
    surprise = (misses * pulls).sum(2) + np.linalg.slogdet(system)[1][:, None]
    return shapes + (root * pulls) @ covariance, log_odds - surprise / 2
