"""Whether ad servers divide the requests as they were told to."""

import numpy as np
from scipy.special import betainc

from campaigns.engine.inputs import Bools, Floats

_RISK = 0.001
_TOLERANCE = 0.01  # of the smaller arm's requests


def is_off_split(control: Floats, challenger: Floats, *, challenger_share: float) -> Bools:
    """Whether each pair of request counts is further from the split than chance explains, and matters."""
    requests = control + challenger
    gap = np.abs(challenger - challenger_share * requests)
    matters = gap > _TOLERANCE * min(challenger_share, 1 - challenger_share) * requests
    tail = np.minimum(
        _at_least(challenger, control, challenger_share), _at_least(control, challenger, 1 - challenger_share)
    )
    return matters & (2 * tail * len(requests) < _RISK)


def _at_least(mine: Floats, others: Floats, share: float) -> Floats:
    """The binomial tail. scipy.stats has it too, but would add a second to the start of every process."""
    return np.where(mine > 0, betainc(np.maximum(mine, 1), others + 1, share), 1)
