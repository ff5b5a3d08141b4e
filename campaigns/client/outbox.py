"""The spans that the service does not yet have in their final form."""

import json
import logging
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime, timedelta
from decimal import Decimal
from heapq import heappop, heappush
from typing import Any
from weakref import WeakValueDictionary

from .counter import Account
from .journal import Journal
from .spans import ZERO, Span

logger = logging.getLogger(__package__)

# Some refusals mend themselves, such as those of a clock that runs ahead.
RETRY_REFUSED_AFTER = timedelta(minutes=1)
GIVE_UP_REFUSED_AFTER = timedelta(days=1)

_CROWD = 20  # open offers
_JOURNALED, _MOST_JOURNALED = Decimal("1.1"), Decimal("1.25")  # times what they hold
_JOURNALED_LONGER = timedelta(seconds=10)
_KEPT_RECALLED = 100  # spans


class Outbox:
    """The spans that are to be reported. It is not thread-safe: the book's lock guards it."""

    def __init__(
        self, journal: Journal | None, *, remember: timedelta = timedelta(), archive_bytes: int = 0
    ) -> None:
        self._journal, self._remember, self._archive_bytes = journal, remember, archive_bytes
        self.has_archive = bool(archive_bytes)
        self.is_closed = False
        self._spans: defaultdict[int, dict[str, Span]] = defaultdict(dict)
        # A delivered span can hold money for hours, so `due` looks only at these.
        self._stirred: set[Span] = set()
        self._due_while_open: set[Span] = set()
        self._recovered_ends: list[tuple[datetime, int, str]] = []  # a heap
        self._remembered: OrderedDict[str, Span] = OrderedDict()  # delivered, and open to more notices
        # An archived span must be one object for all who have it, or its notices could count twice.
        self._archived: WeakValueDictionary[str, Span] = WeakValueDictionary()
        self._lately_recalled: deque[Span] = deque(maxlen=_KEPT_RECALLED)
        self._stored_during_poll: defaultdict[int, list[Span]] = defaultdict(list)
        for span in journal.recover() if journal else ():
            self._spans[span.campaign][span.name] = span
            self._stirred.add(span)

    def __iter__(self) -> Iterator[Span]:
        return (span for spans in self._spans.values() for span in spans.values())

    def find(self, campaign: int, name: str) -> Span | None:
        own = self._spans.get(campaign, {})
        if span := own.get(name) or self._remembered.get(name) or self._archived.get(name):
            return span
        if self._journal and self.has_archive and (span := self._journal.recall(name)):
            self._archived[name] = span
            self._lately_recalled.append(span)
        return span

    def together(self) -> AbstractContextManager[None]:
        return self._journal.together() if self._journal else nullcontext()

    def hold(self, span: Span, price: Decimal, *, until: datetime) -> None:
        """The journal may have a little more than the offers hold, and for longer, so few need a write."""
        span.held += price
        if not span.held_until or span.held_until < until:
            span.held_until = until + _JOURNALED_LONGER
            self.keep(span, price=price)
        elif span.held > span.journal_held or span.is_archived:
            self.keep(span, price=price)

    def release(self, span: Span, amount: Decimal, *, offers: int) -> None:
        span.held -= amount
        if span.journal_held > span.held * _MOST_JOURNALED:
            self.keep(span, price=amount / offers)

    def keep(self, span: Span, *, notice: int | None = None, price: Decimal = ZERO) -> None:
        self._spans[span.campaign][span.name] = span
        self._stirred.add(span)
        is_crowded = price and span.held >= _CROWD * price
        span.journal_held = span.held * _JOURNALED if is_crowded else span.held
        if notice:
            span.notices.add(notice)
        if self._journal:
            self._journal.write(span, notice=notice if self._remember or self.has_archive else None)
            span.is_archived = False
        elif self.is_closed and span.is_changed:
            logger.error("A notice came after the client was closed. Not reported: %s", _as_json(span))

    def send_while_open(self, span: Span) -> None:
        """Makes it due once, as far as it has got. Each later version replaces the stored one."""
        self._due_while_open.add(span)

    def keep_estimate(self, span: Span, number: int, price: Decimal | None) -> None:
        if span.name not in self._spans[span.campaign]:
            self.keep(span)  # or nothing would ever erase the estimate
        span.estimates[number] = price
        if self._journal:
            self._journal.write_estimate(span, number, price)

    def drop_estimate(self, span: Span, number: int) -> None:
        span.estimates.pop(number, None)
        if self._journal:
            self._journal.erase_estimate(span, number)

    def unreported(self, account: Account) -> Decimal:
        """What the service's `spent` certainly leaves out."""
        return sum((span.spend - span.sent_spend + span.held for span in self._charged_to(account)), ZERO)

    def reserved(self, account: Account) -> Decimal:
        return sum((span.held for span in self._charged_to(account)), ZERO)

    def begin_poll(self) -> None:
        self._stored_during_poll.clear()

    def is_in_doubt(self, account: Account) -> bool:
        """Whether spend was sent that the latest poll's answer may or may not include."""
        crossed = self._stored_during_poll.get(account.campaign, ())
        return any(span.is_charged_to(account) for span in crossed) or any(
            span.sent_spend != span.stored_spend for span in self._charged_to(account)
        )

    def owes_from_before(self, account: Account) -> bool:
        """Whether spend of an earlier period may not be stored yet, or may still be billed."""
        return any(span.may_owe for span in self._of(account.campaign) if span.start < account.period_start)

    def due(self, now: datetime) -> list[Span]:
        """The spans to send now, oldest first."""
        due = []
        while self._remembered and now - next(iter(self._remembered.values())).end > self._remember:
            if (span := self._remembered.popitem(last=False)[1]).name not in self._spans[span.campaign]:
                self._forget(span)
        while self._recovered_ends and self._recovered_ends[0][0] <= now:
            _, campaign, name = heappop(self._recovered_ends)
            if waiting := self._spans[campaign].get(name):
                self._stirred.add(waiting)
        self._due_while_open = {span for span in self._due_while_open if span.is_open}
        for span in [*self._due_while_open, *(span for span in self._stirred if not span.is_open)]:
            if not span.is_changed:
                self._forget_if_done(span, now)
            elif not span.refused_at or now - span.refused_at >= RETRY_REFUSED_AFTER:
                due.append(span)
        return sorted(due, key=lambda span: span.start)

    def sending(self, span: Span) -> dict[str, Any]:
        span.sent_spend = span.spend
        return span.as_stat()

    def stored(self, span: Span, stat: dict[str, Any], now: datetime) -> None:
        if span.stored_spend != stat["spend"]:
            self._stored_during_poll[span.campaign].append(span)
        span.stored_spend, span.refused_at = stat["spend"], None
        self._due_while_open.discard(span)
        # A win or a view may have come in meanwhile.
        span.is_changed = span.is_open or stat != span.as_stat()
        if not span.is_changed:
            self._forget_if_done(span, now)

    def refused(self, span: Span, reason: str, now: datetime) -> None:
        stat = _as_json(span)
        if not span.refused_at:
            logger.error("A stat was refused, and is set aside to be tried again. %s %s", reason, stat)
        elif now - span.end > GIVE_UP_REFUSED_AFTER:
            logger.error("A stat is still refused, and is given up. %s %s", reason, stat)
            self._forget(span)
        span.sent_spend, span.refused_at = span.stored_spend, now

    def close(self) -> None:
        self.is_closed = True
        if self._journal:
            self._journal.close()
            self._journal = None

    def _of(self, campaign: int) -> Iterable[Span]:
        return self._spans.get(campaign, {}).values()

    def _charged_to(self, account: Account) -> Iterator[Span]:
        return (span for span in self._of(account.campaign) if span.is_charged_to(account))

    def _forget_if_done(self, span: Span, now: datetime) -> None:
        self._stirred.discard(span)
        if span.held and not span.is_recovered:
            return  # the end of its last offer stirs it
        if span.held:
            # An offer that was open at a crash may have been billed unheard, so it stands for the whole
            # period, and beyond that while it can still be billed.
            end = max(span.period_end or now, span.held_until or now)
            if now < end:
                heappush(self._recovered_ends, (end, span.campaign, span.name))
                return
        if (span.notices or span.held) and now - span.end < self._remember and not self.has_archive:
            self._spans[span.campaign].pop(span.name, None)
            self._remembered[span.name] = span
        else:
            self._forget(span)

    def _forget(self, span: Span) -> None:
        self._spans[span.campaign].pop(span.name, None)
        self._stirred.discard(span)
        if not self._journal:
            return
        may_have_offers = span.held_until or span.notices or span.is_recovered
        if self.has_archive and span.auctions and may_have_offers:
            if span.is_recovered:
                span.held = span.journal_held = ZERO
            self._journal.archive(span, most_bytes=self._archive_bytes)
            span.is_archived, self._archived[span.name] = True, span
        else:
            self._journal.erase(span)


def _as_json(span: Span) -> str:
    return json.dumps(span.as_stat(), default=str)
