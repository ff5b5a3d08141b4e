"""The client's accounts: bids, offers and spans. Nothing here waits for the service."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from decimal import ROUND_DOWN, Decimal
from typing import Any, NamedTuple

from .bids import Bid, BidTerms, ExternalArm
from .counter import Account, Counter
from .forks import ProcessLock
from .offer import AMOUNT_STEP, Number, Offer, number_up_to
from .open_offers import OpenOffers
from .outbox import Outbox
from .shading import Shading, Slot
from .spans import INSTANT, ZERO, Span
from .steps import logger
from .timeline import Timeline

MOST_HELD_BYTES = 250_000_000  # of memory, past which an offer with a hold of its own is not made
OLDEST_CORRECTED = timedelta(hours=36)  # the service may be set to keep a stat for only two days
_TICKET = re.compile(r"((\d{1,19})-\d+-\d+)-(\d{1,19})-(\d{1,19})(?:-(\d{1,19}))?", re.ASCII)


class Quote(NamedTuple):
    """What a campaign would offer for one conversion, and what it has left to offer with."""

    bid: Decimal
    room: Decimal


class Book:
    """Hold `lock` around every call."""

    def __init__(
        self, *, source: str, counter: Counter, outbox: Outbox, shading: Shading, usual_hold: timedelta
    ) -> None:
        self.lock = ProcessLock()
        self.outbox, self.shading = outbox, shading
        self.open_offers = OpenOffers()
        self.is_full = False  # as of the last `weigh`
        self._source, self._counter, self._usual_hold = source, counter, usual_hold
        self._bids: dict[int, Bid] = {}
        self._may_renew: set[int] = set()  # campaigns whose bid or count has changed
        self._timelines: dict[int, Timeline] = {}
        self._latest = max((span.as_of for span in outbox), default=datetime.min.replace(tzinfo=UTC))

    def now(self) -> datetime:
        """Always later than the last time, so that spans cannot overlap when the clock is set back."""
        self._latest = max(datetime.now(UTC), self._latest + INSTANT)
        return self._latest

    @property
    def campaigns(self) -> list[int]:
        """The campaigns that it reports on."""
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

    def bid_to_beat(self, campaign: int, key: str | None) -> Decimal:
        if not (bid := self._bids.get(campaign)):
            return ZERO
        own = bid.terms_for(key).bid
        return own if bid.is_limited else min(own, bid.binding_cap)

    def external_arm(self, campaign: int, key: str) -> ExternalArm | None:
        terms = bid.terms_for(key) if (bid := self._bids.get(campaign)) else None
        if terms and terms.account.arm and terms.external_budget is not None:
            return ExternalArm(terms.account.arm, terms.external_budget)
        return None

    def count(self, campaign: int, key: str | None, requests: int, auctions: int) -> None:
        span, _, terms = self._span_for(campaign, key, self.now())
        span.requests += requests
        span.auctions += auctions if terms else 0

    def offer(
        self, campaign: int, rate: Number, key: str | None, hold: timedelta | None, slot: Slot | None
    ) -> Offer | None:
        exact_rate, now = number_up_to(rate, "rate", 1), self.now()
        span, bid, terms = self._span_for(campaign, key, now)
        span.requests += 1
        if not (bid and terms) or (self.is_full and hold is not None):
            return None
        full_price = (terms.bid * exact_rate).quantize(AMOUNT_STEP, ROUND_DOWN)
        price = self.shading.price(bid, span, full_price, slot) if slot else full_price
        ceilings = {bid.whole.account: bid.whole.limit, terms.account: terms.limit}
        if not terms.bid or not self._counter.reserve(ceilings, price):
            return None
        self._may_renew.add(campaign)
        span.auctions += 1
        if slot and not (price and price >= slot.floor):  # an auction lost, which calls for a higher bid
            self._counter.add(ceilings, -price)
            return None
        span.end = now + INSTANT  # for the journal, should the span never be closed
        span.accounts = ceilings.keys()
        held_for = self._usual_hold if hold is None else hold
        until = now + held_for
        self.open_offers.hold(span, span.auctions, price, until)
        self.outbox.hold(span, price, until=until)
        if slot:
            self.shading.expect(bid, span, span.auctions, price, slot, held_for)
        return Offer(self, span, price, span.auctions, full_price)

    def resume(self, ticket: str) -> Offer | None:
        if not (parts := _TICKET.fullmatch(ticket)) or not (
            span := self.outbox.find(int(parts[2]), parts[1])
        ):
            return None
        number, price = int(parts[3]), int(parts[4]) * AMOUNT_STEP
        is_held = span.held >= price if span.is_recovered else self.open_offers.has(span, number)
        is_known = is_held or number in span.notices or self.outbox.has_archive
        full_price = int(parts[5] or parts[4]) * AMOUNT_STEP
        return Offer(self, span, price, number, full_price) if is_known else None

    def hold_longer(self, span: Span, number: int, price: Decimal, hold: timedelta) -> None:
        """A price that was given back is taken again, whatever the ceiling, for it may be billed."""
        until, taken = self.now() + hold, ZERO
        if not span.is_recovered:
            taken = ZERO if self.open_offers.has(span, number) else price
            self.open_offers.hold(span, number, price, until)
        self.outbox.hold(span, taken, until=until)
        if taken:
            self._charge(span, taken)

    def count_impression(self, span: Span, number: int, *, offered: Decimal, paid: Decimal) -> None:
        freed = min(offered, span.held) if span.is_recovered else self.open_offers.close(span, [number])
        span.held -= freed
        if (counting := self._counting(span)) is span:
            span.auctions = max(span.auctions, number)  # the journal may have it as before this offer
        else:
            self.outbox.drop_estimate(span, number)  # nothing could be corrected by it
            counting.auctions += 1
        counting.requests = max(counting.requests, counting.auctions)
        counting.impressions += 1
        counting.spend += paid
        self._note(span, number, counted_in=counting, price=offered)
        if counting is span:
            self._charge(span, paid - freed)
        else:
            self._charge(span, -freed)
            self._charge(counting, paid)
        self.shading.won(span, number)

    def count_view(self, span: Span, number: int) -> None:
        counting = self._counting(span)
        counting.conversions += 1
        with self.outbox.together():
            self._note(span, -number, counted_in=counting)

    def correct_price(self, span: Span, number: int, paid: Decimal, *, is_final: bool) -> Decimal:
        """Puts a told price in the place of the estimate at which the impression was counted.

        Returns how much more that is.
        """
        if self._is_too_old(span):
            return ZERO
        more = paid - (span.estimates[number] or ZERO)
        with self.outbox.together():
            span.spend += more
            self._note(span, number, counted_in=span)
            if is_final:
                self.outbox.drop_estimate(span, number)
            else:
                self.outbox.keep_estimate(span, number, paid)
        self._charge(span, more)
        return more

    def release(self, span: Span, numbers: Sequence[int]) -> None:
        if held := self.open_offers.close(span, numbers):
            self.outbox.release(span, held, offers=len(numbers))
            self._charge(span, -held)

    def release_offers(self, spans: Iterable[Span]) -> None:
        """Exchanges seldom send loss notices, so silence means lost."""
        now = self.now()
        for span in spans:
            self.shading.lapsed(span, ended := self.open_offers.ended(span, now))
            self.release(span, ended)

    def weigh(self) -> None:
        was_full, self.is_full = self.is_full, self.open_offers.memory_bytes() > MOST_HELD_BYTES
        if self.is_full and not was_full:
            logger.warning("Open offers fill the memory set aside for them. No more are made until some end.")

    def cut_spans(self, campaigns: Iterable[int], *, older_than: timedelta) -> None:
        now = self.now()
        for timeline in map(self.timeline, campaigns):
            timeline.advance(now)
            if now - timeline.started_at >= older_than:
                timeline.cut(now)

    def grow_spans(self, campaigns: Iterable[int], *, early: timedelta) -> None:
        now = self.now()
        for timeline in map(self.timeline, campaigns):
            timeline.grow(now, early=early)

    def sending(self, span: Span) -> dict[str, Any]:
        """The span's stat. One that is still open reaches up to now, in the journal too."""
        if span.is_open:
            self.timeline(span.campaign).advance(now := self.now())
        if span.is_open:
            span.end = now
            self.outbox.keep(span)
        return self.outbox.sending(span)

    def follow(self, bids: Iterable[Bid]) -> bool:
        """Takes in these bids. Returns False if one must wait for a stat in doubt."""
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
    ) -> tuple[Span, Bid | None, BidTerms | None]:
        timeline = self.timeline(campaign)
        timeline.advance(now)
        terms = bid.terms_for(key) if (bid := timeline.live_bid) else None
        return timeline.spans[terms.account.arm if terms else None], bid, terms

    def _is_too_old(self, span: Span) -> bool:
        return self.outbox.has_archive and not span.is_open and self.now() - span.start > OLDEST_CORRECTED

    def _counting(self, span: Span) -> Span:
        """The span in which a notice counts: its auction's, or the present one if that is too old."""
        if not self._is_too_old(span):
            return span
        now = self.now()
        present, _, _ = self._span_for(span.campaign, None, now)
        present.end = now + INSTANT
        present.requests += 1
        return present

    def _note(self, span: Span, notice: int, *, counted_in: Span, price: Decimal = ZERO) -> None:
        counted_in.is_changed, counted_in.changed_at = True, self.now()
        self.outbox.keep(span, notice=notice, price=price)
        if counted_in is not span:
            self.outbox.keep(counted_in)

    def _charge(self, span: Span, amount: Decimal) -> None:
        """A span from the journal counts against the accounts of the bid now followed, if it lies in them."""
        self._may_renew.add(span.campaign)
        accounts = span.accounts
        if not accounts and (bid := self._bids.get(span.campaign)):
            accounts = [each.account for each in (bid.whole, *bid.arms) if span.is_charged_to(each.account)]
        self._counter.add(accounts, amount)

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
