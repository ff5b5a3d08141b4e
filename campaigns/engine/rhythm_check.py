"""Whether today's prices follow the learned rhythm: a moving regression of implied on forecast ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import DAY, HOUR, Floats, Forecast
from campaigns.engine.plan import log_price_at
from campaigns.engine.stored import Pair

_CHECK_SECONDS = 1.5 * HOUR
_BENEFIT_OF_DOUBT = 0.05**2 * _CHECK_SECONDS
_TRUST_GAIN, _TRUST_OFFSET = 2.5, 0.75  # trust rises from 0 at a slope of 0.3 to 1 at 0.7
_LEAST_WIN_RATE, _MOST_WIN_RATE = 1e-4, 0.99
_MOST_MISS = 10  # in log odds


@dataclass(frozen=True)
class RhythmCheck:
    usual_price: Pair  # the last day's implied log price times its seconds, and those seconds
    match: Pair  # fading totals of forecast x departure, and of forecast squared

    @property
    def trust(self) -> Floats:
        """Trust is 1 while prices follow the rhythm, and 0 once they have stopped."""
        match, size = self.match.T + _BENEFIT_OF_DOUBT
        return clip(_TRUST_GAIN * match / size - _TRUST_OFFSET, 0, 1)


def check_rhythm(
    check: RhythmCheck, forecast: Forecast, arrivals: Arrivals, *, win_rate: Floats, slope: Floats
) -> RhythmCheck:
    """The usual price is followed before there is a rhythm, so that its first hours have a measure."""
    middle = (arrivals.since + arrivals.complete_until) / 2
    expected = log_price_at(forecast, np.arange(len(middle)), middle)
    # Linear in the wins around the recent win rate, so that a report with few is noisy but not biased.
    rate = clip(win_rate, _LEAST_WIN_RATE, _MOST_WIN_RATE)
    miss = (arrivals.wins / (arrivals.auctions + TINY) - rate) / (rate * (1 - rate))
    implied = np.log(arrivals.bid + TINY) - (logit(rate) + clip(miss, -_MOST_MISS, _MOST_MISS)) / slope
    informed = (arrivals.auctions > 0) & (win_rate > _LEAST_WIN_RATE)
    seconds = np.minimum(arrivals.complete_until - arrivals.since, HOUR) * informed

    total, weight = check.usual_price.T * np.exp(-seconds / DAY)
    usual_price = np.array([total + seconds * (implied - check.trust * expected), weight + seconds])
    seconds = seconds * (weight > HOUR)
    fresh = seconds * expected * np.array([implied - total / (weight + TINY), expected])
    return RhythmCheck(usual_price.T, (check.match.T * np.exp(-seconds / _CHECK_SECONDS) + fresh).T)
