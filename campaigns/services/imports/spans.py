"""The span of time that each row of a report covers."""

import re
from datetime import date, datetime, time, timedelta

from django.conf import settings
from django.utils import timezone

from campaigns import display
from campaigns.localtime import HOUR
from campaigns.services.imports.columns import DAY_HEADERS, FIRST_DAY_HEADERS, LAST_DAY_HEADERS
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.tables.errors import quoted
from campaigns.tables.remarks import stated_days, stated_grain

Times = list[datetime | None]

_DAY = timedelta(days=1)
_HOUR = re.compile(r"([01]?\d|2[0-3])(?::00){0,2}(?: ?- ?\d.*)?")  # 9, 09:00 or 09:00:00 - 09:59:59


def read_spans(sheet: Sheet, owners: Owners) -> tuple[Times, Times]:
    """Starts and ends. A report by day, or by day and hour, needs no column for the end."""
    days = _report_days(sheet)
    if "start" not in sheet:
        if not days:
            raise sheet.missing(
                "the day, and the file names no range of days. Give its first (--since) and last (--until)"
            )
        return _whole_range(sheet, owners, days)
    walls, by_day = sheet.wall_times("start")
    may_be_flight = sheet.is_among("start", FIRST_DAY_HEADERS)
    if days and may_be_flight and any(wall and wall.date() < days[0] for wall in walls):
        _set_aside(sheet, "start", "end")
        return _whole_range(sheet, owners, days)
    is_chosen = "end" in sheet.mapping.columns
    if sheet.is_among("start", DAY_HEADERS) and sheet.is_among("end", LAST_DAY_HEADERS) and not is_chosen:
        _set_aside(sheet, "end")
    sheet.require("start", walls)
    if by_day and "hour" in sheet:
        # One row stands for both runs of an hour that the clocks show twice.
        hours = _with_hours(sheet, walls)
        starts, last_runs = (sheet.placed("start", hours, owners, twice=run) for run in (0, 1))
        return starts, _until_now(sheet, starts, [start and start + HOUR for start in last_runs])
    starts = sheet.placed("start", walls, owners)
    if "end" in sheet:
        return starts, _given_ends(sheet, owners, starts, days if may_be_flight else None)
    if not by_day:
        sheet.fault(
            None, "end", "There is no such column. Only a report by day, or day and hour, needs none."
        )
    grain = stated_grain(sheet.table.remarks)
    ends = [wall and _after(wall, grain, days) for wall in walls]
    return starts, _until_now(sheet, starts, sheet.placed("start", ends, owners))


def _report_days(sheet: Sheet) -> tuple[date, date] | None:
    today, given = timezone.now().date(), sheet.mapping
    likely = today - settings.RETENTION_DAYS * _DAY, today + _DAY
    days = stated_days(sheet.table.remarks, order=sheet.table.options.date_order, likely=likely)
    if first := given.since or given.until:
        days = first, given.until or first
        if not date(2000, 1, 1) <= days[0] <= days[1] < date(2200, 1, 1):
            sheet.fault(
                None, None, "Give a first day (--since) that is not after the last, from the year 2000 on."
            )
            sheet.table.problems.raise_any()
    sheet.table.expect_days(*days or likely)
    return days


def _set_aside(sheet: Sheet, *names: str) -> None:
    for name in filter(sheet.__contains__, names):
        header = quoted(sheet.table.headings[name].text)
        sheet.table.notes.append(
            f"{header} was taken to be of the flight or the whole report, and not of its row."
        )
        sheet.table.ignore(name)


def _whole_range(sheet: Sheet, owners: Owners, days: tuple[date, date]) -> tuple[Times, Times]:
    sheet.table.notes.append(f"Each row is for {' to '.join(map(display.day, dict.fromkeys(days)))}.")
    starts, ends = (
        sheet.placed("start", [datetime.combine(day, time())] * len(sheet), owners)
        for day in (days[0], days[1] + _DAY)
    )
    return starts, _until_now(sheet, starts, ends)


def _given_ends(sheet: Sheet, owners: Owners, starts: Times, days: tuple[date, date] | None) -> Times:
    walls, in_days = sheet.wall_times("end")
    if days and in_days:  # a flight that goes on past the report
        limit = datetime.combine(days[1] + _DAY, time())
        walls = [min(wall.replace(tzinfo=None), limit) if wall else limit for wall in walls]
    sheet.require("end", walls)
    ends = sheet.placed("end", walls, owners)
    if in_days and starts == ends:  # some tools end a day on its own date
        ends = sheet.placed("end", [wall and wall + _DAY for wall in walls], owners)
    if not in_days:
        return ends
    tomorrow = timezone.now() + _DAY
    later = [index for index, end in enumerate(ends) if end and end > tomorrow]
    if later and sheet.is_among("start", FIRST_DAY_HEADERS):
        message = "This end is still to come, so these look like the flight's dates, and not the report's."
        sheet.doubt(later[0], "end", f"{message} The row would be spread from its start until now.")
    return _until_now(sheet, starts, ends)


def _after(wall: datetime, grain: str, days: tuple[date, date] | None) -> datetime:
    if not grain:
        return wall + _DAY
    end = wall + 7 * _DAY if grain == "week" else (wall.replace(day=1) + 31 * _DAY).replace(day=1)
    return min(end, datetime.combine(days[1] + _DAY, time(), wall.tzinfo)) if days else end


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
