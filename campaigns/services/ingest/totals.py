"""Keeps the hour, day, arm, source and lifetime totals equal to the sum of the stats."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from operator import neg, sub
from typing import Any

from campaigns.localtime import LocalHour, hours_spanned, local_hour
from campaigns.models import ArmDayTotal, DayTotal, HourTotal, SourceTotal, Total, sql
from campaigns.money import AMOUNT_STEP, CONVERSION_STEP, ZERO, round_down
from campaigns.services.ingest import whole_hours
from campaigns.services.ingest.rows import Stored

MEASURES = (*Total.EXACT, *Total.WEIGHTS)
Measures = tuple[Any, ...]

_PLACES = {
    "campaign_id": "bigint",
    "arm_id": "bigint",
    "start": "timestamptz",  # of the hour, or null for a day's part of a stat in `whole_hours`
    "day": "date",
    "until": "timestamptz",
    "since": "timestamptz",
    "span": "float8",
    "stats_stored": "int",
    "source": "text",
    "today": "date",
}
_SUMS = dict.fromkeys(MEASURES, "sum")
_ADDING_TO_SOURCES = sql.upsert_sql(
    SourceTotal,
    ["campaign_id", "source", "arm", "day", "requests", "spend", "day_spend", "reported_until", "heard_at"],
    """SELECT campaign_id, source, COALESCE(arm_id, 0), today, sum(requests), sum(spend),
              sum(CASE WHEN day = today THEN spend ELSE 0 END), COALESCE(max(until), max(since)), %s
       FROM entry GROUP BY campaign_id, source, arm_id, today""",
    key=["campaign_id", "source", "arm"],
    requests="old.requests + excluded.requests",
    spend="old.spend + excluded.spend",
    day_spend="old.day_spend * (old.day >= excluded.day)::int"
    " + excluded.day_spend * (excluded.day >= old.day)::int",
    **{name: f"GREATEST(old.{name}, excluded.{name})" for name in ("day", "reported_until", "heard_at")},
)
# A dead server's stats, after all. While its name is in a pool's books, those count them instead.
# Skipping a locked row only leaves more held.
_FINDING_WRITE_OFFS = """
UPDATE campaigns_writeoff old SET amount = LEAST(old.amount, GREATEST(found.so_far - found.spend, 0))
FROM (SELECT id, spend, sum(amount) OVER (PARTITION BY campaign_id, source, day ORDER BY id) AS so_far
      FROM (SELECT lost.*, late.spend FROM campaigns_writeoff lost JOIN (
                SELECT campaign_id, source, day, sum(spend - suspect_spend) AS spend FROM entry
                WHERE day < today GROUP BY 1, 2, 3) late USING (campaign_id, source, day)
            WHERE late.spend > 0 AND NOT EXISTS (
                SELECT FROM campaigns_pool pool WHERE campaign_id = lost.campaign_id AND arm = 0
                  AND (books -> 'holders' ? lost.source OR pool.day IS NULL AND books ? 'others'))
            FOR NO KEY UPDATE OF lost SKIP LOCKED) each) found
WHERE old.id = found.id
"""
# How old a source lets its news get: an hour's stat that comes three hours late gives four hours.
_HABIT = """CASE WHEN new.until IS NULL OR new.until <= old.reported_until THEN old.habit_seconds
                 ELSE date_part('epoch', %s - GREATEST(new.since, old.reported_until)) END"""
_MICROSECOND = timedelta(microseconds=1)


def split(stat: Stored, zone: str) -> Iterator[tuple[LocalHour, Measures]]:
    """The stat's part in each clock hour, in proportion to time. The parts add up to it exactly."""
    return _cut(stat, hours_spanned(zone, stat.start, stat.end))


def _cut(stat: Stored, ends: Iterable[tuple[LocalHour, datetime]]) -> Iterator[tuple[LocalHour, Measures]]:
    before = None
    for hour, until in ends:
        so_far = _up_to(stat, until)
        yield hour, tuple(map(sub, so_far, before)) if before else so_far
        before = so_far


