"""The day's price rhythm: what earlier days have in common.

A bid b that wins a share w of its auctions implies the log price level  log b - logit(w) / slope.
"""

import numpy as np
from scipy.special import logit

from campaigns.engine.grid import TINY, add_up, clip
from campaigns.engine.inputs import Floats, HourlyHistory
from campaigns.engine.slope import win_slope
from campaigns.engine.tuning import DEFAULT_TUNING

_DAYS = 14
_TESTED_HOURS = 16  # seen on more than one day
_DAY_MEMORY = 5.0  # days
_HOUR_NOISE = 0.02**2  # the variance of an hour's price level, however many wins it has
_PASSES = 4
_DOUBT = 10.0  # in standard errors squared: a profile this faint is halved
_BELIEF_GAIN, _BELIEF_OFFSET = 1.5, 0.3  # belief rises from 0 at a slope of 0.2 to 1 at 0.87
_MOST_LOG_PRICE = 1.5


def learn_rhythm(history: HourlyHistory, siblings: Floats | None = None) -> Floats:
    """Price level by hour of the day, (campaigns, 24): what the days' profiles have in common.

    One day cannot tell a rhythm from an accident, so it takes two. Until then it is `siblings`: the rhythm
    of the advertiser's other campaigns, or nan where there are none.
    """
    level, weight = _hourly_levels(history)
    recency = np.exp(-np.arange(_DAYS) / _DAY_MEMORY)[:, None]
    faded = weight * recency
    profile = np.zeros((history.campaigns, 1, 24))
    for _ in range(_PASSES):  # alternate between each day's own level and the profile, as days may be partial
        own = level - _mean(level - profile, weight, 2)
        profile = _mean(own, faded, 1)

    # Each day is predicted from the others. That regression's slope is how much of the profile is real.
    others_weight = faded.sum(1, keepdims=True) - faded
    others = ((faded * own).sum(1, keepdims=True) - faded * own) / np.maximum(others_weight, 1e-6)
    tested = weight * (others_weight > 1e-6)
    match, size = (tested * own * others).sum(2), (tested * others * others).sum(2)
    overall = (match * recency.T).sum(1) / ((size * recency.T).sum(1) + _DOUBT)
    latest = (match[:, 0] + _DOUBT * overall) / (size[:, 0] + _DOUBT)
    belief = clip(_BELIEF_GAIN * np.minimum(overall, latest) - _BELIEF_OFFSET, 0, 1)

    profile = profile[:, 0] - _mean(profile, faded.sum(1, keepdims=True) > 0, 2)[:, 0]
    rhythm = np.exp(clip(belief[:, None] * profile * faded.any(1), -_MOST_LOG_PRICE, _MOST_LOG_PRICE))
    if siblings is None:
        return rhythm
    young = (tested > 0).sum((1, 2)) < _TESTED_HOURS
    return np.where(young[:, None] & ~np.isnan(siblings), siblings, rhythm)


def _hourly_levels(history: HourlyHistory) -> tuple[Floats, Floats]:
    """Implied log price levels and their precisions, (campaigns, days, 24)."""
    wins, auctions = history.impressions, history.auctions
    usable = history.trusted & (history.bid > 0) & (wins > 0) & (wins < auctions)
    usable &= (history.days_ago >= 1) & (history.days_ago <= _DAYS)
    row, bid = history.campaign[usable], history.bid[usable]
    spend_per_bid, conversions, all_wins, all_auctions = (
        add_up(row, values, history.campaigns)
        for values in (
            history.spend[usable] / bid,
            history.conversions[usable],
            wins[usable],
            auctions[usable],
        )
    )
    slope = win_slope(
        spend_per_bid=spend_per_bid,
        conversions=conversions,
        win_rate=all_wins / (all_auctions + 1),
        tuning=DEFAULT_TUNING,
    )[row]
    rate = wins[usable] / auctions[usable]
    precision = 1 / (1 / (wins[usable] * (1 - rate) * slope**2) + _HOUR_NOISE)
    level = np.log(bid) - logit(rate) / slope
    cell = (history.campaign * _DAYS + history.days_ago - 1) * 24 + history.hour_of_week % 24
    shape = (history.campaigns, _DAYS, 24)
    weight = add_up(cell[usable], precision, history.campaigns * _DAYS * 24).reshape(shape)
    total = add_up(cell[usable], precision * level, history.campaigns * _DAYS * 24).reshape(shape)
    return total / (weight + TINY), weight


def _mean(values: Floats, weights: Floats, axis: int) -> Floats:
    return (values * weights).sum(axis, keepdims=True) / (weights.sum(axis, keepdims=True) + TINY)
