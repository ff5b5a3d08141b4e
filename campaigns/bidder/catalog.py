"""Which creatives the campaigns' targeting allows for a request. The sets are those of `bit_sets`."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from campaigns.bidder.bit_sets import Index
from campaigns.bidder.listing import ListedCampaign, ListedCreative, with_parents
from campaigns.bidder.openrtb import BidRequest, Deal
from campaigns.bidder.restrictions import Restrictions
from campaigns.bidder.site_index import SiteLists

_KEPT_ANSWERS, _KEPT_NUMBERS = 20_000, 4_000_000


class Catalog:
    """A campaign's row is its place in `campaigns`. With `sites`, the campaigns' own lists are not read."""

    def __init__(self, campaigns: Sequence[ListedCampaign], sites: SiteLists | None = None) -> None:
        self.campaigns = campaigns
        self.rows = {each.campaign: row for row, each in enumerate(campaigns)}
        self._creatives = [creative for campaign in campaigns for creative in campaign.creatives]
        owners = [campaign for campaign in campaigns for _ in campaign.creatives]
        self.restrictions = Restrictions(self._creatives)
        self._owners = Index([each.campaign] for each in owners)
        self._currencies = Index([each.currency] for each in owners)
        self._deals = Index(each.deals for each in owners)
        # No cache refers to the catalog, so that one that is replaced is freed at once.
        row_of_place = np.array([self.rows[each.campaign] for each in owners], int)
        self.campaigns_of = lru_cache(_KEPT_NUMBERS // max(len(campaigns), 1000))(
            partial(_campaigns_of, row_of_place, len(campaigns))
        )
        countries = Index(each.countries for each in owners)
        places = _Places(self._owners, countries, sites or SiteLists().replacing(campaigns))
        self._for_place = lru_cache(_KEPT_ANSWERS)(places.allowed_in)

    def in_currency(self, currency: str) -> int:
        return self._currencies.sets.get(currency, 0)

    def for_request(self, request: BidRequest, domains: Sequence[str]) -> int:
        allowed = self._for_place(request.country, request.bundle[:300], *domains)
        return allowed & self.restrictions.for_request(request)

    def for_deal(self, deal: Deal | None) -> int:
        """The creatives that may bid in this deal, or with None in the open auction."""
        if not deal:
            return self._deals.keyless
        found = self._deals.any_of([deal.id])
        return found & self.restrictions.of_advertisers(deal.wadomain) if deal.wadomain else found

    def own(self, row: int, among: int) -> list[ListedCreative]:
        found, own = [], among & self._owners.sets[self.campaigns[row].campaign]
        while own:
            place = own.bit_length() - 1
            found.append(self._creatives[place])
            own ^= 1 << place
        return found


class _Places:
    def __init__(self, owners: Index, countries: Index, sites: SiteLists) -> None:
        self._owners, self._countries, self._sites = owners, countries, sites
        self._allowed_anywhere = ~owners.any_of(sites.allowed.campaigns)

    def allowed_in(self, country: str, bundle: str, *domains: str) -> int:
        names = list({bundle, *(name for domain in domains for name in with_parents(domain))})
        return (
            (self._allowed_anywhere | self._owners.any_of(self._sites.allowed.campaigns_with(names)))
            & (self._countries.keyless | self._countries.any_of([country]))
            & ~self._owners.any_of(self._sites.blocked.campaigns_with(names))
        )


def _campaigns_of(row_of_place: NDArray[np.int_], row_count: int, creatives: int) -> NDArray[np.float64]:
    """A mask of the rows: 1 where a campaign has one of these creatives, or else 0."""
    packed = np.frombuffer(creatives.to_bytes(len(row_of_place) // 8 + 1, "little"), np.uint8)
    rows = np.zeros(row_count)
    rows[row_of_place[np.unpackbits(packed, bitorder="little").nonzero()]] = 1
    return rows
