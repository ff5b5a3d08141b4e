"""Each campaign's view rate in each placement: what was observed there, pulled toward its mean."""

from collections.abc import Mapping
from pathlib import Path

from campaigns.bidder import learned

EVERYWHERE = -1  # in place of a placement
FIRST_GUESS = 0.5
PULL = 20  # impressions that the mean counts for in a placement, and the first guess in the mean
HALVED_AT = 2000  # impressions, so that a rate can change
MOST_PLACEMENTS = 20_000

_Seen = dict[int, dict[int, list[float]]]  # by placement and campaign: impressions and views


class ViewRates:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen: _Seen = learned.load(path, _Seen, "view rates") or {}

    def record(self, campaign: int, placement: int, *, impressions: int = 0, views: int = 0) -> None:
        for place in (EVERYWHERE, placement):
            here = self._seen[place] = self._seen.pop(place, {})  # the latest used comes last
            counts = here.setdefault(campaign, [0, 0])
            kept = 0.5 if counts[0] >= HALVED_AT else 1
            counts[:] = kept * counts[0] + impressions, kept * counts[1] + views
        if len(self._seen) > MOST_PLACEMENTS:
            del self._seen[next(iter(self._seen))]

    def mean(self, campaign: int) -> float:
        return pulled(self._seen.get(EVERYWHERE, {}).get(campaign, [0, 0]), FIRST_GUESS)

    def observed_in(self, placement: int) -> Mapping[int, list[float]]:
        """The campaigns that have been there, with their counts. The others have their means."""
        return self._seen.get(placement, {})

    def save(self) -> None:
        learned.save(self._path, self._seen)


def pulled(counts: list[float], toward: float) -> float:
    impressions, views = counts
    return min((views + PULL * toward) / (impressions + PULL), 1)
