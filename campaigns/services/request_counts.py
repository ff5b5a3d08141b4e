"""Counts requests in memory, and adds them to the database now and then, apart from any request."""

import logging
import threading

from django.db import DatabaseError, InterfaceError, connection

from campaigns.models import RequestCount, sql
from campaigns.models.request_counts import LATENCY_LIMITS_MS, SLOWER

logger = logging.getLogger(__name__)

STORED_AFTER_SECONDS = 10
_KEY = ["route", "method", "status", "within_ms"]

Key = tuple[str, str, int, int]


class RequestTally:
    """A process that is killed loses its last few seconds."""

    def __init__(self) -> None:
        self.stores_by_itself = False  # only a web server turns this on
        self._lock = threading.Lock()
        self._unstored: dict[Key, tuple[int, float]] = {}

    def count(self, *, route: str, method: str, status: int, seconds: float) -> None:
        within_ms = next((limit for limit in LATENCY_LIMITS_MS if 1000 * seconds <= limit), SLOWER)
        self._add((route, method, status, within_ms), 1, seconds)

    def store(self) -> None:
        """What the database cannot take now is kept, so that the errors of an outage show after it."""
        with self._lock:
            taken, self._unstored = self._unstored, {}
        try:
            sql.upsert(
                RequestCount,
                [*_KEY, "count", "seconds"],
                sorted((*key, *sums) for key, sums in taken.items()),  # so that no two processes deadlock
                key=_KEY,
                count="old.count + excluded.count",
                seconds="old.seconds + excluded.seconds",
            )
        except (DatabaseError, InterfaceError) as error:
            logger.debug("The counts of requests were not stored: %s", error)
            for key, sums in taken.items():
                self._add(key, *sums)

    def _add(self, key: Key, count: int, seconds: float) -> None:
        with self._lock:
            if not self._unstored and self.stores_by_itself:
                timer = threading.Timer(STORED_AFTER_SECONDS, self._store_and_hang_up)
                timer.daemon = True
                timer.start()
            count_before, seconds_before = self._unstored.get(key, (0, 0))
            self._unstored[key] = count_before + count, seconds_before + seconds

    def _store_and_hang_up(self) -> None:
        try:
            self.store()
        finally:
            connection.close()


tally = RequestTally()
