"""A Kalman filter for each temperament that a market may have, and how far each is believed.

    reading = a lasting level, which wanders and now and then jumps  +  a swing, which fades  +  chance

Nobody tells us how far the one wanders, or how large and how long the other is. So every temperament follows
the readings, and is believed as far as it has predicted them. A dear hour in a market that always swings is
then waited out, while the same hour in a calm one is a jump, and is followed.

Levels are logarithms, and time is in days. Arrays are (campaigns, temperaments).
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy.special import expit

from campaigns.engine.grid import clip
from campaigns.engine.inputs import Floats
from campaigns.engine.stored import Number, Stored

# These are priors, set in round numbers when the filters were written. No data or script in the
# project derives them. The rows span the kinds of market that the comments name, and the
# readings choose between them. Judge a change by tests/engine/test_restless.py and benchmarks.flights.
# Memory has a column for each row, so another number of rows is a new format.
_SWING, _HOURS, _SURGES, _WANDER, _JUMPS, _ODDS = np.array(
    [
        # The swing's standard deviation, the hours it remembers and its leaps a day;
        # the lasting level's standard deviation in a day and its leaps a day; the prior odds.
        (0.00, 1.00, 0, 0.02, 0.20, 6.0),  # calm
        (0.00, 1.00, 0, 0.25, 0.20, 0.5),  # drifting
        (0.10, 0.05, 0, 0.03, 0.20, 2.0),  # wins come in clumps
        (0.30, 0.05, 0, 0.05, 0.20, 1.0),
        (0.05, 1.50, 8, 0.03, 0.02, 1.0),  # audiences come and go
        (0.40, 1.50, 8, 0.05, 0.02, 1.0),
        (1.10, 2.00, 4, 0.10, 0.02, 1.0),
        (0.15, 1.00, 0, 0.05, 0.02, 1.0),  # prices wander by the hour
        (0.45, 0.50, 0, 0.05, 0.02, 1.0),
        (0.40, 1.50, 0, 0.05, 0.02, 2.0),
        (1.10, 0.50, 0, 0.10, 0.02, 0.5),
        (0.50, 8.00, 0, 0.05, 0.02, 0.2),  # and by the day
        (0.20, 24.0, 0, 0.03, 0.02, 1.0),
    ]
).T
_LIFE = _HOURS / 24
_LEAP = 1.0  # the variance of a jump or a surge
_VARIANCE = _SWING**2 + _SURGES * _LEAP * _LIFE / 2
_HOURLY_UP_TO = 2  # hours; swings shorter than one average out, and longer ones than this stand still
_BY_THE_HOUR = np.minimum(np.minimum(_HOURS, _HOURLY_UP_TO / _HOURS), 1) ** 2
_MOST_LEAP_CHANCE = 0.3  # between two readings
_FIRST_READINGS = 2  # these show no swing yet
_LEAN_KEPT = 0.8  # from one reading to the next
_LEAN_GAIN = 3.0  # what a few readings' lean adds to the square of one's miss
_CONVINCING_READINGS = 6
_BELIEF_DAYS = 3.0
_MOST_DOUBT = 12.0  # in log odds: a temperament can come back from this far behind
# Spend is the exponential of the level, so swings add to its mean: by half their variance if it had no top.
_CONVEXITY = 0.25

Each = Annotated[Floats, Stored((len(_ODDS),), "<f4")]


@dataclass(frozen=True)
class Filters:
    readings: Number  # since the level was last unknown
    score: Each  # log likelihood, from the best
    lean: Each  # a fading sum of the last misses, in standard deviations
    lasting: Each
    swing: Each
    lasting_variance: Each
    swing_variance: Each
    covariance: Each

    @property
    def beliefs(self) -> Floats:
        odds = _ODDS * np.exp(self.score)
        return odds / odds.sum(1, keepdims=True)

    @property
    def level(self) -> Floats:
        return (self.beliefs * (self.lasting + self.swing)).sum(1)

    @property
    def restlessness(self) -> Floats:
        """The standard deviation of the swings that set one hour apart from the next."""
        return self.shown * np.sqrt((self.beliefs * _VARIANCE * _BY_THE_HOUR).sum(1))

    @property
    def shown(self) -> Floats:
        """It rises from 0 to 1 over the first readings, so that no money rests on the prior's swings."""
        return clip((self.readings - _FIRST_READINGS) / _CONVINCING_READINGS, 0, 1)

    def mean_level(self, *, wait: Floats, span: Floats) -> Floats:
        """The level expected over `span` days, starting `wait` days after the last reading."""
        wait, span = wait[:, None] / _LIFE, np.maximum(span, 1e-9)[:, None] / _LIFE
        left, left_squared = (np.exp(-k * wait) * -np.expm1(-k * span) / (k * span) for k in (1, 2))
        to_come = self.shown[:, None] * _VARIANCE * (1 - left_squared)
        level = self.lasting + left * self.swing + _CONVEXITY * to_come
        return (self.beliefs * level).sum(1)


