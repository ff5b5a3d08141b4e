"""The first bid, and the climb from it while nothing is won."""

import numpy as np

from campaigns.engine.evidence import LONG, Evidence
from campaigns.engine.grid import OFFSETS, clip
from campaigns.engine.inputs import Floats
from campaigns.engine.tuning import Tuning

_GUESSED_CONVERSIONS = 5000  # per budget. The budget is the only amount that every campaign has.
_SOUGHT_WIN_RATE = 0.05
_LONGEST_LEAP = np.log(30.0)


def opening_bid(
    *, initial_bid: float | None, cost_cap: float | None, max_bid: float | None, budget: float
) -> float:
    """The bid of a campaign that has no history."""
    settings = [initial_bid or np.nan, cost_cap or np.inf, max_bid or np.inf, budget]
    return float(opening_bids(*np.array(settings, dtype=float)))


def opening_bids(initial_bid: Floats, cost_cap: Floats, max_bid: Floats, budget: Floats) -> Floats:
    guess = np.where(cost_cap < np.inf, cost_cap, budget / _GUESSED_CONVERSIONS)
    bid = np.minimum(np.where(initial_bid > 0, initial_bid, guess), np.minimum(cost_cap, max_bid))
    return bid * (budget > 0)


def climb(evidence: Evidence, tuning: Tuning) -> Floats:
    """The offset to try next, or nan if no auction has been entered.

    n auctions without a win put the win rate below about 1 / n, and the prior slope says how far above
    that a useful one lies. The further the search has come, the less the first bid is worth as a hint.
    """
    offset, auctions = evidence.offset[LONG], evidence.auctions[LONG]
    tried = auctions >= 0.5
    highest = np.where(tried, offset, OFFSETS[0]).max(1)
    lowest = np.where(tried, offset, OFFSETS[-1]).min(1)
    lost = (tried * auctions * np.exp(tuning.win_slope * (offset - highest[:, None]))).sum(1)
    leap = np.log(np.maximum(_SOUGHT_WIN_RATE * lost, 1)) / tuning.win_slope
    leap *= 1 + clip((highest - lowest) / 2, 0, 1)
    return np.where(tried.any(1), highest + np.minimum(leap, _LONGEST_LEAP), np.nan)
