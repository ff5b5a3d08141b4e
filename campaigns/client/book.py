"""The client's accounts: bids, offers and spans. Nothing here waits for the service."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from decimal import ROUND_DOWN, Decimal, InvalidOperation
from itertools import takewhile
from typing import Any, NamedTuple

from .bids import Bid, Terms
from .counter import Account, Counter
from .forks import ProcessLock
from .outbox import Outbox
from .spans import INSTANT, ZERO, Span
from .timeline import Timeline

Number = Decimal | float | str

AMOUNT_STEP = Decimal("1e-9")  # the service keeps nine places, so both sides add up the same digits
_LARGEST_PRICE = 10**9
_TICKET = re.compile(r"((\d{1,19})-\d+-\d+)-(\d{1,19})-(\d{1,19})", re.ASCII)


class Quote(NamedTuple):
    """What a campaign would offer for one conversion, and what it has left to offer with."""

    bid: Decimal
    room: Decimal


class Offer:
    """One auction entered. Tell it the outcome; a notice that comes twice counts once."""

    __slots__ = ("_book", "_number", "_span", "arm", "price")

    def __init__(self, book: "Book", span: Span, price: Decimal, number: int) -> None:
        self.price = price
        self.arm = span.arm
        self._book, self._span, self._number = book, span, number

    @property
    def price_cpm(self) -> Decimal:
        """OpenRTB's `price`."""
        return self.price * 1000

    @property
    def ticket(self) -> str:
        """Digits and dashes, by which `Client.resume` finds it. Sign it before it leaves your hands."""
        return f"{self._span.name}-{self._number}-{int(self.price / AMOUNT_STEP)}"

    def won(self, price: Number) -> bool:
        """`price` is what this one impression cost, not a CPM. It counts even after `lost`.

        Like `viewed`, it returns False if it had been counted before.
        """
        paid, span = _number(price, "price", _LARGEST_PRICE).quantize(AMOUNT_STEP), self._span
        with self._book.lock:
            if self._number in span.notices:
                return False
            span.impressions += 1
            span.spend += paid
            if span.is_recovered:  # perhaps as it was before this offer
                span.auctions = max(span.auctions, self._number)
                span.requests = max(span.requests, span.auctions)
                span.held -= min(self.price, span.held)
            self._book.settle_win(self, paid)
            return True

    def lost(self) -> None:
        with self._book.lock:
            self._book.release(self._span, [self._number])

    def viewed(self) -> bool:
        """However late, the view counts in the span of its auction, which is sent again."""
        with self._book.lock:
            if -self._number in self._span.notices:
                return False
            self._span.conversions += 1
            self._book.note(self._span, -self._number)
            return True


