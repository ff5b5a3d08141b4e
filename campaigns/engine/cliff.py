"""Whether the bid stands at a cliff: a price just below which next to nothing is won.

A floor is one for a campaign that offers the same price on every request, and so is the bid of a rival that
does. There a cycle wins much or nothing by a step of the bid that is finer than the curves. `drift` would
read that as a market that swings wildly, and the bid would leap after each run of losses.
"""

import numpy as np

from campaigns.engine.evidence import Evidence
from campaigns.engine.grid import TINY
from campaigns.engine.inputs import Bools, Floats

# The curves are fitted as in a market this restless. Fitted sharper, they hold rivals at whatever price they
# first met at, as none tries a lower one. Fitted softer, they send the bid far to both sides of the cliff.
CLIFF_RESTLESSNESS = 0.2

_STEEPEST_SLOPE = 8.0  # of log wins against the log bid, in a market that has no cliff
_CHANCE_WINS = 3.0  # added to both counts, so that a few missing wins show nothing
_DROP_TO_FIND, _DROP_TO_KEEP = 20.0, 2.0


def at_cliff(evidence: Evidence, *, drift_is_read: Bools) -> Bools:
    """It takes a clear drop to stop the readings of drift, and only a faint one to keep them stopped."""
    return _largest_drop(evidence) > np.where(drift_is_read, _DROP_TO_FIND, _DROP_TO_KEEP)


def _largest_drop(evidence: Evidence) -> Floats:
    """How many times fewer wins lie below a bid than those above it imply, at the worst bid and window."""
    offset, auctions, wins = evidence.offset, evidence.auctions, evidence.wins
    wins_above = _above(wins)
    winning_offset = _above(wins * offset) / (wins_above + TINY)
    exposure = _below(auctions * np.exp(_STEEPEST_SLOPE * offset)) * np.exp(-_STEEPEST_SLOPE * winning_offset)
    implied = exposure * wins_above / (_above(auctions) + 1)
    return ((implied + _CHANCE_WINS) / (_below(wins) + _CHANCE_WINS)).max((0, 2))


def _below(pools: Floats) -> Floats:
    """The total below each gap of the grid."""
    return pools[..., :-1].cumsum(-1)


def _above(pools: Floats) -> Floats:
    return _below(pools[..., ::-1])[..., ::-1]