def predict(filters: Filters, *, days: Floats, shift: Floats, doubt: Floats) -> Filters:
    """Moves the filters on by `days`, and their level by `shift`, give or take `doubt`."""
    days = days[:, None]
    kept = np.exp(-days / _LIFE)
    return replace(
        filters,
        score=filters.score * np.exp(-days / _BELIEF_DAYS),
        lasting=filters.lasting + shift[:, None],
        swing=kept * filters.swing,
        lasting_variance=filters.lasting_variance + _WANDER**2 * days + doubt[:, None] ** 2,
        swing_variance=kept**2 * filters.swing_variance + (1 - kept**2) * _SWING**2,
        covariance=kept * filters.covariance,
    )


def correct(filters: Filters, *, reading: Floats, noise: Floats, days: Floats) -> Filters:
    """Takes in one reading, whose variance is `noise`."""
    miss = reading[:, None] - filters.lasting - filters.swing
    usual = filters.lasting_variance + 2 * filters.covariance + filters.swing_variance + noise[:, None]
    chance = clip((_JUMPS + _SURGES) * days[:, None], 1e-9, _MOST_LEAP_CHANCE)
    stayed = np.log1p(-chance) + _log_density(miss, usual)
    leapt = np.log(chance) + _log_density(miss, usual + _LEAP)
    # A leap too small to show in one reading shows in a run of misses on one side.
    lean = _LEAN_KEPT * filters.lean + np.sqrt(1 - _LEAN_KEPT**2) * miss / np.sqrt(usual)
    by_lean = np.log(chance) + _log_density(lean, 1 + _LEAN_GAIN * _LEAP / usual) + lean * lean / 2
    leap = expit(np.maximum(leapt - stayed, by_lean))
    jump = leap * _JUMPS / (_JUMPS + _SURGES)

    lasting_variance = filters.lasting_variance + jump * _LEAP
    swing_variance = filters.swing_variance + (leap - jump) * _LEAP
    total = usual + leap * _LEAP
    with_lasting, with_swing = lasting_variance + filters.covariance, swing_variance + filters.covariance
    score = filters.score + np.logaddexp(stayed, leapt)
    return Filters(
        readings=filters.readings + 1,
        score=np.maximum(score - score.max(1, keepdims=True), -_MOST_DOUBT),
        lean=lean * (1 - leap),
        lasting=filters.lasting + with_lasting / total * miss,
        swing=filters.swing + with_swing / total * miss,
        lasting_variance=lasting_variance - with_lasting**2 / total,
        swing_variance=swing_variance - with_swing**2 / total,
        covariance=filters.covariance - with_lasting * with_swing / total,
    )


def _log_density(miss: Floats, variance: Floats) -> Floats:
    return -(miss * miss / variance + np.log(variance)) / 2
