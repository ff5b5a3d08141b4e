"""Every campaign's quote side by side, so that a request costs little more for a thousand than for one."""

import secrets

import numpy as np
from numpy.typing import NDArray

from campaigns.bidder.catalog import Catalog
from campaigns.bidder.view_rates import ViewRates
from campaigns.client import Client, Offer

_MOST_KEPT_PLACEMENTS = 500


class Ranking:
    """It lasts a fraction of a second, and then hands its counts to the client.

    A campaign in an experiment is in one arm for that time, drawn at random.
    """

    def __init__(self, catalog: Catalog, client: Client, view_rates: ViewRates) -> None:
        self.catalog, self._client, self._view_rates = catalog, client, view_rates
        self._key = secrets.token_hex(8)
        self._quotes = [client.quote(each.campaign, key=self._key) for each in catalog.campaigns]
        means = [view_rates.mean(each.campaign) if each.buys_views else 1 for each in catalog.campaigns]
        self._means, self._rates = np.array(means, float), dict[int, NDArray[np.float64]]()
        bids, rooms = np.array([quote or (0, 0) for quote in self._quotes], float).reshape(-1, 2).T
        self._bids = bids * (rooms >= bids * self._means * (1 - 1e-9))  # 0 for one that is out of money
        self._is_able = (self._bids > 0).astype(np.float32)
        self._requests, self._outbid = np.zeros((2, len(means)), np.float32)

    @property
    def bidding(self) -> int:
        return int(self._is_able.sum())

    def rates(self, placement: int | None) -> NDArray[np.float64]:
        if placement is None:
            return self._means
        if placement not in self._rates:
            if len(self._rates) >= _MOST_KEPT_PLACEMENTS:
                self._rates.clear()
            rates = self._rates[placement] = self._means.copy()
            for campaign, rate in self._view_rates.observed_in(placement):
                if (row := self.catalog.rows.get(campaign)) is not None and self.catalog.campaigns[
                    row
                ].buys_views:
                    rates[row] = rate
        return self._rates[placement]

    def prices(self, eligible: NDArray[np.float32], rates: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._bids * rates * eligible

    def count(self, eligible: NDArray[np.float32]) -> None:
        """To one that had the money it is an auction lost, which tells the controller to bid higher."""
        self._requests += eligible
        self._outbid += eligible * self._is_able

    def offer(self, row: int, rate: float) -> Offer | None:
        """After `count`. The client counts this request itself."""
        self._requests[row] -= 1
        self._outbid[row] -= 1
        offer = self._client.offer(self.catalog.campaigns[row].campaign, rate=f"{rate:.6f}", key=self._key)
        if not offer:
            self._bids[row] = self._is_able[row] = 0
        return offer

    def hand_over(self) -> None:
        counts = zip(
            self.catalog.campaigns, self._quotes, self._requests.tolist(), self._outbid.tolist(), strict=True
        )
        for listed, quote, requests, outbid in counts:
            if quote and requests:
                self._client.count(listed.campaign, requests=int(requests), outbid=int(outbid), key=self._key)
