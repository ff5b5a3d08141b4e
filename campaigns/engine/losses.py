"""Spend whose reports never came.

A hole in the reports is either a span without traffic or a lost report, and only the ceiling can tell which.
Servers count all their spend, so after a loss they stop at a ceiling that the reported spend has not reached.
Without this step they would then wait for ever.
"""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.inputs import Floats, Situation
from campaigns.engine.ledger import Ledger
from campaigns.engine.stored import Number

_STOPPED_SHARE = 0.2  # the least shortfall in auctions that reads as a stop
_HOLE_ERROR = 1.5  # a hole may have cost this many times what was expected
_STOPPED_SIGMAS = 3


@dataclass(frozen=True)
class Losses:
    """The spend of this period whose reports never came."""

    suspected: Number  # what the holes would have cost
    confirmed: Number


def count_losses(
    losses: Losses,
    situation: Situation,
    arrivals: Arrivals,
    ledger: Ledger,
    *,
    entry_share: Floats,
    hole_spend: Floats,
) -> Losses:
    """Confirms suspected spend as far as servers' stopping shows it, and suspects the fresh holes."""
    before = np.array([losses.suspected, losses.confirmed]) * ledger.in_period(situation)
    suspected, lost = np.maximum(before - arrivals.corrected_spend, 0)
    spent, stop = arrivals.complete_spend, ledger.stop_at(arrivals.complete_until)
    usual = entry_share * arrivals.offered
    stopped = usual - arrivals.auctions > np.maximum(_STOPPED_SHARE * usual, _STOPPED_SIGMAS * np.sqrt(usual))
    stopped &= (arrivals.since >= situation.period_start) & (spent + lost < stop)
    at_least = np.minimum(stop - spent, _HOLE_ERROR * suspected)
    far_past = (arrivals.auctions == 0) * np.minimum(ledger.ceiling - spent, suspected)
    return Losses(suspected + hole_spend, np.maximum(lost, stopped * np.maximum(at_least, far_past)))
