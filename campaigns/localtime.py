"""An advertiser's calendar: its days of 23, 24 or 25 hours, and its clock hours. Moments are in UTC."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

HOUR = timedelta(hours=1)
HOURS_IN_WEEK = 168


@dataclass(frozen=True, slots=True)
class LocalHour:
    start: datetime  # on the half hour of UTC in a zone such as UTC+5:30
    day: date
    day_start: datetime
    day_end: datetime
    of_week: int  # 0 is Monday 00:00 on the wall clock

    @property
    def end(self) -> datetime:
        return self.start + HOUR


def day_start(zone: str, day: date) -> datetime:
    # Where the clocks skip midnight, zoneinfo reads 00:00 as the moment of the jump, which is right.
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC)


def local_hour(zone: str, moment: datetime) -> LocalHour:
    # Servers cut their spans at odd instants, which a cache would never meet twice.
    return _hour_around(zone, moment.astimezone(UTC).replace(second=0, microsecond=0))


@lru_cache(maxsize=4096)
def _hour_around(zone: str, moment: datetime) -> LocalHour:
    wall = moment.astimezone(ZoneInfo(zone))
    day = wall.date()
    return LocalHour(
        start=moment - timedelta(minutes=wall.minute, seconds=wall.second),
        day=day,
        day_start=day_start(zone, day),
        day_end=day_start(zone, day + timedelta(days=1)),
        of_week=wall.weekday() * 24 + wall.hour,
    )


@lru_cache(maxsize=4096)
def hours_spanned(zone: str, start: datetime, end: datetime) -> tuple[tuple[LocalHour, datetime], ...]:
    """Each clock hour that the span touches, with the moment at which the span leaves it."""
    hours = []
    while start < end:
        hour = local_hour(zone, start)
        start = min(hour.end, end)
        hours.append((hour, start))
    return tuple(hours)


def month_around(zone: str, moment: datetime) -> tuple[datetime, datetime]:
    first = local_hour(zone, moment).day.replace(day=1)
    return day_start(zone, first), day_start(zone, (first + timedelta(days=31)).replace(day=1))
