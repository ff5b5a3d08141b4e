"""What campaigns spent between any two moments, from the coarsest totals that tell."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from campaigns.localtime import local_hour
from campaigns.models import IntervalStat, packs, sql
from campaigns.money import ZERO, round_down


class CampaignSpan(NamedTuple):
    campaign_id: int
    zone: str
    start: datetime
    end: datetime
    # Once an hour's stats are gone it cannot be split. It goes to the span that follows, if there is one.
    is_followed: bool = False


Span = CampaignSpan  # the name that released callers of `spent_in` know


def _earlier_that_day(edge: str, *, takes_hour: str) -> str:
    """A stat is split in proportion to time, and rounded as it is in the totals."""

    def until(moment: str) -> str:
        return f'trunc(spend * extract(epoch FROM {moment} - start) / extract(epoch FROM "end" - start), 9)'

    at, hour, midnight = (f"span.{edge}_{name}" for name in ("at", "hour", "midnight"))
    return f"""CASE WHEN {at} = {midnight} THEN 0 ELSE (
        SELECT COALESCE(sum(spend), 0) FROM campaigns_hourtotal
        WHERE campaign_id = span.campaign AND start >= {midnight} AND start <= {hour}
          AND (start < {hour} OR {at} > {hour} AND {takes_hour} AND {hour} < life.rolled_up_until)
    ) + (
        SELECT COALESCE(sum({until(f'LEAST("end", {at})')} - {until(f"GREATEST(start, {hour})")}), 0)
        FROM campaigns_intervalstat
        WHERE {at} > {hour} AND {hour} >= COALESCE(life.rolled_up_until, '-infinity')
          AND campaign_id = span.campaign AND start < {at} AND "end" > {hour}
          AND start >= {hour} - make_interval(secs => life.longest_span_seconds)
    ) END"""


def _packs_at(edge: str) -> str:
    at, hour = f"span.{edge}_at", f"span.{edge}_hour"
    return f"""CASE WHEN {at} > {hour} AND {hour} >= COALESCE(life.rolled_up_until, '-infinity') THEN (
        SELECT array_agg(packed) FROM campaigns_pack
        WHERE campaign_id = span.campaign AND kind = 'stats' AND start < {at} AND "end" > {hour}
          AND start >= {hour} - make_interval(secs => life.longest_span_seconds + 3600)
    ) END"""


_EDGE = {"at": "timestamptz", "hour": "timestamptz", "midnight": "timestamptz", "day": "date"}
_TYPES = {
    "position": "int",
    "campaign": "bigint",
    "is_followed": "bool",
    **{f"{edge}_{name}": kind for edge in ("first", "last") for name, kind in _EDGE.items()},
}
_SPENT = f"""
(SELECT COALESCE(sum(spend), 0) FROM campaigns_daytotal
 WHERE campaign_id = span.campaign AND day >= span.first_day AND day < span.last_day)
+ {_earlier_that_day("last", takes_hour="NOT span.is_followed")}
- {_earlier_that_day("first", takes_hour="false")}
"""


def spent_in(spans: Sequence[CampaignSpan]) -> list[Decimal]:
    """All as of one moment, as it is one statement."""
    if not spans:
        return []
    rows = [
        (position, s.campaign_id, s.is_followed, *_edge(s.zone, s.start), *_edge(s.zone, s.end))
        for position, s in enumerate(spans)
    ]
    select, arrays = sql.table_of(_TYPES, rows)
    query = (
        f"SELECT {_SPENT}, {_packs_at('first')}, {_packs_at('last')} FROM ({select}) span "
        "JOIN campaigns_lifetimetotal life ON life.campaign_id = span.campaign ORDER BY position"
    )
    return [
        spent + _packed_earlier(last, s.zone, s.end) - _packed_earlier(first, s.zone, s.start)
        for s, (spent, first, last) in zip(spans, sql.fetch(query, arrays), strict=True)
    ]


def _packed_earlier(found: Sequence[bytes] | None, zone: str, moment: datetime) -> Decimal:
    """What the stats in these packs spent in the moment's hour, before it."""
    if not found:
        return ZERO
    hour = local_hour(zone, moment).start

    def until(at: datetime, start: datetime, end: datetime, spend: Decimal) -> Decimal:
        if not start < at < end:
            return spend if at >= end else ZERO
        return round_down(
            spend * ((at - start) // timedelta.resolution) / ((end - start) // timedelta.resolution)
        )

    stats = (
        stat for packed in found for stat in packs.unpack(IntervalStat, packed, ["start", "end", "spend"])
    )
    return sum((until(moment, *stat) - until(hour, *stat) for stat in stats), ZERO)


def _edge(zone: str, moment: datetime) -> tuple:
    hour = local_hour(zone, moment)
    return moment, hour.start, hour.day_start, hour.day
