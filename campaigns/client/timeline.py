"""Cuts one campaign's time into spans, so that each has one bid and lies in one period."""

from datetime import datetime, timedelta

from .bids import Bid
from .outbox import Outbox
from .spans import ZERO, Span

# A process that is suspended must not wake to report the whole absence as one span.
LONGEST_SPAN = timedelta(hours=1)


class Timeline:
    def __init__(self, campaign: int, bid: Bid | None, *, source: str, outbox: Outbox, now: datetime) -> None:
        self._campaign, self._source, self._outbox = campaign, source, outbox
        self._bid = bid
        self._open(now)

    def advance(self, now: datetime) -> None:
        """Cut wherever the bid expired or the period ended."""
        while now >= self._ends_by:
            self._close(self._ends_by)
            self._open(self._ends_by if self._live_bid(self._ends_by) else now)

    def cut(self, now: datetime) -> None:
        self.advance(now)
        if now > self.started_at:
            self._close(now)
            self._open(now)

    def follow(self, bid: Bid | None, now: datetime) -> None:
        self.advance(now)
        before, self._bid = self._bid, bid
        same_period = before and bid and before.period_start == bid.period_start
        if same_period and self._lane_bids(now) == {arm: span.bid for arm, span in self.spans.items()}:
            self._set_limits(now)
        else:
            self._close(now)
            self._open(now)

    def _live_bid(self, moment: datetime) -> Bid | None:
        return self._bid if self._bid and self._bid.is_live(moment) else None

    def _lane_bids(self, moment: datetime) -> dict:
        bid = self._live_bid(moment)
        return {terms.account.arm: terms.bid for terms in bid.lanes} if bid else {None: ZERO}

    def _open(self, moment: datetime) -> None:
        self.started_at = moment
        period_end = self._bid.period_end if self._bid else None
        self.spans = {
            arm: Span(self._campaign, arm, self._source, moment, moment, bid, period_end=period_end)
            for arm, bid in self._lane_bids(moment).items()
        }
        self._set_limits(moment)

    def _set_limits(self, moment: datetime) -> None:
        self.live_bid, bid = self._live_bid(moment), self._bid
        turns = (bid.period_start, bid.valid_until, bid.period_end) if bid else ()
        self._ends_by = min([self.started_at + LONGEST_SPAN, *(turn for turn in turns if turn > moment)])

    def _close(self, moment: datetime) -> None:
        for span in self.spans.values():
            span.end, span.is_open = moment, False
            if moment > span.start and (span.requests or self.live_bid):
                self._outbox.keep(span)
