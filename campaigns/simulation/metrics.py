"""How a period went, in the paper's measures."""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.inputs import Floats


@dataclass(frozen=True)
class Outcome:
    """One period. Every array is (cycles, bidders), and every measure has one figure per bidder."""

    bid: Floats
    requests: Floats
    auctions: Floats
    impressions: Floats
    spend: Floats
    conversions: Floats  # counted
    value: Floats  # expected conversions, by which the paper counts views

    def bid_variance(self) -> Floats:
        """BV, the mean of (1 - bid / mean bid)^2 over the auctions entered."""
        weight = ratio(self.auctions, self.auctions.sum(axis=0))
        relative = ratio(self.bid, (weight * self.bid).sum(axis=0))
        return (weight * (1 - relative) ** 2).sum(axis=0)

    def dark_share(self) -> Floats:
        """The fraction of the period's requests that came after the last cycle with a win."""
        after_last_win = np.cumsum(self.impressions[::-1], axis=0)[::-1] == 0
        return ratio((self.requests * after_last_win).sum(axis=0), self.requests.sum(axis=0))


def ratio(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, and 0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)
