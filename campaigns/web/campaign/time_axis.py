"""Where a moment lies on a chart's axis, which is the advertiser's clock.

The clock shows one hour twice when it goes back. Each showing takes half of that hour's width, so that a line
never runs backward.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

_QUARTER = timedelta(minutes=15)  # clocks change on one


@dataclass(frozen=True)
class Repeat:
    """Times without a zone, as the clock shows them."""

    start: datetime
    length: timedelta


def position_of(moment: datetime, zone: ZoneInfo) -> datetime:
    shown = moment.astimezone(zone)
    wall = shown.replace(tzinfo=None, fold=0)
    if not (repeat := _repeat_at(wall, zone)):
        return wall
    return repeat.start + (wall - repeat.start + shown.fold * repeat.length) / 2


def moment_at(position: datetime, zone: ZoneInfo) -> datetime:
    if not (repeat := _repeat_at(position, zone)):
        return position.replace(tzinfo=zone).astimezone(UTC)
    return repeat.start.replace(tzinfo=zone).astimezone(UTC) + 2 * (position - repeat.start)


def repeats_between(start: datetime, end: datetime, zone: ZoneInfo) -> list[Repeat]:
    """The times that the clocks go over twice.

    It searches by the quarter hour, so give it only a few days.
    """
    moments = (start + step * _QUARTER for step in range((end - start) // _QUARTER + 1))
    found = (_repeat_at(moment.astimezone(zone).replace(tzinfo=None), zone) for moment in moments)
    return list(dict.fromkeys(filter(None, found)))


def _repeat_at(wall: datetime, zone: ZoneInfo) -> Repeat | None:
    if (length := _shown_again_after(wall, zone)) <= timedelta():
        return None
    start = wall.replace(minute=wall.minute // 15 * 15, second=0, microsecond=0, fold=0)
    while _shown_again_after(start - _QUARTER, zone) == length:
        start -= _QUARTER
    return Repeat(start, length)


def _shown_again_after(wall: datetime, zone: ZoneInfo) -> timedelta:
    first, second = (zone.utcoffset(wall.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return first - second
