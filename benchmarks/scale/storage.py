"""Disk, with indexes and the room that deleted rows leave, and the time that packing and retention take."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

from django.conf import settings
from django.db import connection
from django.db.models import F
from django.test import override_settings

from benchmarks.scale import live
from benchmarks.scale.fill import HISTORY_CYCLES, ORIGINALS, Reporting, copy_rows, fill
from benchmarks.scale.report import heading, show
from campaigns.localtime import HOUR
from campaigns.models import Decision, HourTotal, IntervalStat, LifetimeTotal, Pack, sql
from campaigns.services import indexes, packing, retention
from tests.plugins.stack import Stack

DAYS, KEPT_DAYS = 8, 3
PLAYED_HOURS = 4  # then repeated; autovacuum would come about as often
RESENDS = 2  # of a growing span, each of which leaves a dead row
DAY = timedelta(days=1)
_TIMES = {IntervalStat: ["start", "end"], Decision: ["cycle_start", "decided_at"], HourTotal: ["start"]}


def disk() -> None:
    for reporting, count in [(Reporting.ONE, ORIGINALS), (Reporting.GROWING, 6), (Reporting.SHORT, 2)]:
        heading(f"Disk for each campaign, with {reporting.value}")
        days = [{model: size / count for model, size in day.items()} for day in _live_days(count, reporting)]
        totals = ", ".join(f"{sum(day.values()) / 1000:,.0f}" for day in days)
        show(f"after each day, with {KEPT_DAYS} days kept", f"{totals} KB")
        packed, rows = days[2][Pack] - days[1][Pack], max(day[IntervalStat] + day[Decision] for day in days)
        hourly = 24 * days[0][Decision] / 1440 + days[-1][HourTotal] / DAYS
        show("the last day as rows, at its largest", f"{rows / 1000:,.0f} KB")
        show("a day in packs; its hourly rows", f"{packed / 1000:,.0f} KB; {hourly / 1000:,.0f} KB")
        kept = settings.RETENTION_DAYS
        show(
            f"a day, averaged over {kept}", f"{((rows + (kept - 1) * packed) / kept + hourly) / 1000:,.0f} KB"
        )


def _live_days(count: int, reporting: Reporting) -> list[dict[type, int]]:
    cycles = 60 * PLAYED_HOURS
    fleet = fill(ORIGINALS, cycles=cycles, spare_cycles=datetime.now(UTC).minute, reporting=reporting)
    for model, (first, *_) in _TIMES.items():
        table = model._meta.db_table
        sql.execute(f"DROP TABLE IF EXISTS played_{table}")
        own = f"campaign_id <= {count} AND {first} < '{fleet.now}'"
        sql.execute(f"CREATE UNLOGGED TABLE played_{table} AS SELECT * FROM {table} WHERE {own}")
        sql.execute(f"TRUNCATE {table}")
    days = []
    for turn in range(DAYS * 24 // PLAYED_HOURS):
        shift = turn * PLAYED_HOURS * HOUR
        for model, times in _TIMES.items():
            moved = {name: f"\"{name}\" + interval '{shift.total_seconds()} seconds'" for name in times}
            copy_rows(
                model, "generate_series(1, 1)", times[0], origin=f"played_{model._meta.db_table}", **moved
            )
        for _ in range(RESENDS if reporting is Reporting.GROWING else 0):
            newest = fleet.now + shift - PLAYED_HOURS * HOUR
            IntervalStat.objects.filter(start__gte=newest).update(end=F("end"))
        with override_settings(RETENTION_DAYS=KEPT_DAYS):
            retention.roll_up(now=fleet.now + shift)
        packing.pack_due(now=fleet.now + shift)
        sql.execute("VACUUM ANALYZE")
        with patch.object(indexes, "LEAST_BYTES", 0):
            indexes.rebuild_thinned()
        if not (shift + PLAYED_HOURS * HOUR) % DAY:
            days.append({model: _bytes(model._meta.db_table) for model in (*_TIMES, Pack)})
    return days


def _bytes(table: str) -> int:
    return sql.fetch("SELECT pg_total_relation_size(%s::text::regclass)", [table])[0][0]


def upkeep(stack: Stack, size: int, cycles: int) -> None:
    heading(f"Packing and removing an hour of {size:,} campaigns, while `serve` paces them")
    fleet = fill(size, cycles=HISTORY_CYCLES, spare_cycles=datetime.now(UTC).minute)
    site = live.Site(stack.start().url, stack.key("serve"))
    live.run_cycles(stack, site, fleet, cycles=1)  # the hour of a campaign's latest stat is not packed
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(_pack_and_remove, fleet.now)
        show("meanwhile", str(live.run_cycles(stack, site, fleet, cycles=cycles)))
        for name, seconds in working.result().items():
            show(name, f"{seconds:.1f} s: {24 * seconds / 60:.0f} minutes for a day")


def _pack_and_remove(until: datetime) -> dict[str, float]:
    """The hour is made old by moving the clock, and no later stats are waited for."""
    time.sleep(60 - datetime.now(UTC).second)
    began = time.perf_counter()
    with patch.object(packing, "KEPT_STATS", 1):
        while LifetimeTotal.objects.exclude(packed_until__gte=until).exists():
            packing.pack_due(now=until + packing.PACKED_AFTER)
    packed = time.perf_counter()
    if Pack.objects.count() < 1.9 * LifetimeTotal.objects.count():
        raise RuntimeError("Not every hour was packed.")
    while Pack.objects.exists():
        retention.roll_up(now=until + settings.RETENTION_DAYS * DAY)
    connection.close()
    return {"packing": packed - began, "removing": time.perf_counter() - packed}
