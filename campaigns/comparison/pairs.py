"""The unit of comparison: both arms of one campaign over one period.

A controller repays its own errors within a period, so nothing shorter is an independent sample.
"""

from dataclasses import dataclass

from campaigns.engine.inputs import Bools, Floats


@dataclass(frozen=True)
class Totals:
    """What one side bought. Every array has one figure per pair."""

    auctions: Floats
    spend: Floats
    conversions: Floats
    bid_sum: Floats  # over the auctions entered
    bid_square_sum: Floats


@dataclass(frozen=True)
class Pairs:
    control: Totals
    challenger: Totals
    challenger_share: float
    budget: Floats  # of both arms; for part of a period, what the plan gave that part
    cost_cap: Floats  # infinite where there is none
    video: Bools

    @property
    def sides(self) -> tuple[tuple[Totals, float], tuple[Totals, float]]:
        """The control and the challenger, each with its share."""
        return (self.control, 1 - self.challenger_share), (self.challenger, self.challenger_share)
