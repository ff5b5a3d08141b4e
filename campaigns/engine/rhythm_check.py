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


@dataclass(frozen=True)
class RhythmCheck:
    usual_price: Pair  # the last day's implied log price times its seconds, and those seconds
    match: Pair  # fading totals of forecast x departure, and of forecast squared

    @property
    def trust(self) -> Floats:
        """From 1 while prices follow the rhythm, to 0 when they have stopped."""
        match, size = self.match.T + _BENEFIT_OF_DOUBT
        return clip(2.5 * match / size - 0.75, 0, 1)


def check_rhythm(
    check: RhythmCheck, forecast: Forecast, arrivals: Arrivals, *, win_rate: Floats, slope: Floats
) -> RhythmCheck:
    """The usual price is followed before there is a rhythm, so that its first hours have a measure."""
    middle = (arrivals.since + arrivals.complete_until) / 2
    expected = log_price_at(forecast, np.arange(len(middle)), middle)
    # Linear in the wins around the recent win rate, so that a report with few is noisy but not biased.
    rate = clip(win_rate, 1e-4, 0.99)
    miss = (arrivals.wins / (arrivals.auctions + TINY) - rate) / (rate * (1 - rate))
    implied = np.log(arrivals.bid + TINY) - (logit(rate) + clip(miss, -10, 10)) / slope
    informed = (arrivals.auctions > 0) & (win_rate > 1e-4)
    seconds = np.minimum(arrivals.complete_until - arrivals.since, HOUR) * informed

    total, weight = check.usual_price.T * np.exp(-seconds / DAY)
    usual_price = np.array([total + seconds * (implied - check.trust * expected), weight + seconds])
    seconds = seconds * (weight > HOUR)
    fresh = seconds * expected * np.array([implied - total / (weight + TINY), expected])
    return RhythmCheck(usual_price.T, (check.match.T * np.exp(-seconds / _CHECK_SECONDS) + fresh).T)