class Book:
    """Hold `lock` around every call."""

    def __init__(self, *, source: str, counter: Counter, outbox: Outbox) -> None:
        self.lock = ProcessLock()
        self.outbox = outbox
        self._source, self._counter = source, counter
        self._bids: dict[int, Bid] = {}
        self._may_renew: set[int] = set()  # campaigns whose bid or count has changed
        self._timelines: dict[int, Timeline] = {}
        # Prices and times, by number. As objects, many offers would make the garbage collector stall.
        self._open_offers: dict[Span, dict[int, tuple[Decimal, datetime]]] = {}
        self._latest = max((span.as_of for span in outbox), default=datetime.min.replace(tzinfo=UTC))

    def now(self) -> datetime:
        """Always later than the last time, so that spans cannot overlap when the clock is set back."""
        self._latest = max(datetime.now(UTC), self._latest + INSTANT)
        return self._latest

    @property
    def spans_with_open_offers(self) -> list[Span]:
        return list(self._open_offers)

    @property
    def campaigns(self) -> list[int]:
        """Those that it reports on."""
        return list(self._timelines)

    def timeline(self, campaign: int) -> Timeline:
        if campaign not in self._timelines:
            self._timelines[campaign] = Timeline(
                campaign, self._bids.get(campaign), source=self._source, outbox=self.outbox, now=self.now()
            )
        return self._timelines[campaign]

    def quote(self, campaign: int, key: str | None, total: Callable[[Account], Decimal]) -> Quote | None:
        if not (bid := self._bids.get(campaign)) or not bid.is_live(self.now()):
            return None
        terms = bid.terms_for(key)
        return Quote(terms.bid, min(each.limit - total(each.account) for each in (bid.whole, terms)))

    def count(self, campaign: int, key: str | None, requests: int, auctions: int) -> None:
        span, _, terms = self._span_for(campaign, key, self.now())
        span.requests += requests
        span.auctions += auctions if terms else 0

    def offer(self, campaign: int, rate: Number, key: str | None) -> Offer | None:
        exact_rate, now = _number(rate, "rate", 1), self.now()
        span, bid, terms = self._span_for(campaign, key, now)
        span.requests += 1
        if not (bid and terms):
            return None
        price = (terms.bid * exact_rate).quantize(AMOUNT_STEP, ROUND_DOWN)
        ceilings = {bid.whole.account: bid.whole.limit, terms.account: terms.limit}
        if not terms.bid or not self._counter.reserve(ceilings, price):
            return None
        self._may_renew.add(campaign)
        span.auctions += 1
        span.end = now + INSTANT  # for the journal, should the span never be closed
        span.accounts = ceilings.keys()
        self._open_offers.setdefault(span, {})[span.auctions] = price, now
        self.outbox.hold(span, price)
        return Offer(self, span, price, span.auctions)

    def resume(self, ticket: str) -> Offer | None:
        if not (parts := _TICKET.fullmatch(ticket)) or not (
            span := self.outbox.find(int(parts[2]), parts[1])
        ):
            return None
        number, price = int(parts[3]), int(parts[4]) * AMOUNT_STEP
        is_held = span.held >= price if span.is_recovered else number in self._open_offers.get(span, ())
        return Offer(self, span, price, number) if is_held or number in span.notices else None

    def settle_win(self, offer: Offer, paid: Decimal) -> None:
        span = offer._span
        held = self._close(span, [offer._number])
        span.held -= held
        self.note(span, offer._number, price=offer.price)
        self._counter.add(span.accounts, paid - held)

    def note(self, span: Span, notice: int, *, price: Decimal = ZERO) -> None:
        span.is_changed, span.changed_at = True, self.now()
        self.outbox.keep(span, notice=notice, price=price)

    def release(self, span: Span, numbers: Sequence[int]) -> None:
        if held := self._close(span, numbers):
            self.outbox.hold(span, -held, offers=len(numbers))
            self._counter.add(span.accounts, -held)

    def release_offers(self, spans: Iterable[Span], *, older_than: timedelta) -> None:
        """Exchanges seldom send loss notices, so silence means lost."""
        made_by = self.now() - older_than
        for span in spans:
            offers = self._open_offers.get(span, {}).items()
            if old := [number for number, _ in takewhile(lambda offer: offer[1][1] <= made_by, offers)]:
                self.release(span, old)

    def cut_spans(self, campaigns: Iterable[int], *, older_than: timedelta) -> None:
        now = self.now()
        for timeline in map(self.timeline, campaigns):
            timeline.advance(now)
            if now - timeline.started_at >= older_than:
                timeline.cut(now)

    def follow(self, bids: Iterable[Bid]) -> bool:
        """False if one must wait for a stat in doubt."""
        fetched = {bid.whole.account.campaign: bid for bid in bids}
        usable = {campaign: bid for campaign, bid in fetched.items() if self._reconcile(bid, self._bids)}
        self._take({campaign: usable.get(campaign) for campaign in fetched})
        self._may_renew.update(usable)
        return len(usable) == len(fetched)

    def drop_bids(self, *, keeping: Iterable[int] = ()) -> None:
        self._take(dict.fromkeys(self._bids.keys() - keeping))

    def uses(self, total: Callable[[Account], Decimal]) -> list[dict[str, Any]]:
        """What to tell the service of each allowance that asks for it."""
        asking = [
            (terms, used)
            for campaign in sorted(self._may_renew)
            if (bid := self._bids.get(campaign))
            for terms in (bid.whole, *bid.arms)
            if terms.renew_from is not None and (used := total(terms.account)) >= terms.renew_from
        ]
        self._may_renew = {terms.account.campaign for terms, _ in asking}
        return [
            {
                "campaign": terms.account.campaign,
                "arm": terms.account.arm,
                "serial": terms.serial,
                "used": used,
                **({"reserved": held} if (held := self.outbox.reserved(terms.account)) else {}),
            }
            for terms, used in asking
            if not self.outbox.owes_from_before(terms.account)
        ]

    def _take(self, bids: Mapping[int, Bid | None]) -> None:
        now = self.now()
        for campaign, bid in bids.items():
            if bid:
                self._bids[campaign] = bid
            else:
                self._bids.pop(campaign, None)
            if timeline := self._timelines.get(campaign):
                timeline.follow(bid, now)

    def _span_for(
        self, campaign: int, key: str | None, now: datetime
    ) -> tuple[Span, Bid | None, Terms | None]:
        timeline = self.timeline(campaign)
        timeline.advance(now)
        terms = bid.terms_for(key) if (bid := timeline.live_bid) else None
        return timeline.spans[terms.account.arm if terms else None], bid, terms

    def _close(self, span: Span, numbers: Iterable[int]) -> Decimal:
        """What they still held."""
        self._may_renew.add(span.campaign)
        offers = self._open_offers.get(span, {})
        held = sum([offers.pop(number)[0] for number in numbers if number in offers], ZERO)
        if not offers:
            self._open_offers.pop(span, None)
        return held

    def _reconcile(self, bid: Bid, known: Mapping[int, Bid]) -> bool:
        """Bring the counter up to what is certainly spent: the service's total and what it cannot know yet.

        A stat in doubt is left out, as the counter took it in when it was won. That is not so for a
        period seen for the first time, as after a restart, which therefore waits.
        """
        before = known.get(bid.whole.account.campaign)
        is_new = not before or before.period_start != bid.period_start
        if is_new and self.outbox.is_in_doubt(bid.whole.account):
            return False
        if bid != before:
            for terms in (bid.whole, *bid.arms):
                self._counter.raise_to(terms.account, terms.spent + self.outbox.unreported(terms.account))
        return True


def _number(value: Number, name: str, largest: int) -> Decimal:
    try:
        number = value if isinstance(value, Decimal) else Decimal(str(value))
        if 0 <= number <= largest:
            return number
    except InvalidOperation:
        pass
    raise ValueError(f"The {name} must be a number from 0 to {largest:,}, not {value!r}.")
