"""Follows the service's catalog, and asks only for the campaigns that have changed."""

import msgspec

from campaigns import limits
from campaigns.bidder.catalog import Catalog
from campaigns.bidder.listing import ListedCampaign, ListedVersion
from campaigns.bidder.site_index import SiteLists
from campaigns.client import Api


class CatalogFeed:
    def __init__(self, api: Api) -> None:
        self._api, self._etag = api, ""
        self._campaigns: dict[int, ListedCampaign] = {}  # without their sites, which `_sites` has
        self._sites = SiteLists()

    def fetch(self) -> Catalog | None:
        """The catalog, or None if it has not changed.

        After an error, the next call goes on from what had arrived.
        """
        answer = self._api.request("GET", "catalog/versions/", etag=self._etag)
        if not answer.data:
            return None
        self._etag = ""
        wanted = {
            each.campaign: each.version
            for each in msgspec.convert(answer.data["results"], list[ListedVersion])
        }
        held = self._versions()
        self._keep([], gone=list(held.keys() - wanted.keys()))
        changed = [campaign for campaign, version in wanted.items() if held.get(campaign) != version]
        for first in range(0, len(changed), limits.CATALOG_BATCH):
            self._fetch_batch(changed[first : first + limits.CATALOG_BATCH])
        if self._versions() == wanted:  # otherwise one changed meanwhile, and may change back
            self._etag = answer.etag
        return Catalog([self._campaigns[campaign] for campaign in sorted(self._campaigns)], self._sites)

    def _versions(self) -> dict[int, str]:
        return {campaign: listed.version for campaign, listed in self._campaigns.items()}

    def _fetch_batch(self, campaigns: list[int]) -> None:
        answer = self._api.request("GET", f"catalog/?campaigns={','.join(map(str, campaigns))}")
        arrived = msgspec.convert(answer.data["results"], list[ListedCampaign])
        self._keep(arrived, gone=list(set(campaigns) - {each.campaign for each in arrived}))

    def _keep(self, arrived: list[ListedCampaign], *, gone: list[int]) -> None:
        self._sites = self._sites.replacing(arrived, gone=gone)
        for campaign in gone:
            self._campaigns.pop(campaign, None)
        for each in arrived:
            self._campaigns[each.campaign] = msgspec.structs.replace(each, allowed_sites=[], blocked_sites=[])
