"""The servers that are working through a first answer at this web process."""

import threading
import time
from collections.abc import Collection
from typing import NamedTuple

from campaigns.models import AdServer

REMEMBERED_SECONDS = 5  # since its last poll. After that it may have died, and is given no more money.


class Newcomer(NamedTuple):
    server: AdServer
    campaign_ids: frozenset[int]  # those that it has asked for, and has yet to get
    polled_at: float


class Newcomers:
    """Whoever opens a pool admits them all. A pool is then shared out once, and nobody must give back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_server: dict[int, Newcomer] = {}

    def note(self, server: AdServer, campaign_ids: Collection[int]) -> None:
        with self._lock:
            self._by_server[server.pk] = Newcomer(server, frozenset(campaign_ids), time.monotonic())
            self._forget_idle()

    def beside(self, server: AdServer) -> list[Newcomer]:
        with self._lock:
            self._forget_idle()
            return [each for pk, each in sorted(self._by_server.items()) if pk != server.pk]

    def _forget_idle(self) -> None:
        since = time.monotonic() - REMEMBERED_SECONDS
        self._by_server = {
            pk: each for pk, each in self._by_server.items() if each.campaign_ids and each.polled_at >= since
        }
