"""Every campaign's quote side by side, so that a request costs little more for a thousand than for one."""

import secrets
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from campaigns.bidder.catalog import Catalog
from campaigns.bidder.view_rates import ViewRates, pulled
from campaigns.client import Client, Offer

_MOST_KEPT_PLACEMENTS = 500


class Ranking:
    """The rows are renewed in turn: its counts go to the client, and it gets a new quote.

    Until then a campaign in an experiment is in one arm, drawn at random.
    """

    def __init__(self, catalog: Catalog, client: Client, view_rates: ViewRates) -> None:
        self.catalog, self._client, self._view_rates = catalog, client, view_rates
        self.rows = range(len(catalog.campaigns))
        self._keys: list[str | None] = [None for _ in self.rows]  # none while it is not running
        self._bids, self._means, self._requests = np.zeros((3, len(self.rows)))  # no bid without money
        self._firm = np.zeros(len(self.rows))  # the part of each bid that is its `bid_to_beat`
        self._has_firm = False
        self._rates = dict[int, NDArray[np.float64]]()
        self.renew(self.rows)

    @property
    def bidding(self) -> int:
        return int(np.count_nonzero(self._bids))

    def renew(self, rows: range) -> None:
        self.hand_over(rows)
        key = secrets.token_hex(8)
        for row in rows:
            listed = self.catalog.campaigns[row]
            quote = self._client.quote(listed.campaign, key=key)
            bid, room = map(float, quote or (0, 0))
            mean = self._means[row] = self._view_rates.mean(listed.campaign) if listed.buys_views else 1
            self._keys[row] = key if quote else None
            self._bids[row] = bid if room >= bid * mean * (1 - 1e-9) else 0
            self._firm[row] = bid and float(self._client.bid_to_beat(listed.campaign, key=key)) / bid
        self._has_firm = bool(self._firm.any())
        if not rows.start:
            self._rates.clear()

    def rates(self, placement: int | None) -> NDArray[np.float64]:
        if placement is None:
            return self._means
        if placement not in self._rates:
            if len(self._rates) >= _MOST_KEPT_PLACEMENTS:
                self._rates.clear()
            rates = self._rates[placement] = self._means.copy()
            for campaign, counts in self._view_rates.observed_in(placement).items():
                row = self.catalog.rows.get(campaign)
                if row is not None and self.catalog.campaigns[row].buys_views:
                    rates[row] = pulled(counts, rates.item(row))
        return self._rates[placement]

    def prices(self, eligible: NDArray[np.float64], rates: NDArray[np.float64]) -> NDArray[np.float64]:
        prices = self._bids * eligible
        prices *= rates
        return prices

    def price_to_beat(self, outranked: NDArray[np.float64]) -> float:
        """The least that the winner may be shaded to, from the others' `prices`."""
        return float((outranked * self._firm).max()) if self._has_firm else 0

    def count(self, eligible: NDArray[np.float64]) -> None:
        self._requests += eligible

    def offer(
        self,
        row: int,
        rate: float,
        hold_seconds: float,
        placement: tuple[str, ...] | None,
        floor: Decimal,
        least: float,
    ) -> Offer | None:
        """Makes the row's offer, shaded if it has a `placement`.

        Call `count` first: this takes back its request, which the client counts itself.
        """
        self._requests[row] -= 1
        campaign = self.catalog.campaigns[row].campaign
        offer = self._client.offer(
            campaign,
            rate=f"{rate:.6f}",
            key=self._keys[row],
            hold_seconds=hold_seconds,
            placement=placement,
            floor=floor,
            least=least,
        )
        if not offer:
            self.hand_over([row])
            self._bids[row] = 0
        return offer

    def hand_over(self, rows: Iterable[int]) -> None:
        """Gives the client these rows' requests.

        A campaign with money takes each as an auction lost, which tells its controller to bid higher.
        """
        for row in rows:
            if (requests := int(self._requests[row])) and (key := self._keys[row]):
                outbid = requests if self._bids[row] else 0
                campaign = self.catalog.campaigns[row].campaign
                self._client.count(campaign, requests=requests, outbid=outbid, key=key)
            self._requests[row] = 0
