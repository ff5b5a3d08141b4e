"""Cuts one campaign's time into spans, so that each has one bid and lies in one period."""

from datetime import datetime, timedelta

from .bids import Bid
from .outbox import Outbox
from .spans import ZERO, Span

# A process that is suspended must not wake to report the whole absence as one span.
LONGEST_SPAN = timedelta(hours=1)
# A growing span is reported at these intervals, and cut at its first report after it is grown.
QUICKEST_REPORT, SLOWEST_REPORT = timedelta(seconds=10), timedelta(seconds=25)
GROWN = timedelta(seconds=60)
_REPORTS_IN_BID = 7  # a bid is valid for three cycles, so every second report just precedes a decision


class Timeline:
    # Of the open spans
    spans: dict[int | None, Span]
    started_at: datetime
    _reported_at: datetime
    _report_interval: timedelta
    _opened_under: datetime | None  # the `valid_until` of that moment's bid, which each decision moves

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

    def grow(self, now: datetime, *, early: timedelta) -> None:
        """Lets a span last for a cycle, and has it reported as it grows, up to `early` before that is due."""
        self.advance(now)
        age, is_due = now - self.started_at, now + early >= self._reported_at + self._report_interval
        is_next_cycle = self._bid is not None and self._bid.valid_until != self._opened_under
        if (is_next_cycle and age >= QUICKEST_REPORT) or (is_due and age >= GROWN):
            self.cut(now)
        elif is_due and age:
            self._reported_at = now
            for span in self.spans.values():
                if self._is_news(span):
                    self._outbox.send_while_open(span)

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
        self.started_at = self._reported_at = moment
        self._opened_under = self._bid.valid_until if self._bid else None
        validity = self._opened_under - moment if self._opened_under else timedelta()
        self._report_interval = min(max(validity / _REPORTS_IN_BID, QUICKEST_REPORT), SLOWEST_REPORT)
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
            if moment > span.start and self._is_news(span):
                self._outbox.keep(span)

    def _is_news(self, span: Span) -> bool:
        return bool(span.requests or self.live_bid)
