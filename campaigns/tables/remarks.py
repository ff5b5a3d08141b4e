"""What a file's title lines and footnotes say of it: its days, time zone, currency and unit."""

import re
from collections.abc import Sequence
from datetime import date

from campaigns.tables.cells import Cells
from campaigns.tables.currencies import is_currency
from campaigns.tables.dates import order_within, orders_shown, read_moments
from campaigns.tables.errors import Unreadable

_DATE = re.compile(
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)\b"
    r"|\b[^\W\d]{3,9}\.? \d\d?,? \d{4}|\b\d\d?\.?(?: de)? [^\W\d]{3,10}\.?(?: de)? \d{4}"
)
_ABOUT_THE_FILE = re.compile(r"generat|creat|complet|download|export|updated|\brun\b", re.IGNORECASE)
_ONE_END = re.compile(r"\W*(?:report |date )?(?:(?P<start>start|from)|end|to)\b", re.IGNORECASE)
_ONE_DAY = re.compile(r"\W*(?:(?:date range|period|report dates?|期間)\W*)?", re.IGNORECASE)
_ZONE = re.compile(
    r"(?:time ?zone|タイムゾーン)\W*?\s*(?P<named>[(\w].*)|\b(?:in|\()\s?(?P<bare>(?:UTC|GMT)[-+:\d]*)", re.I
)
_IN_BRACKETS = re.compile(r"[(\[](?:in )?([^()\[\]]+)[)\]]")
_CURRENCY = re.compile(r"(?i:currency(?: code)?\W+|\bin )([A-Z]{3})\b|[(\[]([A-Z]{3})[)\]]")
_UNIT = re.compile(r"(?:\bin |\()(micros|cents|thousands)\b", re.IGNORECASE)
_GRAIN = re.compile(r"(?:aggregation|granularity)\W+(week|month)ly", re.IGNORECASE)


def stated_days(remarks: Sequence[str], *, order: str, likely: tuple[date, date]) -> tuple[date, date] | None:
    """The first and the last."""
    ends: dict[bool, str] = {}
    for line in remarks:
        texts = [] if _ABOUT_THE_FILE.search(line) else _DATE.findall(line)
        if len(texts) == 1 and (end := _ONE_END.match(line)):
            ends[bool(end["start"])] = texts[0]
            texts = [ends[True], ends[False]] if len(ends) == 2 else []
        elif len(texts) == 1 and _ONE_DAY.fullmatch(line.replace(texts[0], "")):
            texts *= 2
        if len(texts) == 2 and (days := _read(texts, order, likely)):
            return days
    return None


def stated_zone(remarks: Sequence[str]) -> str:
    for line in remarks:
        if _ABOUT_THE_FILE.search(line) and "zone" not in line.lower():
            continue
        if found := _ZONE.search(line):
            return (found["named"] or found["bare"]).strip()
        if named := [
            text
            for text in _IN_BRACKETS.findall(line)
            if re.fullmatch(r"UTC|GMT|[A-Z][a-z]+/[A-Z][\w/]+", text)
        ]:
            return named[0]
    return ""


def stated_currency(remarks: Sequence[str]) -> str:
    codes = (first or second for line in remarks for first, second in _CURRENCY.findall(line))
    return next(filter(is_currency, codes), "")


def stated_unit(remarks: Sequence[str]) -> str:
    return _first(_UNIT, remarks)


def stated_grain(remarks: Sequence[str]) -> str:
    """Where a row's date stands for its "week" or its "month"."""
    return _first(_GRAIN, remarks)


def _first(pattern: re.Pattern[str], remarks: Sequence[str]) -> str:
    return next((found[1].lower() for line in remarks if (found := pattern.search(line))), "")


def _read(texts: list[str], order: str, likely: tuple[date, date]) -> tuple[date, date] | None:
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
