"""The span of time that each row of a report covers."""

import re
from collections.abc import Hashable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import zip_longest

from django.conf import settings
from django.utils import timezone

from campaigns import display
from campaigns.localtime import HOUR
from campaigns.services.imports.columns import DAY_HEADERS, FIRST_DAY_HEADERS, GRAINS, LAST_DAY_HEADERS
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.services.imports.spacing import Times, doubt_spaced_days, ends_by_spacing
from campaigns.tables.errors import TableError, quoted
from campaigns.tables.periods import Days, names_period, period_from, read_period
from campaigns.tables.remarks import stated_days, stated_grain
from campaigns.tables.text import read_text

_DAY = timedelta(days=1)
_FRESH = timedelta(days=7)
_HOUR = re.compile(r"([01]?\d|2[0-3])(?::00){0,2}(?: ?- ?\d.*)?")  # 9, 09:00 or 09:00:00 - 09:59:59


def read_spans(sheet: Sheet, owners: Owners, lanes: Sequence[Hashable]) -> tuple[Times, Times]:
    """Each row's start and end. Rows with the same one of `lanes` follow each other in time."""
    days = _report_days(sheet)
    if "start" not in sheet:
        if not days:
            raise TableError.because(
                "The header has no column for the day, and the file names no range of days. "
                "Say which column it is (--column), or give the first day (--since) and the last (--until)."
            )
        return _whole_range(sheet, owners, days)
    if names_period(read_text(sheet.table.edge_text("start", 0))):
        _set_aside(sheet, "end")
        return _whole_days(sheet, owners, _named_periods(sheet, days), days)
    grain = GRAINS.get(sheet.table.headings["start"].alias, "")
    is_own_time = grain or sheet.is_among("start", DAY_HEADERS)
    if is_own_time and sheet.is_among("end", LAST_DAY_HEADERS) and "end" not in sheet.mapping.columns:
        _set_aside(sheet, "end")
    walls, by_day = sheet.wall_times("start")
    may_be_flight = sheet.is_among("start", FIRST_DAY_HEADERS)
    if days and may_be_flight and any(wall and wall.date() < days[0] for wall in walls):
        _set_aside(sheet, "start", "end")
        return _whole_range(sheet, owners, days)
    sheet.require("start", walls)
    if not days:
        _doubt_date_order(sheet, walls)
    if by_day and "hour" in sheet and not grain:
        # One row stands for both runs of an hour that the clocks show twice.
        hours = _with_hours(sheet, walls)
        starts, last_runs = (sheet.placed("start", hours, owners, twice=run) for run in (0, 1))
        return starts, _until_now(sheet, starts, [start and start + HOUR for start in last_runs])
    starts = sheet.placed("start", walls, owners)
    if "end" in sheet:
        return starts, _given_ends(sheet, owners, starts, days if may_be_flight else None)
    if not by_day:
        return starts, _until_now(sheet, starts, ends_by_spacing(sheet, starts, walls, lanes))
    if grain := grain or stated_grain(sheet.table.remarks):
        periods = [period_from(wall.date(), grain) if wall else None for wall in walls]
        return _whole_days(sheet, owners, periods, days, [wall.tzinfo if wall else None for wall in walls])
    doubt_spaced_days(sheet, walls)
    ends = [wall and wall + _DAY for wall in walls]
    return starts, _until_now(sheet, starts, sheet.placed("start", ends, owners))


def _likely_days() -> Days:
    today = timezone.now().date()
    return today - settings.RETENTION_DAYS * _DAY, today + _DAY


def _doubt_date_order(sheet: Sheet, walls: Times) -> None:
    """Several dates that fit the last weeks, or a fresh one, are no chance. One alone may be history."""
    dates, today = {wall.date() for wall in walls if wall}, timezone.now().date()
    if not sheet.table.is_order_guessed("start") or len(dates) != 1:
        return
    read = dates.pop()
    if read.day <= 12 and (other := date(read.year, read.day, read.month)) < read < today - _FRESH:
        message = f"This would be read as {display.day(read)}, but could be {display.day(other)}."
        sheet.doubt(0, "start", f"{message} Choose the date order (--date-order).")


def _named_periods(sheet: Sheet, days: Days | None) -> list[Days | None]:
    texts, order = sheet.texts("start"), sheet.table.options.date_order
    read = {text: read_period(text, order=order, likely=_likely_days(), within=days) for text in set(texts)}
    sheet.table.reject(
        "start",
        [index for index, text in enumerate(texts) if not read[text]],
        "does not say which days it is. Write a month as 2026-12, or give the report's days (--since).",
    )
    return [read[text] for text in texts]


def _report_days(sheet: Sheet) -> Days | None:
    given, likely = sheet.mapping, _likely_days()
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


def _whole_range(sheet: Sheet, owners: Owners, days: Days) -> tuple[Times, Times]:
    sheet.table.notes.append(f"Each row is for {' to '.join(map(display.day, dict.fromkeys(days)))}.")
    return _whole_days(sheet, owners, [days] * len(sheet), days)


def _whole_days(
    sheet: Sheet,
    owners: Owners,
    periods: Sequence[Days | None],
    report: Days | None,
    offsets: Sequence[tzinfo | None] = (),
) -> tuple[Times, Times]:
    """A week or a month reaches no further than the `report`."""
    firsts: Times = [None] * len(sheet)
    afters: Times = [None] * len(sheet)
    for index, (period, offset) in enumerate(zip_longest(periods, offsets)):
        if not period:
            continue
        first, last = (max(period[0], report[0]), min(period[1], report[1])) if report else period
        if last < first:
            days = " to ".join(map(display.day, report or period))
            sheet.table.reject("start", [index], f"is outside the report's days, {days} (--since).")
        firsts[index], afters[index] = (datetime.combine(day, time(), offset) for day in (first, last + _DAY))
    starts, ends = (sheet.placed("start", walls, owners) for walls in (firsts, afters))
    return starts, _until_now(sheet, starts, ends)


def _given_ends(sheet: Sheet, owners: Owners, starts: Times, days: Days | None) -> Times:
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
