"""How a period's spend and conversions built up, from the totals, which outlive the stats."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from campaigns.localtime import HOUR, day_start, local_hour
from campaigns.models import IntervalStat, sql
from campaigns.selectors.history import History
from campaigns.selectors.series import POINTS, Window
from campaigns.selectors.standings import Standing

LONGEST_BY_HOUR = timedelta(days=8)
LONGEST_BY_STAT = timedelta(hours=3)

_PACKED = ("start", "end", "spend", "conversions")
_DAYS_SQL = """
SELECT day, spend::float8, conversions::float8 FROM campaigns_daytotal WHERE campaign_id = %s ORDER BY day
"""

_HOURS_SQL = """
SELECT start, spend::float8, conversions::float8 FROM campaigns_hourtotal
WHERE campaign_id = %s AND start >= %s AND start <= %s ORDER BY start
"""

# A stat that began in an earlier hour is shared out by time, as it is in the totals.
_INSIDE_HOURS_SQL = """
SELECT hour, max(stat."end"), sum(stat.spend * stat.fraction), sum(stat.conversions * stat.fraction)
FROM campaigns_lifetimetotal life
JOIN unnest(%(hours)s::timestamptz[]) hour ON hour >= COALESCE(life.rolled_up_until, '-infinity')
CROSS JOIN LATERAL (
    SELECT "end", spend::float8, conversions::float8,
           date_part('epoch', "end" - GREATEST(start, hour)) / date_part('epoch', "end" - start) AS fraction
    FROM (SELECT start, "end", spend, conversions FROM campaigns_intervalstat
          WHERE campaign_id = life.campaign_id
          UNION ALL SELECT * FROM unnest(%(start)s::timestamptz[], %(end)s::timestamptz[],
                                         %(spend)s::numeric[], %(conversions)s::numeric[])) rows_and_packed
    WHERE "end" > hour AND "end" < hour + interval '1 hour'
      AND start >= hour - make_interval(secs => life.longest_span_seconds)
      AND start < hour + interval '1 hour'
    OFFSET 0  -- keeps this a scan of the index for each hour
) stat
WHERE life.campaign_id = %(id)s
GROUP BY hour, date_bin(%(step)s, stat."end", hour) ORDER BY 2
"""


class Reading(NamedTuple):
    """What a period had come to at one moment."""

    at: datetime
    period_start: datetime
    spent: float
    conversions: float


class Bought(NamedTuple):
    """What was reported within one step of time."""

    span: Window
    spend: float
    conversions: float


def bought_by_step(readings: Sequence[Reading], zone: str, step: timedelta) -> list[Bought]:
    """The first reading is where the count begins. A step is a part of an hour, an hour or a day."""
    sums: dict[Window, tuple[float, float]] = {}
    for before, reading in pairwise(readings):
        if reading.period_start != before.period_start:
            before = Reading(before.at, reading.period_start, 0.0, 0.0)
        last_instant = reading.at - timedelta.resolution
        hour = local_hour(zone, last_instant)
        start = last_instant - (last_instant - hour.start) % step
        span = Window(start, start + step) if step <= HOUR else Window(hour.day_start, hour.day_end)
        spend, conversions = sums.get(span, (0.0, 0.0))
        sums[span] = (
            spend + reading.spent - before.spent,
            conversions + reading.conversions - before.conversions,
        )
    return [Bought(span, *both) for span, both in sums.items() if any(both)]


def readings_by_day(standing: Standing) -> list[Reading]:
    """A reading at the end of each day that has stats, or as far as the day has been reported."""
    readings, spent, conversions = [], 0.0, 0.0
    for day, spend, converted in sql.fetch(_DAYS_SQL, [standing.campaign_id]):
        if standing.is_daily:
            period_start, spent, conversions = day_start(standing.timezone, day), spend, converted
        else:
            period_start, spent, conversions = standing.period_start, spent + spend, conversions + converted
        end = day_start(standing.timezone, day + timedelta(days=1))
        readings.append(Reading(min(end, standing.reported_until or end), period_start, spent, conversions))
    return readings


def readings_by_hour(standing: Standing, span: Window, detail: Window) -> list[Reading]:
    """A reading at the end of each hour, and at each kept stat within `detail` if that is short."""
    s = standing
    midnight = local_hour(s.timezone, span.start).day_start
    before = [] if s.is_daily else [day for day in readings_by_day(s) if day.at <= midnight]
    latest = before[-1] if before else Reading(midnight, s.period_start, 0.0, 0.0)
    hours = sql.fetch(_HOURS_SQL, [s.campaign_id, midnight, span.end])
    inside = _inside_hours(s, [start for start, *_ in hours], detail)
    readings: list[Reading] = []
    for start, spend, conversions in hours:
        if s.is_daily and (day := local_hour(s.timezone, start).day_start) != latest.period_start:
            latest = Reading(day, day, 0.0, 0.0)
        end = min(start + HOUR, s.reported_until or start)
        # A flight's first hour is counted from the start of the flight, unless stats came before that.
        begins_here = start < s.starts_at < end and not latest.spent
        begins_here &= all(at > s.starts_at for at, *_ in inside[start])
        running = opening = latest._replace(at=s.starts_at if begins_here else start)
        readings.append(opening)
        for at, *bought in inside[start]:
            if at < end:
                readings.append(running := _plus(running, at, *bought))
        readings.append(latest := _plus(opening, end, spend, conversions))
    return list(dict.fromkeys(readings))


def _plus(reading: Reading, at: datetime, spend: float, conversions: float) -> Reading:
    return Reading(at, reading.period_start, reading.spent + spend, reading.conversions + conversions)


def _inside_hours(standing: Standing, starts: list[datetime], detail: Window) -> defaultdict[datetime, list]:
    shown = [start for start in starts if detail.start < start + HOUR and start <= detail.end]
    inside: defaultdict[datetime, list] = defaultdict(list)
    if not shown or detail.length > LONGEST_BY_STAT:
        return inside
    params = {
        "id": standing.campaign_id,
        "hours": shown,
        "step": max(detail.length / POINTS, timedelta(seconds=1)),
    }
    stats = History.of(IntervalStat, [standing.campaign_id]).filter(
        end__gt=shown[0], start__lt=shown[-1] + HOUR
    )
    with sql.one_snapshot():
        columns = sql.columns(stats.packed_values(*_PACKED)) or [[] for _ in _PACKED]
        for hour, *part in sql.fetch(_INSIDE_HOURS_SQL, params | dict(zip(_PACKED, columns, strict=True))):
            inside[hour].append(part)
    return inside
