"""The span of time that each row of a report covers."""

import re
from datetime import datetime, timedelta

from django.utils import timezone

from campaigns.localtime import HOUR
from campaigns.services.imports.sheet import Owners, Sheet

Times = list[datetime | None]

_HOUR = re.compile(r"([01]?\d|2[0-3])(?::00){0,2}(?: ?- ?\d.*)?")  # 9, 09:00 or 09:00:00 - 09:59:59


def read_spans(sheet: Sheet, owners: Owners) -> tuple[Times, Times]:
    """Starts and ends. A report by day, or by day and hour, needs no column for the end."""
    walls, by_day = sheet.wall_times("start")
    sheet.require("start", walls)
    if by_day and "hour" in sheet:
        starts = sheet.placed("start", _with_hours(sheet, walls), owners)
        return starts, _until_now(sheet, starts, [start and start + HOUR for start in starts])
    starts = sheet.placed("start", walls, owners)
    if "end" in sheet:
        walls, in_days = sheet.wall_times("end")
        sheet.require("end", walls)
        ends = sheet.placed("end", walls, owners)
        return starts, _until_now(sheet, starts, ends) if in_days else ends
    if not by_day:
        sheet.fault(
            None, "end", "There is no such column. Only a report by day, or day and hour, needs none."
        )
    next_days = [wall and wall + timedelta(days=1) for wall in walls]
    return starts, _until_now(sheet, starts, sheet.placed("start", next_days, owners))


def _with_hours(sheet: Sheet, days: Times) -> Times:
    hours = [_HOUR.fullmatch(text) for text in sheet.texts("hour")]
    unknown = [index for index, hour in enumerate(hours) if not hour]
    sheet.table.reject("hour", unknown, "is not an hour from 0 to 23.")
    return [
        day + int(hour[1]) * HOUR if day and hour else None for day, hour in zip(days, hours, strict=True)
    ]


def _until_now(sheet: Sheet, starts: Times, ends: Times) -> Times:
    """A report's row for today, or for this hour, tells of the part that has passed."""
    now = timezone.now()
    clipped = [
        now if start and end and start < now < end else end for start, end in zip(starts, ends, strict=True)
    ]
    if clipped != ends:
        sheet.table.notes.append("A row for a day or an hour that is not over counts up to now.")
    return clipped
