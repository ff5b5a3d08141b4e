"""The client's accounts: bids, offers and spans. Nothing here waits for the service."""

from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import UTC, datetime, timedelta
from decimal import ROUND_DOWN, Decimal, InvalidOperation
from typing import Any

from .bids import Bid
from .counter import Account, Counter
from .forks import ProcessLock
from .outbox import Outbox
from .spans import ZERO, Span
from .timeline import Timeline

Number = Decimal | float | str

AMOUNT_STEP = Decimal("1e-9")  # the service keeps nine places, so both sides add up the same digits
_LARGEST_PRICE = 10**9
_INSTANT = timedelta(microseconds=1)


class Offer:
    """One auction entered. Tell it the outcome; a notice that comes twice counts once."""

    __slots__ = ("_accounts", "_book", "_is_viewed", "_is_won", "_span", "arm", "price")

    def __init__(self, book: "Book", span: Span, accounts: Collection[Account], price: Decimal) -> None:
        self.price = price
        self.arm = span.arm
        self._book, self._span, self._accounts = book, span, accounts
        self._is_won = self._is_viewed = False

    @property
    def price_cpm(self) -> Decimal:
        """OpenRTB's `price`."""
        return self.price * 1000

    def won(self, price: Number) -> None:
        """`price` is what this one impression cost, not a CPM. It counts even after `lost`."""
        paid = _number(price, "price", _LARGEST_PRICE).quantize(AMOUNT_STEP)
        with self._book.lock:
            if not self._is_won:
                self._is_won = True
                self._span.impressions += 1
                self._span.spend += paid
                self._span.is_changed, self._span.changed_at = True, self._book.now()
                self._book.settle(self, paid)

    def lost(self) -> None:
        with self._book.lock:
            self._book.settle(self, ZERO)

    def viewed(self) -> None:
        """However late, the view counts in the span of its auction, which is sent again."""
        with self._book.lock:
            if not self._is_viewed:
                self._is_viewed = True
                self._span.conversions += 1
                self._span.is_changed, self._span.changed_at = True, self._book.now()
                self._book.outbox.keep(self._span)


class Book:
    """Hold `lock` around every call."""

    def __init__(self, *, source: str, counter: Counter, outbox: Outbox) -> None:
        self.lock = ProcessLock()
        self.outbox = outbox
        self._source, self._counter = source, counter
        self._bids: dict[int, Bid] = {}
        self._may_renew: set[int] = set()  # campaigns whose bid or count has changed
        self._timelines: dict[int, Timeline] = {}
        self._open_offers: OrderedDict[Offer, datetime] = OrderedDict()
        self._latest = max((span.as_of for span in outbox), default=datetime.min.replace(tzinfo=UTC))

    def now(self) -> datetime:
        """Always later than the last time, so that spans cannot overlap when the clock is set back."""
        self._latest = max(datetime.now(UTC), self._latest + _INSTANT)
        return self._latest

    @property
    def has_open_offers(self) -> bool:
        return bool(self._open_offers)

    def timeline(self, campaign: int) -> Timeline:
        if campaign not in self._timelines:
            self._timelines[campaign] = Timeline(
                campaign, self._bids.get(campaign), source=self._source, outbox=self.outbox, now=self.now()
            )
        return self._timelines[campaign]

    def offer(self, campaign: int, rate: Number, key: str | None) -> Offer | None:
        exact_rate = _number(rate, "rate", 1)
        timeline = self.timeline(campaign)
        now = self.now()
        timeline.advance(now)
        if not (bid := timeline.live_bid):
            timeline.spans[None].requests += 1
            return None
        terms = bid.terms_for(key)
        span = timeline.spans[terms.account.arm]
        span.requests += 1
        price = (terms.bid * exact_rate).quantize(AMOUNT_STEP, ROUND_DOWN)
        ceilings = {bid.whole.account: bid.whole.limit, terms.account: terms.limit}
        if not terms.bid or not self._counter.reserve(ceilings, price):
            return None
        self._may_renew.add(campaign)
        span.auctions += 1
        span.held += price
        span.end = now + _INSTANT  # for the journal, should the span never be closed
        offer = Offer(self, span, ceilings.keys(), price)
        self._open_offers[offer] = now
        self.outbox.keep(span)
        return offer

    def settle(self, offer: Offer, paid: Decimal) -> None:
        held = offer.price if self._open_offers.pop(offer, None) else ZERO
        offer._span.held -= held
        self._may_renew.add(offer._span.campaign)
        self.outbox.keep(offer._span)
        self._counter.add(offer._accounts, paid - held)

    def release_offers(self, *, older_than: timedelta) -> None:
        """Exchanges seldom send loss notices, so silence means lost."""
        made_before = self.now() - older_than
        while self._open_offers:
            offer, made_at = next(iter(self._open_offers.items()))
            if made_at > made_before:
                break
            self.settle(offer, ZERO)

    def cut_spans(self, *, older_than: timedelta) -> None:
        now = self.now()
        for timeline in self._timelines.values():
            timeline.advance(now)
            if now - timeline.started_at >= older_than:
                timeline.cut(now)

    def follow(self, bids: Iterable[Bid], *, is_whole: bool) -> bool:
        """Take these as all the bids there are, or as changes. False if one must wait for a stat in doubt."""
        fetched = {bid.whole.account.campaign: bid for bid in bids}
        usable = {campaign: bid for campaign, bid in fetched.items() if self._reconcile(bid, self._bids)}
        now = self.now()
        for campaign in fetched.keys() | (self._bids.keys() if is_whole else ()):
            if bid := usable.get(campaign):
                self._bids[campaign] = bid
            else:
                self._bids.pop(campaign, None)
            if timeline := self._timelines.get(campaign):
                timeline.follow(bid, now)
        self._may_renew.update(usable)
        return len(usable) == len(fetched)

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
            }
            for terms, used in asking
            if not self.outbox.owes_from_before(terms.account)
        ]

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
