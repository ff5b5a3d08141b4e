"""Which creatives a request can take. A set of creatives is an integer with one bit for each."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from campaigns.bidder import vast
from campaigns.bidder.listing import ListedCampaign, ListedCreative, site_name, with_parents
from campaigns.bidder.openrtb import BidRequest, Deal, Impression

_KEPT_ANSWERS, _KEPT_NUMBERS = 20_000, 4_000_000


class _Index:
    def __init__(self, keys_of_creatives: Iterable[Iterable[Hashable]]) -> None:
        self.sets: defaultdict[Hashable, int] = defaultdict(int)
        self.keyless = 0
        for place, keys in enumerate(map(list, keys_of_creatives)):
            self.keyless |= (not keys) << place
            for key in keys:
                self.sets[key] |= 1 << place

    def any_of(self, keys: Iterable[Hashable]) -> int:
        found = 0
        for key in keys:
            found |= self.sets.get(key, 0)
        return found


class Catalog:
    """A campaign's row is its place in `campaigns`."""

    def __init__(self, campaigns: Sequence[ListedCampaign]) -> None:
        self.campaigns = campaigns
        self.rows = {each.campaign: row for row, each in enumerate(campaigns)}
        self._pairs = [(campaign, creative) for campaign in campaigns for creative in campaign.creatives]
        self._row_of_place = np.array([self.rows[each.campaign] for each, _ in self._pairs], int)

        def index(keys: Callable[[ListedCampaign, ListedCreative], Iterable[Hashable]]) -> _Index:
            return _Index(keys(*pair) for pair in self._pairs)

        self._owners = index(lambda campaign, _: [self.rows[campaign.campaign]])
        self._currencies = index(lambda campaign, _: [campaign.currency])
        self._allowed = index(lambda campaign, _: campaign.allowed_sites)
        self._blocked = index(lambda campaign, _: campaign.blocked_sites)
        self._countries = index(lambda campaign, _: campaign.countries)
        self._deals = index(lambda campaign, _: campaign.deals)
        self._advertisers = index(lambda _, creative: with_parents(creative.advertiser_domain))
        self._sizes = index(lambda _, each: [(each.width, each.height)] if each.markup else [])
        self._durations = index(lambda _, each: [each.duration_seconds] if each.vast_url else [])
        self._seconds = sorted({each.duration_seconds for _, each in self._pairs if each.duration_seconds})
        self.campaigns_of = lru_cache(_KEPT_NUMBERS // max(len(campaigns), 1000))(self._campaigns_of)
        self._for_place = lru_cache(_KEPT_ANSWERS)(self._allowed_in)

    def in_currency(self, currency: str) -> int:
        return self._currencies.sets.get(currency, 0)

    def for_request(self, request: BidRequest, domains: Sequence[str]) -> int:
        allowed = self._for_place(request.country, request.bundle[:300], *domains)
        return allowed & ~self._of_advertisers(request.badv) if request.badv else allowed

    def for_slot(self, impression: Impression) -> int:
        found = 0
        if banner := impression.banner:
            found |= self._sizes.any_of([(size.w, size.h) for size in (banner, *(banner.format or ()))])
        if (video := impression.video) and vast.version_for(video.protocols):
            least, most = video.minduration or 0, video.maxduration or np.inf
            found |= self._durations.any_of(video.rqddurs or (s for s in self._seconds if least <= s <= most))
        return found

    def for_deal(self, deal: Deal | None) -> int:
        """None is the open auction."""
        if not deal:
            return self._deals.keyless
        return self._deals.any_of([deal.id]) & (self._of_advertisers(deal.wadomain) if deal.wadomain else -1)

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

    def _of_advertisers(self, domains: Iterable[str]) -> int:
        return self._advertisers.any_of([site_name(domain[:300]) for domain in domains])

    def _campaigns_of(self, creatives: int) -> NDArray[np.float64]:
        """For each row, 1 if it has one of these, or else 0."""
        packed = np.frombuffer(creatives.to_bytes(len(self._pairs) // 8 + 1, "little"), np.uint8)
        rows = np.zeros(len(self.campaigns))
        rows[self._row_of_place[np.unpackbits(packed, bitorder="little").nonzero()]] = 1
        return rows
