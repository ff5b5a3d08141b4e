"""The share of requests that servers enter when the ceiling is not what stops them."""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import TINY
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.stored import Number

_MEMORY_CYCLES, _MEMORY_DAYS = 8, 0.025  # whichever is longer


@dataclass(frozen=True)
class Entry:
    skipped_share: Number

    @property
    def share(self) -> Floats:
        return 1 - self.skipped_share


def learn_entry(entry: Entry, situation: Situation, arrivals: Arrivals, at_ceiling: Bools) -> Entry:
    informed = at_ceiling | (arrivals.auctions > 0)
    informed &= (arrivals.offered > 0) & (arrivals.since >= situation.period_start)
    # Too low a share raises the bid until the ceiling is reached, so reaching it counts as nothing skipped.
    skipped = np.maximum(1 - arrivals.auctions / (arrivals.offered + TINY), 0) * ~at_ceiling
    seconds = np.maximum(_MEMORY_DAYS * situation.day_seconds, _MEMORY_CYCLES * situation.cycle_seconds)
    kept = np.exp(informed * (arrivals.since - arrivals.complete_until) / seconds)
    skipped += kept * (entry.skipped_share - skipped)
    return Entry(np.where(arrivals.newcomer, 0, skipped))
