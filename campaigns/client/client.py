"""Keeps the book in step with the service, in threads of its own."""

import os
import random
import threading
import time
from collections.abc import Iterable, Sequence
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

from .api import Api, ApiError
from .bids import ExternalArm
from .book import Book, Quote
from .counter import Counter, LocalCounter
from .journal import Journal
from .offer import LARGEST_PRICE, Number, Offer, hold_of, number_up_to
from .outbox import Outbox
from .parts import in_parts
from .poller import Poller
from .reporter import Reporter
from .shading import Shading, Slot
from .steps import Step, aside, logger, succeeds

LONGEST_BACK_OFF_POLLS = 8
AWAITED_PART_OF_POLL = 0.25  # for a renewal
SAVE_SECONDS = 60  # between copies of what the shaders have learned


class Undelivered(Exception):
    """The client was closed before the service had these `stats`."""

    def __init__(self, stats: Sequence[dict[str, Any]]) -> None:
        super().__init__(f"{len(stats):,} stats were not delivered.")
        self.stats = stats


class Client:
    """Use it in a `with` block, or call `start` and `close`. Any thread may call `offer`."""

    def __init__(
        self,
        url: str,
        key: str,
        *,
        source: str,
        campaigns: Iterable[int] | None = None,
        journal: str | os.PathLike[str] | None = None,
        counter: Counter | None = None,
        poll_seconds: float = 1,
        report_seconds: float | None = None,
        hold_seconds: float = 10,
        timeout_seconds: float = 10,
        remember_seconds: float = 0,
        archive_bytes: int = 0,
    ) -> None:
        times = (poll_seconds, report_seconds, hold_seconds, timeout_seconds)
        if any(seconds is not None and seconds <= 0 for seconds in times):
            raise ValueError("Every number of seconds must be above zero.")
        if archive_bytes < 0 or (archive_bytes and not journal):
            raise ValueError("`archive_bytes` must be 0, or a size for the `journal`.")
        self._api = Api(url, key, timeout_seconds=timeout_seconds)
        self.poll_seconds = poll_seconds
        self.report_seconds = report_seconds
        self._hold = timedelta(seconds=hold_seconds)
        self._journal = Journal(journal) if journal else None
        self._own_counter = LocalCounter()
        outbox = Outbox(
            self._journal, remember=timedelta(seconds=remember_seconds), archive_bytes=archive_bytes
        )
        self._book = Book(
            source=source,
            counter=counter or self._own_counter,
            outbox=outbox,
            shading=Shading(Path(f"{os.fspath(journal)}.shaders") if journal else None),
            usual_hold=self._hold,
        )
        self._saved_at, self._saving = time.monotonic(), threading.Lock()
        self._poller = Poller(
            self._book,
            self._api,
            source=source if counter is None else "",  # a shared counter needs no allowances
            journal=self._journal,
            total=self._own_counter.total,
        )
        if named := list(campaigns or ()):
            self.add_campaigns(named)
        self._reporter = Reporter(self._book, self._api)
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def is_closed(self) -> bool:
        """Whether it is closed, after which a notice reaches neither the journal nor the service."""
        return self._book.outbox.is_closed

    def offer(
        self,
        campaign: int,
        *,
        rate: Number = 1,
        key: str | None = None,
        hold_seconds: float | None = None,
        placement: Sequence[str] | None = None,
        floor: Number = 0,
        least: Number = 0,
    ) -> Offer | None:
        """Count one eligible request, and reserve its price. None means: do not bid.

        `rate` is the predicted view rate, and 1 for awareness. `key`, such as a user's id, picks the arm.
        `hold_seconds` is how late this offer can be billed, where that is not as for the others.
        Give a `placement`, such as exchange, site and slot, only in a first-price auction. The offer is then
        shaded, but not under the auction's `floor` or your own `least`, which are prices for one impression.
        """
        if isinstance(placement, str):
            raise ValueError(f"A placement is a tuple of texts, such as ({placement!r},), not one text.")
        slot = None
        if placement is not None:
            slot = Slot(
                tuple(placement),
                number_up_to(floor, "floor", LARGEST_PRICE),
                number_up_to(least, "least", LARGEST_PRICE),
            )
        hold = None if hold_seconds is None else hold_of(hold_seconds)
        with self._book.lock:
            return None if self._closing.is_set() else self._book.offer(campaign, rate, key, hold, slot)

    def quote(self, campaign: int, *, key: str | None = None) -> Quote | None:
        """What a campaign would offer, or None if it is not running. It counts and reserves nothing."""
        with self._book.lock:
            return (
                None if self._closing.is_set() else self._book.quote(campaign, key, self._own_counter.total)
            )

    def bid_to_beat(self, campaign: int, *, key: str | None = None) -> Decimal:
        """Times its rate, the `least` for a campaign that goes before this one. It is 0 for most.

        Shading raises bids. A campaign that cannot follow would lose requests to offers below its own.
        """
        with self._book.lock:
            return self._book.bid_to_beat(campaign, key)

    def external_arm(self, campaign: int, *, key: str) -> ExternalArm | None:
        """The arm, if this request is for your own pacer to bid on and report. Then do not call `offer`."""
        with self._book.lock:
            return self._book.external_arm(campaign, key)

    def count(self, campaign: int, *, requests: int, outbid: int = 0, key: str | None = None) -> None:
        """Counts eligible requests that got no `offer`. In `outbid` of them it had money, but bid too low."""
        if not 0 <= outbid <= requests:
            raise ValueError(f"`outbid` must be from 0 to the {requests} requests, not {outbid}.")
        with self._book.lock:
            self._book.count(campaign, key, requests, outbid)

    def resume(self, ticket: str) -> Offer | None:
        """The offer with that ticket while it holds its price, and for `remember_seconds` if it has won.

        With a journal, a later process finds it too. With `archive_bytes`, any offer that the file still has.
        """
        with self._book.lock:
            return self._book.resume(ticket)

    def add_campaigns(self, campaigns: Iterable[int]) -> None:
        """From now on, poll those that have been named and no others."""
        self._poller.add_campaigns(campaigns)

    def start(self) -> Self:
        """Fetch the bids and go on in the background. A wrong key raises; a service that is down does not."""
        try:
            self.sync()
        except ApiError as error:
            if not error.is_temporary:
                self._book.outbox.close()
                raise
            logger.warning("%s", error)
        self._threads += [aside(self._repeat, step) for step in (self._report, self._keep_up)]
        return self

    def sync(self) -> None:
        """Report all up to now, then fetch every bid. Raises `ApiError`; nothing is lost if it does."""
        self._book.lock.claim()
        self._report(everything=True)
        self._fetch(everything=True)

    def close(self, *, wait_seconds: float = 30) -> None:
        """Stop offering, await open offers and report the rest, or raise `Undelivered`."""
        if self._book.lock.is_inherited:
            return  # the stats are the parent's to report
        give_up = time.monotonic() + wait_seconds
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._poller.await_renewal()
        notices_end = min(time.monotonic() + self._hold.total_seconds(), give_up)
        while self._book.open_offers and time.monotonic() < notices_end:
            time.sleep(0.01)
            self._release_offers()
        with self._book.lock:
            self._book.drop_bids()
        while not succeeds(lambda: self._report(everything=True)) and time.monotonic() < give_up:
            time.sleep(min(self.poll_seconds, wait_seconds))
        with self._book.lock:
            owes = any(span.may_owe for span in self._book.outbox)
        if not owes:
            self._poller.leave(give_up=give_up, retry_seconds=self.poll_seconds)
        self._api.close()
        with self._book.lock:
            left = [span.as_stat() for span in self._book.outbox if span.is_changed]
            self._book.outbox.close()
        if left:
            raise Undelivered(sorted(left, key=lambda stat: stat["start"]))

    def _repeat(self, step: Step) -> None:
        polls = 1
        # The jitter keeps a fleet from coming back all at once.
        while not self._closing.wait(self.poll_seconds * random.uniform((1 + polls) / 2, polls)):
            polls = 1 if succeeds(step) else min(2 * polls, LONGEST_BACK_OFF_POLLS)

    def _fetch(self, *, everything: bool = False) -> None:
        self._poller.fetch(everything=everything)

    def _keep_up(self) -> None:
        self._poller.fetch(renewal_seconds=self.poll_seconds * AWAITED_PART_OF_POLL)

    def _report(self, *, everything: bool = False) -> None:
        self._release_offers()
        self._teach_shaders()
        if everything or time.monotonic() - self._saved_at >= SAVE_SECONDS:
            self._save_shaders()
        self._reporter.report(span_seconds=self.report_seconds, everything=everything)

    def _teach_shaders(self) -> None:
        shading = self._book.shading
        with self._book.lock:
            lengths = shading.lengths()
        for line, length in lengths.items():
            for some in in_parts(range(length)):
                with self._book.lock:
                    if not shading.teach(line, len(some)):
                        break

    def _save_shaders(self) -> None:
        def dump(advertiser: int) -> tuple[int, bytes]:
            with self._book.lock:
                return advertiser, shading.dump(advertiser)

        shading, self._saved_at = self._book.shading, time.monotonic()
        with self._saving:
            with self._book.lock:
                has_news, shading.has_news, advertisers = shading.has_news, False, shading.advertisers
            if has_news:
                shading.write(map(dump, advertisers))

    def _release_offers(self) -> None:
        with self._book.lock:
            spans = self._book.open_offers.spans_due(self._book.now())
        for some in in_parts(spans):
            with self._book.lock:
                self._book.release_offers(some)
        with self._book.lock:
            self._book.weigh()
