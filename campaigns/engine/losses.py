"""Spend whose reports never came.

A hole in the reports is either a span without traffic or a lost report, and only the ceiling can tell which.
Servers count all their spend, so after a loss they stop at a ceiling that the reported spend has not reached.
Without this step they would then wait for ever.
"""

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.ledger import stop_at
from campaigns.engine.memory import Memory

_STOPPED_SHARE = 0.2  # the least shortfall in auctions that reads as a stop
_HOLE_ERROR = 1.5  # a hole may have cost this many times what was expected


def confirm_lost_spend(situation: Situation, arrivals: Arrivals, memory: Memory) -> Bools:
    """Moves suspected spend to lost as far as servers' stopping shows it.

    Returns whether they had reached the ceiling.
    """
    suspected, lost = np.maximum(memory["lost_spend"].T - arrivals.corrected_spend, 0)
    spent = situation.spent - arrivals.early_spend
    stop = stop_at(memory, arrivals.complete_until)
    usual = (1 - memory["skipped_share"]) * arrivals.offered
    stopped = usual - arrivals.auctions > np.maximum(_STOPPED_SHARE * usual, 3 * np.sqrt(usual))
    stopped &= (arrivals.since >= situation.period_start) & (spent + lost < stop)
    at_least = np.minimum(stop - spent, _HOLE_ERROR * suspected)
    far_past = (arrivals.auctions == 0) * np.minimum(memory["ceiling"] - spent, suspected)
    lost = np.maximum(lost, stopped * np.maximum(at_least, far_past))
    memory["lost_spend"] = np.array([suspected, lost]).T
    return spent + lost >= stop * (1 - 1e-6)


def suspect_lost_spend(memory: Memory, spend: Floats) -> None:
    memory["lost_spend"][:, 0] += spend
