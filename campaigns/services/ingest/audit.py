"""Checks that a campaign's totals equal the sum of its stats, to the last digit."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date, timedelta
from itertools import islice
from operator import add
from typing import Any

from campaigns.localtime import local_hour
from campaigns.models import ArmDayTotal, DayTotal, HourTotal, IntervalStat, LifetimeTotal, Total, sql
from campaigns.selectors.history import History
from campaigns.services.ingest.rows import Stored
from campaigns.services.ingest.totals import Measures, split

# Stats within one quarter of an hour lie in one clock hour of any zone, so PostgreSQL can sum them first.
_SUMMED_SQL = """
SELECT campaign_id, '', arm_id, min(start), max("end"), 0, sum(requests)::bigint, sum(auctions)::bigint,
       sum(impressions)::bigint, sum(spend), sum(conversions), suspect
FROM ({}) stat, date_bin('15 minutes', start, timestamptz 'epoch') AS quarter
GROUP BY campaign_id, arm_id, suspect, quarter, CASE WHEN "end" > quarter + '15 minutes' THEN id END
"""
_COLUMNS = ("id", "campaign_id", "arm_id", "start", "end", "suspect", *IntervalStat.COUNTS)
_UNPACKED_AT_ONCE = 20_000

_NOTHING = (0,) * len(Total.EXACT)


@sql.one_snapshot()
def mismatches(campaign_id: int) -> list[str]:
    """Rolled-up hours are taken as they stand. Days and the lifetime must add up from the hours."""
    life = LifetimeTotal.objects.select_related("campaign__advertiser").get(pk=campaign_id)
    zone, horizon = life.campaign.advertiser.timezone, life.rolled_up_until
    first_day = local_hour(zone, horizon).day + timedelta(days=1) if horizon else None

    stats = [Stored(*row) for row in _summed_stats(campaign_id)]
    parts = [(hour, stat.arm_id, part) for stat in stats for hour, part in split(stat, zone)]
    hours = _stored(HourTotal.objects.filter(campaign=campaign_id), "start")
    arm_days = _stored(ArmDayTotal.objects.filter(arm__campaign=campaign_id), "day", "arm_id")
    days = _stored(DayTotal.objects.filter(campaign=campaign_id), "day")
    return [
        *_compare("hour", hours, _sums(((hour.start,), part) for hour, _, part in parts), since=horizon),
        *_compare(
            "day and arm", arm_days, _sums(((h.day, arm), p) for h, arm, p in parts if arm), since=first_day
        ),
        *_compare("day", days, _sums(((local_hour(zone, start).day,), h) for (start,), h in hours.items())),
        *_compare(
            "lifetime",
            _stored(LifetimeTotal.objects.filter(pk=campaign_id)),
            _sums(((), hour) for hour in hours.values()),
        ),
    ]


def _summed_stats(campaign_id: int) -> Iterator[tuple]:
    rows = "SELECT * FROM campaigns_intervalstat WHERE campaign_id = %s"
    yield from sql.fetch(_SUMMED_SQL.format(rows), [campaign_id])
    packed = History.of(IntervalStat, [campaign_id]).packed_values(*_COLUMNS)
    while batch := list(islice(packed, _UNPACKED_AT_ONCE)):
        rows, arrays = sql.table_of(sql.column_types(IntervalStat, _COLUMNS), batch)
        yield from sql.fetch(_SUMMED_SQL.format(rows), arrays)


def _stored(totals: Any, *key: str) -> dict[tuple, Measures]:
    return {row[: len(key)]: row[len(key) :] for row in totals.values_list(*key, *Total.EXACT)}


def _sums(parts: Iterable[tuple[tuple, Measures]]) -> dict[tuple, Measures]:
    sums: dict[tuple, Measures] = {}
    for key, part in parts:
        sums[key] = tuple(map(add, sums.get(key, _NOTHING), part))
    return sums


def _compare(
    what: str, stored: Mapping[tuple, Measures], summed: Mapping[tuple, Measures], since: date | None = None
) -> Iterator[str]:
    for key in sorted(stored.keys() | summed.keys()):
        if since and key[0] < since:
            continue
        pairs = zip(Total.EXACT, stored.get(key, _NOTHING), summed.get(key, _NOTHING), strict=True)
        for name, kept, expected in pairs:
            if kept != expected:
                where = " ".join([what, *map(str, key)])
                yield f"{where}: {name} is {kept}, but its parts add up to {expected}"
