"""Runs of days as reports name them: "Nov 2026", "2026-W48", "Q4 2026", "2026-11-25 - 2026-11-30"."""

import re
from contextlib import suppress
from datetime import date, timedelta

from campaigns.tables.cells import Cells
from campaigns.tables.dates import month_numbers, order_within, orders_shown, read_moments
from campaigns.tables.errors import Unreadable

Days = tuple[date, date]  # the first and the last

DATE = re.compile(
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)\b"
    r"|\b[^\W\d]{3,9}\.? \d\d?,? \d{4}|\b\d\d?\.?(?: de)? [^\W\d]{3,10}\.?(?: de)? \d{4}"
)
_DAY = timedelta(days=1)
_YEAR = r"(?P<year>20\d\d)"
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?:[-/.|]|年 ?)(?P<month>\d\d?)月?",
        rf"{_YEAR}(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_NAME}[-/, ]*(?:de )?{_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}",
        rf"{_NAME}(?:(?:-| ?')(?P<year>\d\d))?",
        rf"{_YEAR}[- ]?W(?P<week>\d\d?)",
        rf"{_YEAR}[- ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]{_YEAR}",
    )
]
_MONTHS_IN = {"month": 1, "quarter": 3}


def names_period(text: str) -> bool:
    """Whether a cell names a week, a month, a quarter or a range, and so is no single date."""
    is_short_and_untimed = len(text) < 100 and ":" not in text
    return is_short_and_untimed and (len(DATE.findall(text)) == 2 or _match(text) is not None)


def names_days(text: str) -> bool:
    """Whether a cell holds a date or a period."""
    return len(text) < 100 and (DATE.search(text) is not None or names_period(text))


def read_period(text: str, *, order: str, likely: Days, within: Days | None) -> Days | None:
    """The period, or None if it could be several. A month with no year is the one `within` these days."""
    if not names_period(text):
        return None
    if len(dates := DATE.findall(text)) == 2:
        return read_days(dates, order, within or likely)
    if not (parts := _match(text)):
        return None
    with suppress(ValueError):  # there is no such week or month
        if parts.get("year"):
            return _period(parts, 2000 + int(parts["year"]) % 100)
        if within:
            months = (_period(parts, year) for year in range(within[0].year, within[1].year + 1))
            fitting = [days for days in months if days[0] <= within[1] and within[0] <= days[1]]
            return fitting[0] if len(fitting) == 1 else None
    return None


def period_from(day: date, grain: str) -> Days:
    """The "week" that begins on this day, or the rest of its "month" or "quarter"."""
    if grain == "week":
        return day, day + 6 * _DAY
    months = _MONTHS_IN[grain]
    years, month = divmod((day.month - 1) // months * months + months, 12)
    return day, date(day.year + years, month + 1, 1) - _DAY


def read_days(texts: list[str], order: str, likely: Days) -> Days | None:
    """Two dates as a range. With no `order`, the one that they show or that fits `likely` is taken."""
    shapes = [next(Cells.pack([text]).shapes()) for text in texts]
    shown, matters = orders_shown(shapes)
    if not (order := order or next(iter(shown), "") or (order_within(shapes, *likely) if matters else "dmy")):
        return None
    try:
        moments = [read_moments(shape, order)[0] for shape in shapes]
    except Unreadable:
        return None
    first, last = (
        moment["wall"].astype("datetime64[us]").astype("datetime64[D]").item() for moment in moments
    )
    return (first, last) if all(moment["filled"] for moment in moments) and first <= last else None


def _match(text: str) -> dict[str, str] | None:
    for form in _FORMS:
        if found := form.fullmatch(text):
            parts = found.groupdict()
            return None if "name" in parts and parts["name"].casefold() not in month_numbers() else parts
    return None


def _period(parts: dict[str, str], year: int) -> Days:
    if "week" in parts:
        return period_from(date.fromisocalendar(year, int(parts["week"]), 1), "week")
    if "quarter" in parts:
        return period_from(date(year, 3 * int(parts["quarter"]) - 2, 1), "quarter")
    month = month_numbers()[parts["name"].casefold()] if "name" in parts else int(parts["month"])
    return period_from(date(year, month, 1), "month")
