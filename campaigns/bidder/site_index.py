"""Which campaigns list a site, in at most 12 bytes for each entry of a list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from campaigns.bidder.listing import ListedCampaign


@dataclass(frozen=True, eq=False)
class SiteIndex:
    """A name is kept as a hash of 64 bits, whose key is new in each process, so none can be made to match."""

    campaigns: frozenset[int] = frozenset()  # those whose list is not empty
    _hashes: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))  # in order
    _owners: NDArray[Any] = field(default_factory=lambda: np.empty(0, np.uint8))  # each hash's campaign

    def campaigns_with(self, names: Sequence[str]) -> list[int]:
        if not self.campaigns:
            return []
        wanted = _hashed(names)
        firsts, ends = (self._hashes.searchsorted(wanted, side).tolist() for side in ("left", "right"))
        spans = zip(firsts, ends, strict=True)
        return [owner for first, end in spans if first < end for owner in self._owners[first:end].tolist()]

    def replacing(self, lists: Mapping[int, Sequence[str]]) -> "SiteIndex":
        """A copy in which these campaigns have these lists. Auctions go on with the original meanwhile."""
        hashes, owners = self._hashes, self._owners
        if outdated := self.campaigns & lists.keys():
            kept = np.isin(owners, list(outdated), invert=True)
            hashes, owners = hashes[kept], owners[kept]
        if filled := {campaign: names for campaign, names in lists.items() if names}:
            added = np.concatenate([_hashed(names) for names in filled.values()])
            added_owners = np.repeat(list(filled), [len(names) for names in filled.values()])
            order = added.argsort()
            places = hashes.searchsorted(added[order])
            owners = owners.astype(
                np.promote_types(owners.dtype, np.min_scalar_type(max(filled))), copy=False
            )
            hashes, owners = (
                np.insert(hashes, places, added[order]),
                np.insert(owners, places, added_owners[order]),
            )
        return SiteIndex(self.campaigns.difference(outdated).union(filled), hashes, owners)


class SiteLists(NamedTuple):
    allowed: SiteIndex = SiteIndex()
    blocked: SiteIndex = SiteIndex()

    def replacing(self, campaigns: Sequence[ListedCampaign], *, gone: Sequence[int] = ()) -> Self:
        emptied: dict[int, Sequence[str]] = dict.fromkeys(gone, ())
        return self._replace(
            allowed=self.allowed.replacing(
                emptied | {each.campaign: each.allowed_sites for each in campaigns}
            ),
            blocked=self.blocked.replacing(
                emptied | {each.campaign: each.blocked_sites for each in campaigns}
            ),
        )


def _hashed(names: Sequence[str]) -> NDArray[np.int64]:
    return np.fromiter(map(hash, names), np.int64, len(names))
