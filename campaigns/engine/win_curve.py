"""The chance of winning an auction against the bid.

    log odds(b) = slope x log b + bend(b) + level

The bend is a random walk fitted to the long window, and the level matches the recent window's wins.
"""

import numpy as np
from scipy.special import expit, logit

from campaigns.engine.evidence import LONG, RECENT, Evidence
from campaigns.engine.grid import GAPS, OFFSETS, TINY, Lookup, clip
from campaigns.engine.inputs import Floats
from campaigns.engine.smoothing import damped, make_monotone, smooth
from campaigns.engine.tuning import Tuning

_PASSES = 3
_MAX_LOG_ODDS = 25.0
# A share of the prior's slope. Bids follow prices, so drifting prices make a curve look flatter than it is.
_LEAST_SLOPE = 0.25
_MOST_WON = 0.997  # winning every auction says only that the bid is high enough, not by how much
_STEP_SHARE = 0.95  # of the way to a pool's own win rate, whose log odds may be infinite
_SHORTEST_SECANT = 1e-3
_SHAPE_PRIOR_WINS, _RECENT_PRIOR_WINS = 0.5, 2.0  # what a level must outweigh
_FEWEST_LOST = 0.1
_MOST_LEVEL = 10  # in log odds


def fit_log_odds(
    evidence: Evidence, at_recent: Lookup, slope: Floats, restlessness: Floats, tuning: Tuning
) -> Floats:
    shape = _shape(evidence, slope[:, None], restlessness, tuning)
    recent_wins = evidence.wins[RECENT].sum(1)
    return shape + _level(
        at_recent(shape), evidence.auctions[RECENT], recent_wins, prior_wins=_RECENT_PRIOR_WINS
    )


def _shape(evidence: Evidence, slope: Floats, restlessness: Floats, tuning: Tuning) -> Floats:
    auctions, wins = evidence.auctions[LONG], evidence.wins[LONG]
    all_wins, all_auctions = wins.sum(1), auctions.sum(1)
    offset = evidence.offset[LONG]
    middle = ((wins * offset).sum(1) / (all_wins + TINY))[:, None]
    line = slope * (offset - middle)
    start = logit((all_wins + 0.5) / (all_auctions + 1))[:, None]
    bend = start + _level(line + start, auctions, all_wins, prior_wins=_SHAPE_PRIOR_WINS)
    most = np.minimum(1 - 1 / (all_auctions + 2), _MOST_WON)
    observed = np.minimum(wins / (auctions + TINY), most[:, None])

    roughness: Floats | float = tuning.win_roughness
    for _ in range(_PASSES):
        # A secant step on the binomial likelihood. Newton's overshoots where a pool is far off the curve.
        fitted = clip(line + bend, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
        chance = expit(fitted)
        change = _STEP_SHARE * (observed - chance)
        step = logit(chance + change) - fitted
        length = np.abs(step)
        weight = auctions * np.where(
            length > _SHORTEST_SECANT, np.abs(change) / (length + TINY), chance * (1 - chance)
        )
        weight = damped(weight, restlessness)
        bend = smooth(bend + step, weight, roughness)
        # Where the curve has had to climb, let it climb more freely: a reserve price is a cliff.
        climbs = np.maximum(bend[:, 1:] - bend[:, :-1], 0)
        roughness = tuning.win_roughness + climbs * climbs * (tuning.cliff_freedom / GAPS)

    least = _LEAST_SLOPE * slope * OFFSETS
    shape = least + make_monotone(slope * (OFFSETS - middle) + bend - least, weight)
    return clip(shape, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)


def _level(log_odds: Floats, auctions: Floats, wins: Floats, *, prior_wins: float) -> Floats:
    """The change in log odds that makes the expected wins match the reported ones, nearly."""
    expected = (auctions * expit(log_odds)).sum(1)
    total = auctions.sum(1) + prior_wins
    more_won = (wins + prior_wins) / (expected + prior_wins)
    fewer_lost = np.maximum(total - expected, _FEWEST_LOST) / np.maximum(total - wins, _FEWEST_LOST)
    return clip(np.log(more_won * fewer_lost), -_MOST_LEVEL, _MOST_LEVEL)[:, None]
