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
PAGING_SECONDS = 3  # then it rests for one poll, or closes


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
        self._has_more = False
        self._awaited: set[int] = set()  # campaigns of a whole answer whose pages have not come yet
        self._unfollowed: set[int] = set()  # those whose bid had to wait for a stat in doubt
        self._filter: dict[str, list[int]] = {}
        self._polling = threading.Lock()
        self._renewal: threading.Thread | None = None

    def add_campaigns(self, campaigns: Iterable[int]) -> None:
        with self._book.lock:
            self._filter = {"campaigns": sorted({*self._filter.get("campaigns", ()), *campaigns})}
            for campaign in self._filter["campaigns"]:
                self._book.timeline(campaign)

    def fetch(self, *, everything: bool = False, renewal_seconds: float | None = None) -> None:
        """Renews and polls. A renewal that fails, or outlasts `renewal_seconds`, does not delay a pause.

        With `everything`, it returns only when each campaign's bid has come.
        """
        give_up = time.monotonic() + PAGING_SECONDS
        self._renew_within(renewal_seconds)
        with self._polling:
            if everything:
                self._cursor = ""
            self._ask_again()
        while True:
            with self._polling:
                has_news = self._follow_changes()
            if has_news:
                self._renew_within(None if renewal_seconds is None else 0)
            if not self._has_more or (not self._awaited if everything else time.monotonic() >= give_up):
                return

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

    def _follow_changes(self) -> bool:
        """Whether the poll brought any bid."""
        answer = self._follow({"cursor": self._cursor, **self._filter})
        came = [entry["campaign"] for entry in answer["results"]]
        if (everyone := came if answer["is_whole"] else answer["all_campaigns"]) is not None:
            self._awaited = set(everyone)
            self._unfollowed &= self._awaited
            with self._book.lock, self._book.outbox.together():
                self._book.drop_bids(keeping=everyone)
        self._awaited.difference_update(came)
        self._cursor, self._has_more = answer["cursor"], answer["has_more"]
        return bool(came)

    def _ask_again(self) -> None:
        """Asks apart for the bids that had to wait, so that the cursor's work is kept."""
        if self._cursor and self._unfollowed:
            asked = sorted(self._unfollowed)
            if (answer := self._follow({"campaigns": asked}))["is_whole"]:
                self._unfollowed &= {entry["campaign"] for entry in answer["results"]}

    def _follow(self, question: dict[str, Any]) -> dict[str, Any]:
        book = self._book
        with book.lock:
            book.outbox.begin_poll()
        answer = self._poll(question)
        for some in in_parts(answer["results"]):
            bids = {entry["campaign"]: Bid.parse(entry) for entry in some}
            with book.lock, book.outbox.together():
                is_followed = book.follow(bids.values())
            if is_followed:
                self._unfollowed.difference_update(bids)
            else:
                self._unfollowed.update(bids)
        return answer

    def _poll(self, question: dict[str, Any]) -> dict[str, Any]:
        def ask() -> dict[str, Any]:
            body = question | self._identity() | {"paged": True}
            return self._api.request("POST", "bids/changes/", body).data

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
