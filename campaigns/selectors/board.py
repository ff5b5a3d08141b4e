"""A web process's short memory of the bids that have just changed, which every server is about to ask for."""

import threading
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta
from typing import Generic, TypeVar

from campaigns.selectors.bid_news import Cursor, changed_since
from campaigns.selectors.standings import Terms, read

Entry = TypeVar("Entry")

_WIPED_EVERY = timedelta(seconds=5)  # which bounds its size, and the age of `spent`


class Board(Generic[Entry]):
    """It follows the news as a server does, so it never gives an entry that a change has outdated."""

    def __init__(self, entries_of: Callable[[Sequence[Terms]], Sequence[Entry]]) -> None:
        self._entries_of = entries_of
        self._lock = threading.Lock()
        self._entries: dict[int, tuple[int, Entry]] = {}  # each with its advertiser
        self._cursor: Cursor | None = None
        self._wiped_at: datetime | None = None

    def read(
        self, campaign_ids: Collection[int], *, advertiser_ids: Sequence[int] | None, now: datetime
    ) -> list[Entry]:
        """These campaigns' entries, in order of id."""
        with self._lock:
            self._drop_outdated(now)
            if missing := [pk for pk in campaign_ids if pk not in self._entries]:
                standings = read(Terms, now=now, campaign_ids=missing, advertiser_ids=advertiser_ids)
                for standing, entry in zip(standings, self._entries_of(standings), strict=True):
                    self._entries[standing.campaign_id] = standing.advertiser_id, entry
            found = [self._entries[pk] for pk in sorted(campaign_ids) if pk in self._entries]
        return [entry for owner, entry in found if advertiser_ids is None or owner in advertiser_ids]

    def _drop_outdated(self, now: datetime) -> None:
        is_recent = self._wiped_at and abs(now - self._wiped_at) < _WIPED_EVERY
        changed, self._cursor = changed_since(self._cursor if is_recent else None, now=now)
        if changed is None:
            self._entries, self._wiped_at = {}, now
        for pk in changed or ():
            self._entries.pop(pk, None)
