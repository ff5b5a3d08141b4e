"""The spans that the service does not yet have in their final form."""

import json
import logging
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from .counter import Account
from .journal import Journal
from .spans import ZERO, Span

logger = logging.getLogger(__package__)

# Some refusals mend themselves, such as those of a clock that runs ahead.
RETRY_REFUSED_AFTER = timedelta(minutes=1)
GIVE_UP_REFUSED_AFTER = timedelta(days=1)

_CROWD = 20  # open offers
_JOURNALED, _MOST_JOURNALED = Decimal("1.1"), Decimal("1.25")  # times what they hold


class Outbox:
    """Not thread-safe: the book's lock guards it."""

    def __init__(self, journal: Journal | None, *, remember: timedelta = timedelta()) -> None:
        self._journal, self._remember = journal, remember
        self._remembered: OrderedDict[str, Span] = OrderedDict()  # delivered, and open to more notices
        self._is_closed = False
        self._spans: defaultdict[int, set[Span]] = defaultdict(set)
        self._stored_during_poll: defaultdict[int, list[Span]] = defaultdict(list)
        for span in journal.recover() if journal else ():
            self._spans[span.campaign].add(span)

    def __iter__(self) -> Iterator[Span]:
        return (span for spans in self._spans.values() for span in spans)

    def find(self, campaign: int, name: str) -> Span | None:
        own = (span for span in self._spans.get(campaign, ()) if span.name == name)
        return self._remembered.get(name) or next(own, None)

    def together(self) -> AbstractContextManager[None]:
        return self._journal.together() if self._journal else nullcontext()

    def hold(self, span: Span, amount: Decimal, *, offers: int = 1) -> None:
        """With many offers open, the journal has a little more than they hold, and so few need a write."""
        span.held += amount
        if not span.held <= span.journal_held <= span.held * _MOST_JOURNALED or not span.held:
            self.keep(span, price=abs(amount) / offers)

    def keep(self, span: Span, *, notice: int | None = None, price: Decimal = ZERO) -> None:
        self._spans[span.campaign].add(span)
        is_crowded = price and span.held >= _CROWD * price
        span.journal_held = span.held * _JOURNALED if is_crowded else span.held
        if notice:
            span.notices.add(notice)
        if self._journal:
            self._journal.write(span, notice=notice if self._remember else None)
        elif self._is_closed and span.is_changed:
            logger.error("A notice came after the client was closed. Not reported: %s", _as_json(span))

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
        """Whether spend of an earlier period may not be stored yet."""
        earlier = (
            span for span in self._spans.get(account.campaign, ()) if span.start < account.period_start
        )
        return any(span.may_owe for span in earlier)

    def due(self, now: datetime) -> list[Span]:
        """Oldest first."""
        due = []
        while self._remembered and now - next(iter(self._remembered.values())).end > self._remember:
            if (span := self._remembered.popitem(last=False)[1]) not in self._spans[span.campaign]:
                self._forget(span)
        for span in [span for span in self if not span.is_open]:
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
        span.is_changed = stat != span.as_stat()  # a win or a view may have come in meanwhile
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
        self._is_closed = True
        if self._journal:
            self._journal.close()
            self._journal = None

    def _charged_to(self, account: Account) -> Iterator[Span]:
        return (span for span in self._spans.get(account.campaign, ()) if span.is_charged_to(account))

    def _forget_if_done(self, span: Span, now: datetime) -> None:
        # An offer that was open at a crash may have won, so its reservation stands for the whole period.
        if span.held and span.period_end and now < span.period_end:
            return
        if (span.notices or span.held) and now - span.end < self._remember:
            self._spans[span.campaign].discard(span)
            self._remembered[span.name] = span
        else:
            self._forget(span)

    def _forget(self, span: Span) -> None:
        self._spans[span.campaign].discard(span)
        if self._journal:
            self._journal.erase(span)


def _as_json(span: Span) -> str:
    return json.dumps(span.as_stat(), default=str)
