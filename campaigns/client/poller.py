"""Fetches the book's bids, and renews and gives back its allowances."""

import secrets
import threading
import time
from collections.abc import Callable, Iterable
from decimal import Decimal
from http import HTTPStatus
from typing import Any

from .api import Api, ApiError
from .bids import Bid
from .book import Book
from .counter import Account
from .journal import Journal
from .parts import in_parts
from .reporter import BATCH_ROWS
from .steps import aside, succeeds

LEAVING_ATTEMPTS = 3


class Poller:
    """With a `source` it holds allowances, and `total` tells it how much of each is used."""

    def __init__(
        self,
        book: Book,
        api: Api,
        *,
        source: str,
        journal: Journal | None,
        total: Callable[[Account], Decimal],
    ) -> None:
        self._book, self._api, self._journal, self._total = book, api, journal, total
        self._source, self._session = source, ""
        self._cursor = ""
        self._filter: dict[str, list[int]] = {}
        self._polling = threading.Lock()
        self._renewal: threading.Thread | None = None

    def add_campaigns(self, campaigns: Iterable[int]) -> None:
        with self._book.lock:
            self._filter = {"campaigns": sorted({*self._filter.get("campaigns", ()), *campaigns})}
            for campaign in self._filter["campaigns"]:
                self._book.timeline(campaign)

    def fetch(self, *, everything: bool = False, renewal_seconds: float | None = None) -> None:
        """Renews and polls. A renewal that fails, or outlasts `renewal_seconds`, does not delay a pause."""
        self._renew_within(renewal_seconds)
        if self._follow(everything=everything):
            self._renew_within(None if renewal_seconds is None else 0)

    def await_renewal(self) -> None:
        if self._renewal:
            self._renewal.join()

    def leave(self, *, give_up: float, retry_seconds: float) -> None:
        """Gives the allowances back. It tries no more after `give_up`, a monotonic time."""
        if not self._session:
            return
        body = self._identity() | {"leaving": True}
        for _ in range(LEAVING_ATTEMPTS):
            if succeeds(lambda: self._api.request("POST", "allowances/", body)):
                self._end_session()
                return
            if time.monotonic() >= give_up:
                return
            time.sleep(retry_seconds)

    def _renew_within(self, seconds: float | None) -> None:
        if seconds is None:
            succeeds(self._renew)
            return
        if not (self._renewal and self._renewal.is_alive()):
            self._renewal = aside(succeeds, self._renew)
        self._renewal.join(seconds)

    def _follow(self, *, everything: bool = False) -> bool:
        """Whether the poll brought any bid."""
        with self._polling:
            with self._book.lock:
                self._book.outbox.begin_poll()
            answer = self._poll("" if everything else self._cursor)
            entries, is_followed = answer["results"], True
            for some in in_parts(entries):
                bids = [Bid.parse(entry) for entry in some]
                with self._book.lock, self._book.outbox.together():
                    is_followed &= self._book.follow(bids)
            if answer["is_whole"]:
                with self._book.lock, self._book.outbox.together():
                    self._book.drop_bids(keeping=[entry["campaign"] for entry in entries])
            self._cursor = answer["cursor"] if is_followed else ""
            return bool(entries)

    def _poll(self, cursor: str) -> dict[str, Any]:
        def ask() -> dict[str, Any]:
            question = {"cursor": cursor, **self._filter, **self._identity()}
            return self._api.request("POST", "bids/changes/", question).data

        try:
            return ask()
        except ApiError as error:
            if error.status != HTTPStatus.CONFLICT or error.errors[0]["field"] != "session":
                raise
        self._end_session()  # the journal's session has left, and never heard the answer
        return ask()

    def _identity(self) -> dict[str, str]:
        """The session stands for this count of the spend, so it lasts as long as the count does."""
        if not self._source:
            return {}
        if not self._session:
            new = secrets.token_hex(16)
            with self._book.lock:
                self._session = self._journal.session(self._source, new=new) if self._journal else new
        return {"source": self._source, "session": self._session}

    def _renew(self) -> None:
        with self._book.lock:
            uses = self._book.uses(self._total)
        for first in range(0, len(uses), BATCH_ROWS):
            self._api.request(
                "POST", "allowances/", self._identity() | {"uses": uses[first : first + BATCH_ROWS]}
            )

    def _end_session(self) -> None:
        with self._book.lock:
            self._session = ""
            if self._journal:
                self._journal.end_session()
