"""What the distance between a report's times says of how long each row lasts."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from campaigns.services.imports.sheet import Sheet

Times = list[datetime | None]

_WEEK = timedelta(days=7)


def ends_by_spacing(sheet: Sheet, starts: Times, walls: Times, lanes: Sequence[Hashable]) -> Times:
    """Each row lasts one step, where the rows of each lane are whole steps apart. Some may be missing."""
    # When the clocks change, hours are evenly spaced only in UTC, and days only on the wall clock.
    for times in (starts, [wall and wall.replace(tzinfo=None) for wall in walls]):
        keys = list(zip(lanes, times, strict=True))
        gaps = _gaps(keys)
        step = min(gaps, default=None)
        if not step or any(gap % step for gap in gaps):
            continue
        told = f"With no column for the end, each row lasts {_length(step)}, the least time between two."
        if 2 * gaps.count(step) > len(gaps):
            sheet.table.notes.append(told)
        else:
            sheet.doubt(None, "start", f"{told} Many are further apart. If they last longer, add their ends.")
        start_of = dict(zip(keys, starts, strict=True))
        return [
            start_of.get((lane, at + step)) or start + step if at and start else None
            for (lane, at), start in zip(keys, starts, strict=True)
        ]
    message = (
        "These times have no ends, and no even spacing tells how long a row lasts. Add a column for the end."
    )
    sheet.fault(None, "start", message)
    return [None] * len(sheet)


def doubt_spaced_days(sheet: Sheet, walls: Times) -> None:
    """Dates that are read as single days may each stand for a week or a month."""
    days = sorted({wall.date() for wall in walls if wall})
    if len(days) > 1 and all(day.day == 1 for day in days):
        grain = "month"
    elif len(days) > 1 and all(later - day == _WEEK for day, later in pairwise(days)):
        grain = "week"
    else:
        return
    message = f"Each row would count on this one day, but the dates are a {grain} apart."
    sheet.doubt(0, "start", f'{message} If a row is for a {grain}, call the column "{grain.title()}".')


def _gaps(keys: Iterable[tuple[Hashable, datetime | None]]) -> list[timedelta]:
    by_lane = defaultdict(set)
    for lane, at in keys:
        if at:
            by_lane[lane].add(at)
    return [later - at for times in by_lane.values() for at, later in pairwise(sorted(times))]


def _length(step: timedelta) -> str:
    for unit, seconds in (("h", 3600), ("min", 60)):
        if not step.total_seconds() % seconds:
            return f"{step.total_seconds() / seconds:g} {unit}"
    return f"{step.total_seconds():g} s"
