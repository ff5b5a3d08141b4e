"""What a file's title lines and footnotes say of it: its days, time zone, currency and unit."""

import re
from collections.abc import Sequence

from campaigns.tables.currencies import is_currency
from campaigns.tables.periods import DATE, Days, read_days

_ABOUT_THE_FILE = re.compile(r"generat|creat|complet|download|export|updated|\brun\b", re.IGNORECASE)
_ONE_END = re.compile(r"\W*(?:report |date )?(?:(?P<start>start|from)|end|to)\b", re.IGNORECASE)
_ONE_DAY = re.compile(r"\W*(?:(?:date range|period|report dates?|期間)\W*)?", re.IGNORECASE)
_ZONE = re.compile(
    r"(?:time ?zone|zeitzone|fuseau horaire|zona horaria|fuso hor[aá]rio|fuso orario|タイムゾーン)"
    r"\W*?\s*(?P<named>[(\w].*)|\b(?:in|\()\s?(?P<bare>(?:UTC|GMT)[-+:\d]*)",
    re.I,
)
_IN_BRACKETS = re.compile(r"[(\[](?:in )?([^()\[\]]+)[)\]]")
_CURRENCY = re.compile(
    r"(?i:(?:currency|moeda|moneda|währung|devise|valuta|通貨)(?: code)?\W+|\b(?:in|en|em) )([A-Z]{3})\b"
    r"|[(\[]([A-Z]{3})[)\]]"
)
_UNIT = re.compile(r"(?:\bin |\()(micros|cents|thousands)\b", re.IGNORECASE)
_GRAIN = re.compile(r"(?:aggregation|granularity)\W+(week|month)ly", re.IGNORECASE)


def stated_days(remarks: Sequence[str], *, order: str, likely: Days) -> Days | None:
    """The first and the last."""
    ends: dict[bool, str] = {}
    for line in remarks:
        texts = [] if _ABOUT_THE_FILE.search(line) else DATE.findall(line)
        if len(texts) == 1 and (end := _ONE_END.match(line)):
            ends[bool(end["start"])] = texts[0]
            texts = [ends[True], ends[False]] if len(ends) == 2 else []
        elif len(texts) == 1 and _ONE_DAY.fullmatch(line.replace(texts[0], "")):
            texts *= 2
        if len(texts) == 2 and (days := read_days(texts, order, likely)):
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