def _up_to(stat: Stored, until: datetime) -> Measures:
    requests, auctions, impressions = stat.requests, stat.auctions, stat.impressions
    spend, conversions = stat.spend, stat.conversions
    if until < stat.end:
        part, whole = (until - stat.start) // _MICROSECOND, (stat.end - stat.start) // _MICROSECOND
        requests, auctions, impressions = (n * part // whole for n in (requests, auctions, impressions))
        spend = round_down(spend * Decimal(part) / whole, AMOUNT_STEP)
        conversions = round_down(conversions * Decimal(part) / whole, CONVERSION_STEP)
    bid = float(stat.bid)
    return (
        requests,
        auctions,
        impressions,
        spend,
        conversions,
        spend if stat.suspect else ZERO,
        (until - stat.start).total_seconds(),
        bid * auctions,
        bid * bid * auctions,
    )


class Tally:
    """Collects what a batch adds and takes back, then writes every total."""

    def __init__(self, now: datetime) -> None:
        self._now = now
        self._entries: list[tuple] = []
        self._in_whole_hours: list[tuple[Stored, int]] = []
        self._today = cache(lambda zone: local_hour(zone, now).day)

    def count(self, stat: Stored, zone: str) -> None:
        span, stored = (stat.end - stat.start).total_seconds(), 1
        for start, day, part in self._parts(stat, zone, sign=1):
            place = (stat.campaign_id, stat.arm_id, start, day, stat.end, stat.start, span, stored)
            self._entries.append((*place, stat.source, self._today(zone), *part))
            stored = 0

    def take_back(self, stat: Stored, zone: str) -> None:
        for start, day, part in self._parts(stat, zone, sign=-1):
            place = (stat.campaign_id, stat.arm_id, start, day, None, stat.start, 0, 0)
            self._entries.append((*place, stat.source, self._today(zone), *map(neg, part)))

    def _parts(self, stat: Stored, zone: str, *, sign: int) -> list[tuple[datetime | None, date, Measures]]:
        if days := whole_hours.days_filled(stat, zone):
            self._in_whole_hours.append((stat, sign))
            return [(None, hour.day, part) for hour, part in _cut(stat, days)]
        return [(hour.start, hour.day, part) for hour, part in split(stat, zone)]

    def write(self) -> None:
        if not self._entries:
            return
        whole_hours.add_to_hours(self._in_whole_hours)
        entries, arrays = sql.table_of(_PLACES | sql.column_types(HourTotal, MEASURES), self._entries)
        # Most batches hold one stat a campaign, and then grouping would be a fifth of this statement's cost.
        grouped = len({entry[0] for entry in self._entries}) < len(self._entries)
        reach = {"until": "max", "span": "max", "since": "min", "stats_stored": "sum"}
        lifetime = sql.assignments_sql(
            {
                "reported_until": "GREATEST(old.reported_until, new.until)",
                "habit_seconds": _HABIT,
                "longest_span_seconds": "GREATEST(old.longest_span_seconds, new.span)",
                **{name: f"old.{name} + new.{name}" for name in ("stats_stored", *MEASURES)},
            }
        )
        sql.execute(
            f"""
            WITH entry AS MATERIALIZED ({entries}),
                 hours AS ({_adding_to(HourTotal, "campaign_id", "start", grouped)}),
                 days AS ({_adding_to(DayTotal, "campaign_id", "day", grouped)}),
                 arm_days AS ({_adding_to(ArmDayTotal, "arm_id", "day", grouped)}),
                 sources AS ({_ADDING_TO_SOURCES}),
                 write_offs AS ({_FINDING_WRITE_OFFS})
            UPDATE campaigns_lifetimetotal old SET {lifetime}
            FROM ({_select("campaign_id", reach | _SUMS, grouped)}) new
            WHERE old.campaign_id = new.campaign_id
            """,
            [*arrays, self._now, self._now],
        )


def _adding_to(model: type[Total], owner: str, when: str, grouped: bool) -> str:
    select = _select(f"{owner}, {when}", _SUMS, grouped, where=f"{owner} IS NOT NULL AND {when} IS NOT NULL")
    added = {name: f"old.{name} + excluded.{name}" for name in MEASURES}
    return sql.upsert_sql(model, [owner, when, *MEASURES], select, key=[owner, when], **added)


def _select(key: str, aggregates: dict[str, str], grouped: bool, where: str = "true") -> str:
    values = ", ".join(f"{how}({name}) AS {name}" if grouped else name for name, how in aggregates.items())
    return f"SELECT {key}, {values} FROM entry WHERE {where}" + (f" GROUP BY {key}" if grouped else "")
