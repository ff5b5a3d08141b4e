"""Cuts the book's spans and delivers them as stats."""

import random
import threading
import time
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from http import HTTPStatus

from .api import Api, ApiError
from .book import Book
from .parts import in_parts
from .spans import Span

BATCH_ROWS = 1000
SHORTEST_ROUND_SECONDS, LONGEST_ROUND_SECONDS = 10, 30
CAMPAIGNS_A_SECOND = 30  # more than this, and by default it reports less often


class Reporter:
    def __init__(self, book: Book, api: Api) -> None:
        self._book, self._api = book, api
        self._reporting = threading.Lock()
        self._next_round = 0.0

    def report(self, *, span_seconds: float | None, everything: bool) -> None:
        book = self._book
        with self._reporting:
            with book.lock:
                campaigns = book.campaigns
            if everything or span_seconds:
                age = timedelta(seconds=0 if everything else span_seconds or 0)
                prepare = partial(book.cut_spans, older_than=age)
            elif (round_seconds := self._round_seconds(len(campaigns))) is not None:
                prepare = partial(book.grow_spans, early=timedelta(seconds=round_seconds / 2))
            else:
                return
            for some in in_parts(campaigns):
                with book.lock, book.outbox.together():
                    prepare(some)
            with book.lock, book.outbox.together():
                due = book.outbox.due(book.now())
            for first in range(0, len(due), BATCH_ROWS):
                self._send(due[first : first + BATCH_ROWS])

    def _round_seconds(self, campaigns: int) -> float | None:
        """Many campaigns go in rounds: the time between two, 0 with no rounds, or None if none is due."""
        between_rounds = min(campaigns / CAMPAIGNS_A_SECOND, LONGEST_ROUND_SECONDS)
        if between_rounds <= SHORTEST_ROUND_SECONDS:
            return 0
        now = time.monotonic()
        if now < self._next_round:
            return None
        # At a random phase that it keeps, so that a fleet does not report all at once, even after an outage.
        phase = self._next_round or now - between_rounds * random.random()
        self._next_round = now + between_rounds - (now - phase) % between_rounds
        return between_rounds

    def _send(self, spans: Sequence[Span]) -> None:
        book = self._book
        while spans:
            stats, dated = [], []
            for some in in_parts(spans):
                with book.lock, book.outbox.together():
                    for span in some:
                        stats.append(book.sending(span))
                        dated.append(stats[-1] | {"as_of": span.as_of})
            try:
                self._api.request("POST", "stats/", dated)
            except ApiError as error:
                spans = self._without_refused(spans, error)
            else:
                for sent in in_parts(list(zip(spans, stats, strict=True))):
                    with book.lock, book.outbox.together():
                        for span, stat in sent:
                            book.outbox.stored(span, stat, book.now())
                return

    def _without_refused(self, spans: Sequence[Span], error: ApiError) -> Sequence[Span]:
        """A batch is stored whole or not at all, so the good rows go again without the bad ones."""
        if error.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE and (half := len(spans) // 2):
            self._send(spans[:half])
            return spans[half:]
        reasons = {e["row"]: f"{e['field']}: {e['message']}" for e in error.errors if e["row"] is not None}
        if error.status != HTTPStatus.BAD_REQUEST or not reasons:
            raise error
        with self._book.lock:
            for row, reason in reasons.items():
                self._book.outbox.refused(spans[row], reason, self._book.now())
        return [span for row, span in enumerate(spans) if row not in reasons]
