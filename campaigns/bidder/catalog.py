"""Which creatives the campaigns' targeting allows for a request. The sets are those of `bit_sets`."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from campaigns.bidder.bit_sets import Index
from campaigns.bidder.listing import ListedCampaign, ListedCreative, with_parents
from campaigns.bidder.openrtb import BidRequest, Deal
from campaigns.bidder.restrictions import Restrictions

_KEPT_ANSWERS, _KEPT_NUMBERS = 20_000, 4_000_000


class Catalog:
    """A campaign's row is its place in `campaigns`."""

    def __init__(self, campaigns: Sequence[ListedCampaign]) -> None:
        self.campaigns = campaigns
        self.rows = {each.campaign: row for row, each in enumerate(campaigns)}
        self._pairs = [(campaign, creative) for campaign in campaigns for creative in campaign.creatives]
        self._row_of_place = np.array([self.rows[each.campaign] for each, _ in self._pairs], int)

        def index(keys: Callable[[ListedCampaign], Iterable[Hashable]]) -> Index:
            return Index(keys(campaign) for campaign, _ in self._pairs)

        self.restrictions = Restrictions([creative for _, creative in self._pairs])
        self._owners = index(lambda campaign: [self.rows[campaign.campaign]])
        self._currencies = index(lambda campaign: [campaign.currency])
        self._allowed = index(lambda campaign: campaign.allowed_sites)
        self._blocked = index(lambda campaign: campaign.blocked_sites)
        self._countries = index(lambda campaign: campaign.countries)
        self._deals = index(lambda campaign: campaign.deals)
        self.campaigns_of = lru_cache(_KEPT_NUMBERS // max(len(campaigns), 1000))(self._campaigns_of)
        self._for_place = lru_cache(_KEPT_ANSWERS)(self._allowed_in)

    def in_currency(self, currency: str) -> int:
        return self._currencies.sets.get(currency, 0)

    def for_request(self, request: BidRequest, domains: Sequence[str]) -> int:
        allowed = self._for_place(request.country, request.bundle[:300], *domains)
        return allowed & self.restrictions.for_request(request)

    def for_deal(self, deal: Deal | None) -> int:
        """None is the open auction."""
        if not deal:
            return self._deals.keyless
        found = self._deals.any_of([deal.id])
        return found & self.restrictions.of_advertisers(deal.wadomain) if deal.wadomain else found

    def own(self, row: int, among: int) -> list[ListedCreative]:
        found, own = [], among & self._owners.sets[row]
        while own:
            place = own.bit_length() - 1
            found.append(self._pairs[place][1])
            own ^= 1 << place
        return found

    def _allowed_in(self, country: str, bundle: str, *domains: str) -> int:
        names = [bundle, *(name for domain in domains for name in with_parents(domain))]
        return (
            (self._allowed.keyless | self._allowed.any_of(names))
            & (self._countries.keyless | self._countries.any_of([country]))
            & ~self._blocked.any_of(names)
        )

    def _campaigns_of(self, creatives: int) -> NDArray[np.float64]:
        """For each row, 1 if it has one of these, or else 0."""
        packed = np.frombuffer(creatives.to_bytes(len(self._pairs) // 8 + 1, "little"), np.uint8)
        rows = np.zeros(len(self.campaigns))
        rows[self._row_of_place[np.unpackbits(packed, bitorder="little").nonzero()]] = 1
        return rows
