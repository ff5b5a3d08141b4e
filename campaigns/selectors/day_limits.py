"""What set a campaign's bid, or kept it from bidding, at each moment of a past day."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import groupby, pairwise
from typing import NamedTuple

from campaigns import limits
from campaigns.localtime import HOUR, hours_spanned, local_hour
from campaigns.models import Binding, Campaign, Controller, Order, Segment, Status
from campaigns.selectors.past_settings import PastSettings
from campaigns.selectors.series import Verdict, Window
from campaigns.selectors.standings import Gate, Standing

_SETTINGS = (
    "status",
    "starts_at",
    "ends_at",
    "daypart",
    "day_weights",
    "order",
    "controller",
    "cycle_seconds",
)
_LONGEST_CYCLE = timedelta(seconds=limits.LONGEST_CYCLE_SECONDS)
_AT_ONCE = timedelta(milliseconds=1)
LONGEST_STANDING = _LONGEST_CYCLE + limits.grace_after(limits.LONGEST_CYCLE_SECONDS)


class Absence(StrEnum):
    """Why this service made no bid, where the campaign's own gate does not say."""

    ORDER_STOPPED = "order_stopped"
    OUTSIDE_ORDER = "outside_order"
    EXTERNAL = "external"
    UNKNOWN = "unknown"


Cause = Binding | Gate | Absence


@dataclass(frozen=True)
class Limiter:
    cause: Cause
    spans: list[Window]

    @property
    def length(self) -> timedelta:
        return sum((span.length for span in self.spans), timedelta())


class _Piece(NamedTuple):
    span: Window
    cause: Cause | None


class DayLimits:
    def __init__(self, campaign: Campaign, standing: Standing, day: Window) -> None:
        self._standing, self._rolled_up_until = standing, campaign.lifetime.rolled_up_until
        self._own = PastSettings(campaign, _SETTINGS, since=day.start - LONGEST_STANDING)
        edits = [at for at in self._own.edited_at if day.start < at < day.end]
        states = [self._own.at(moment) for moment in (day.start, *edits)]
        self.orders = list(Order.objects.filter(pk__in={state.order_id for state in states} - {None}))
        self._of_orders = {each.pk: PastSettings(each, ["status"], since=day.start) for each in self.orders}
        self._segments = list(
            Segment.objects.filter(order__in=self.orders, starts_at__lt=day.end, ends_at__gt=day.start)
        )
        edges = {day.start, *edits, *(end for _, end in hours_spanned(standing.timezone, day.start, day.end))}
        edges.update(at for order in self._of_orders.values() for at in order.edited_at)
        edges.update(at for state in states for at in (state.starts_at, state.ends_at) if at)
        edges.update(at for segment in self._segments for at in (segment.starts_at, segment.ends_at))
        within = sorted(at for at in edges if day.start <= at <= day.end)
        self._pieces = [
            _Piece(Window(start, end), self._stopped_by(start)) for start, end in pairwise(within)
        ]

    def limiters(self, verdicts: Sequence[Verdict], within: Window) -> list[Limiter]:
        """What limited one lane's decisions, given in order.

        The longest comes first, and they fill the span.
        """
        decided = list(self._decided(verdicts))
        edges = {at for piece in (*self._pieces, *decided) for at in (piece.span.start, piece.span.end)}
        moments = sorted({within.start, within.end, *(at for at in edges if within.start < at < within.end)})

        def cause_at(moment: datetime) -> Cause:
            return _cause_at(self._pieces, moment) or _cause_at(decided, moment) or Absence.UNKNOWN

        spans: dict[Cause, list[Window]] = {}
        for cause, run in groupby(pairwise(moments), lambda pair: cause_at(pair[0])):
            pairs = list(run)
            spans.setdefault(cause, []).append(Window(pairs[0][0], pairs[-1][1]))
        return sorted((Limiter(*each) for each in spans.items()), key=lambda each: -each.length)

    def _stopped_by(self, moment: datetime) -> Gate | Absence | None:
        was = self._own.at(moment)
        gate = replace(
            self._standing,
            now=moment,
            hour=local_hour(self._standing.timezone, moment),
            status=was.status,
            starts_at=was.starts_at,
            ends_at=was.ends_at,
            closes_at=None,
            daypart=was.daypart or "",
            day_weights=was.day_weights,
        ).gate
        if gate in (Gate.SCHEDULED, Gate.ENDED):
            return gate
        if was.controller == Controller.EXTERNAL:
            return Absence.EXTERNAL  # which no pause or schedule here can stop
        if gate or not was.order_id:
            return gate
        if self._of_orders[was.order_id].at(moment).status != Status.ACTIVE:
            return Absence.ORDER_STOPPED
        own = (each for each in self._segments if each.order_id == was.order_id)
        return None if any(each.starts_at <= moment < each.ends_at for each in own) else Absence.OUTSIDE_ORDER

    def _decided(self, verdicts: Sequence[Verdict]) -> Iterator[_Piece]:
        served = [each for each, after in pairwise(verdicts) if after.at - each.at > _AT_ONCE]
        served += verdicts[-1:]
        for verdict, beat in zip(served, _beats([each.at for each in served]), strict=True):
            start = verdict.at
            if self._rolled_up_until and start < self._rolled_up_until:  # it alone is left of its hour
                start = start.replace(minute=0, second=0, microsecond=0)
                end = start + HOUR
            else:
                cycle = self._own.at(start).cycle_seconds
                end = start + max(timedelta(seconds=cycle), beat) + limits.grace_after(cycle)
            yield _Piece(Window(start, end), Binding(verdict.binding))


def _beats(moments: Sequence[datetime]) -> list[timedelta]:
    """Each decision's time to the next if they came that steadily, or else zero.

    Such a gap is a cycle and no outage, even where the settings on record have a shorter one.
    """
    gaps = [later - earlier for earlier, later in pairwise(moments)]
    beats = [timedelta()] * len(moments)
    for place, (gap, following) in enumerate(pairwise(gaps)):
        if abs(gap - following) <= _AT_ONCE and gap <= _LONGEST_CYCLE + _AT_ONCE:
            beats[place : place + 2] = gap, following
    return [*beats[:-1], beats[-2]] if gaps else beats


def _cause_at(pieces: Sequence[_Piece], moment: datetime) -> Cause | None:
    """Where pieces overlap, the one that began last counts."""
    begun = bisect(pieces, moment, key=lambda piece: piece.span.start)
    return pieces[begun - 1].cause if begun and moment < pieces[begun - 1].span.end else None
