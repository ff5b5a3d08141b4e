"""Dates and times as people write them: 2026-12-31T23:59:00Z, 31.12.2026 23:59, Dec 31, 2026 11:59 PM."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache, lru_cache

import numpy as np
from babel.dates import get_month_names
from numpy.typing import NDArray

from campaigns.tables.cells import Shape
from campaigns.tables.errors import Unreadable
from campaigns.tables.text import sheet_error

MICROSECONDS = 1_000_000
# `wall` is the clock's reading in microseconds since 1970; `offset` is in seconds, NaN if none is written.
MOMENT = np.dtype([("wall", np.int64), ("offset", np.float64), ("has_time", bool), ("filled", bool)])

_MONTH = r"(?P<month_name>[^\W\d]{3,10})\.?"
_YEAR = r"(?P<year>9999|99)"
_DATES = (
    r"(?P<year>9999)(?:[-/.]|年 ?)(?P<month>99?)(?:[-/.]|月 ?)(?P<day>99?)日?",
    r"(?P<first>99?)(?P<separator>[-/.]) ?(?P<second>99?)[-/.] ?(?P<third>9999|99)",
    rf"(?P<day>99?)(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{_MONTH}[-/, ]*(?:de )?{_YEAR}",
    rf"{_MONTH}[- ](?P<day>99?)(?:st|nd|rd|th)?[-, ]+{_YEAR}",
    rf"(?P<year>9999)[-/ ]{_MONTH}[-/ ](?P<day>99?)",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = (
    r"(?P<hour>99?)(?:[:.](?P<minute>99)(?:[:.](?P<seconds>99)(?:[.,](?P<fraction>9{1,9}))?)?)?"
    r"(?:\s?(?P<half>[ap])\.?m\.?)?"
)
_OFFSET = r"\s?(?P<utc>z|utc|gmt)?(?:(?P<direction>[-+])(?P<offset_hours>99?):?(?P<offset_minutes>99)?)?"
_COMPACT = (
    r"(?P<year>9999)(?P<month>99)(?P<day>99)"
    r"(?:[T ]?(?P<hour>99)(?:(?P<minute>99)(?:(?P<seconds>99)(?P<fraction>999)?)?)?)?"
)
_FORMS = [
    re.compile(rf"\s*'?{form}\s*", re.IGNORECASE)
    for form in (
        *(rf"{_WEEKDAY}{date}(?:(?:T|,?\s+|\sat\s){_CLOCK}{_OFFSET})?" for date in _DATES),
        _COMPACT + _OFFSET,
    )
]
_ELAPSED = re.compile(
    r"\s*(?P<hour>9{1,5}):(?P<minute>99)(?::(?P<seconds>99)(?:[.,](?P<fraction>9{1,9}))?)?"
    r"(?:\s?(?P<half>[ap])m)?\s*",
    re.IGNORECASE,
)
# A spreadsheet's date that has lost its format: days since the end of 1899, here those of 2000 to 2099.
SERIAL_DAYS = (36_526, 73_051)
_SERIAL_OF_1970 = 25_569
_SERIAL = re.compile(r"\s*(?P<days>9{5})(?:[.,](?P<fraction>9{1,12})9*)?\s*")
_ZONE_NAME = re.compile(r":99.*\s(?!UTC|GMT)[A-Z]{3,5}\s*$")


@cache
def month_numbers() -> dict[str, int]:
    return {"sept": 9} | {
        name.rstrip(".").casefold(): number
        for language in ("sv", "nl", "pt", "it", "es", "fr", "de", "en")
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, locale=language).items()
    }


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(shape) for form in _FORMS)), None) if len(shape) < 100 else None


def needs_order(shape: Shape) -> bool:
    found = _match(shape.text)
    return found is not None and "first" in found.re.groupindex


def orders_shown(shapes: Iterable[Shape]) -> tuple[list[str], bool]:
    """The date orders that some cell shows, the commoner first, and whether the order matters at all."""
    votes = {"dmy": 0, "mdy": 0}
    dotted = matters = False
    for shape in shapes:
        if (found := _match(shape.text)) and needs_order(shape):
            first, second = _field(shape, found, "first"), _field(shape, found, "second")
            votes["dmy"] += int(np.sum((first > 12) & (second <= 12)))
            votes["mdy"] += int(np.sum((second > 12) & (first <= 12)))
            dotted |= found["separator"] == "."
            matters |= bool(np.any((first != second) & (first <= 12) & (second <= 12)))
    shown = sorted((order for order in votes if votes[order]), key=lambda order: -votes[order])
    # No country puts the month first in a date with dots.
    return shown or (["dmy"] if dotted else []), matters


def order_within(shapes: Sequence[Shape], first: date, last: date) -> str:
    """The one order, if there is just one, that puts all of these dates from `first` to `last`."""

    def fits(shape: Shape, order: str) -> bool:
        days = read_moments(shape, order)["wall"].astype("datetime64[us]").astype("datetime64[D]")
        return bool(np.all((days >= np.datetime64(first)) & (days <= np.datetime64(last))))

    fitting = [
        order for order in ("dmy", "mdy") if all(fits(shape, order) for shape in shapes if needs_order(shape))
    ]
    return fitting[0] if len(fitting) == 1 else ""


def read_moments(shape: Shape, order: str, *, elapsed: bool = False) -> NDArray[np.void]:
    """One MOMENT a cell, not `filled` where no such date exists. `elapsed` also takes a bare 26:30:00."""
    moments = np.zeros(len(shape.indices), dtype=MOMENT)
    if found := _SERIAL.fullmatch(shape.text):
        serials = _field(shape, found, "days") + _field(shape, found, "fraction") / 10 ** len(
            found["fraction"] or ""
        )
        moments["wall"], moments["offset"] = serial_seconds(serials) * MICROSECONDS, np.nan
        moments["has_time"] = bool(found["fraction"])
        moments["filled"] = (serials >= SERIAL_DAYS[0]) & (serials < SERIAL_DAYS[1])
        return moments
    if found := _match(shape.text):
        days, real = _days(shape, found, order)
        real &= _field(shape, found, "hour") * 60 + _field(shape, found, "minute") <= 24 * 60
    elif elapsed and (found := _ELAPSED.fullmatch(shape.text)):
        days, real = np.zeros(len(moments), dtype=np.int64), np.ones(len(moments), dtype=bool)
    elif _ZONE_NAME.search(shape.text[:100]):
        raise Unreadable(
            "names its time zone by letters that several zones share. Write an offset, such as -05:00."
        )
    else:
        raise Unreadable(
            sheet_error(shape.text.replace("9", "0")) or "is not a date. Write it as 2026-12-31 23:59."
        )
    groups = found.groupdict()
    hour, minute, seconds = (_field(shape, found, name) for name in ("hour", "minute", "seconds"))
    if half := groups.get("half"):
        real &= hour <= 12
        hour = hour % 12 + (12 if half in "pP" else 0)
    fraction = _field(shape, found, "fraction") * MICROSECONDS // 10 ** len(groups["fraction"] or "")
    offset = _field(shape, found, "offset_hours") * 3600 + _field(shape, found, "offset_minutes") * 60
    moments["wall"] = (days * 86400 + hour * 3600 + minute * 60 + seconds) * MICROSECONDS + fraction
    moments["offset"] = -offset if groups.get("direction") == "-" else offset
    if not groups.get("utc") and not groups.get("direction"):
        moments["offset"] = np.nan
    moments["has_time"] = groups["hour"] is not None
    moments["filled"] = real & (minute < 60) & (seconds < 60) & (offset <= 18 * 3600)
    return moments


def serial_seconds(serials: NDArray[np.float64]) -> NDArray[np.float64]:
    """Spreadsheet dates as whole seconds since 1970: saved as text, they keep no finer digits."""
    return np.round((serials - _SERIAL_OF_1970) * 86400)


def _days(shape: Shape, found: re.Match[str], order: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Days since 1970, and which of the dates exist."""
    names = {"y": "year", "m": "month", "d": "day"}
    if needs_order(shape):
        names = dict(zip(order, ("first", "second", "third"), strict=True))
    year, month, day = (_field(shape, found, names[letter]) for letter in "ymd")
    if len(found[names["y"]]) == 2:
        year = year + 2000
    if name := found.groupdict().get("month_name"):
        month = month + month_numbers().get(name.casefold(), 0)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (
        (year >= 1900)
        & (year < 2200)
        & (month >= 1)
        & (month <= 12)
        & (dates.astype("datetime64[M]") == months)
    )
    return dates.astype(np.int64), real


def _field(shape: Shape, found: re.Match[str], name: str) -> NDArray[np.int64]:
    if found.groupdict().get(name) is None:
        return np.zeros(len(shape.indices), dtype=np.int64)
    return shape.integers(range(*found.span(name)))
