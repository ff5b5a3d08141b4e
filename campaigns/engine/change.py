"""Notices that the market is not what it was: the latest wins miss the curve, or the rhythm has stopped."""

import numpy as np
from scipy.special import expit, logit

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.curves import Curves
from campaigns.engine.evidence import LATEST, Evidence, forget
from campaigns.engine.grid import NODES, TINY, Lookup, clip
from campaigns.engine.inputs import DAY, HOUR, Floats, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.plan import log_price_at
from campaigns.engine.rhythm import CHECK_SECONDS, rhythm_trust
from campaigns.engine.tuning import Tuning

_ORDINARY_DRIFT = 0.03  # in log price
_ROOT_COUNT_SIGMA = 0.4  # of the square root of a fading count: a little less than a plain count's 1/2
_CLUMPING_GAIN = 0.03
_USUAL_MISSES = 0.1  # the share of cycles that miss by more than one standard deviation


def notice_change(
    situation: Situation,
    arrivals: Arrivals,
    evidence: Evidence,
    curves: Curves,
    memory: Memory,
    tuning: Tuning,
) -> None:
    fresh = arrivals.auctions > 0
    # Real wins come in clumps, so each market's standard deviation is widened until few cycles exceed it.
    sigmas = _miss(evidence, curves) * np.exp(-memory["clumping"])
    adjustment = _CLUMPING_GAIN * ((sigmas > 1) - _USUAL_MISSES)
    memory["clumping"] = clip(memory["clumping"] + fresh * adjustment, 0, 2)
    kept = np.exp(fresh * np.minimum(tuning.surprise_sigmas - sigmas, 0))
    if kept.min(initial=1) < 1:
        forget(memory, kept)
    _check_rhythm(situation, arrivals, curves, memory)


def _miss(evidence: Evidence, curves: Curves) -> Floats:
    """In standard deviations, beyond an ordinary drift of prices, which a steep curve magnifies."""
    offset, auctions = evidence.offset[LATEST], evidence.auctions[LATEST]
    drifted = np.concatenate([offset - _ORDINARY_DRIFT, offset + _ORDINARY_DRIFT], 1)
    chance = expit(Lookup(drifted)(curves.log_odds)).reshape(-1, 2, NODES)
    fewest, most = np.sqrt((chance * auctions[:, None]).sum(-1) + 0.4).T
    wins = np.sqrt(evidence.wins[LATEST].sum(1) + 0.4)
    return np.maximum(fewest - wins, wins - most) / _ROOT_COUNT_SIGMA


def _check_rhythm(situation: Situation, arrivals: Arrivals, curves: Curves, memory: Memory) -> None:
    """Keeps a moving regression of the price level that fresh reports imply on the one that was forecast."""
    has_rhythm = situation.forecast.has_rhythm
    if not has_rhythm.any():
        return
    middle = (arrivals.since + arrivals.complete_until) / 2
    forecast = log_price_at(situation.forecast, np.arange(len(memory)), middle)
    # Linear in the wins around the recent win rate, so that a report with few is noisy but not biased.
    rate = clip(memory["win_rate"].astype(float), 1e-4, 0.99)
    miss = (arrivals.wins / (arrivals.auctions + TINY) - rate) / (rate * (1 - rate))
    implied = np.log(arrivals.bid + TINY) - (logit(rate) + clip(miss, -10, 10)) / curves.slope
    informed = has_rhythm & (arrivals.auctions > 0) & (memory["win_rate"] > 1e-4)
    seconds = np.minimum(arrivals.complete_until - arrivals.since, HOUR) * informed

    total, weight = memory["usual_price"].T * np.exp(-seconds / DAY)
    memory["usual_price"][:, 0] = total + seconds * (implied - rhythm_trust(memory) * forecast)
    memory["usual_price"][:, 1] = weight + seconds
    seconds = seconds * (weight > HOUR)
    departure = implied - total / (weight + TINY)
    fresh = seconds * forecast * np.array([departure, forecast])
    memory["rhythm_match"] = (memory["rhythm_match"].T * np.exp(-seconds / CHECK_SECONDS) + fresh).T
