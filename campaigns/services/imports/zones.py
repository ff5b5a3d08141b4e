"""Time zones as reports name them: "Europe/Berlin", "UTC+8", "(GMT-06:00) Central Time (US & Canada)"."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo

from babel.core import get_global

from campaigns.models.advertisers import timezone_names

_OFFSET = re.compile(
    r"(?:UTC|GMT)\s*(?:([-+\N{MINUS SIGN}])\s*(1[0-4]|0?\d)(?::?([0-5]\d))?\b)?", re.IGNORECASE
)
_NAME = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]+)+")
_KIND_OF_TIME = re.compile(r"\s+(?:(?:standard|daylight|summer)\s+)?time\b", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]")
_UTC = re.compile(r"(?<![^\W_])(?:UTC|GMT)(?![^\W_])(?:\s*[-+\N{MINUS SIGN}]\s*[\d:]+)?", re.IGNORECASE)
# Several zones share most of these, so they are seldom usable. They must still not be passed over.
_LETTERS = re.compile(
    r"(?<![^\W_])(?:[ECMP][SD]?T|[CEW]ES?T|[ABHIJKN][SD]T|A[CEW][SD]T|NZ[SD]T|BRT|HKT|SGT|MSK)$"
)
_NAMED_TIME = re.compile(r"(?:[A-Z][a-z]+ ){1,3}[Tt]ime")
_ONE_OF_SEVERAL = re.compile(r"[A-Z]{1,3}S?T|(?!Local|Account|Advertiser)[A-Z][a-z]+ Time")


def is_zone(cell: str) -> bool:
    """Whether a cell can hardly be anything but a time zone, whatever its column is called."""
    return bool(_UTC.match(cell.lstrip("("))) or ("/" in cell and cell in timezone_names())


def zone_in_header(header: str, *, is_time: bool) -> str:
    """The words that name a zone, if any. Only over times are "(Berlin)" or "(ART)" taken for one."""
    for text in _BRACKETED.findall(header):
        if is_zone(text) or _LETTERS.fullmatch(text) or _is_time_of_place(text):
            return text
        if is_time and (text.lower() in _places() or _ONE_OF_SEVERAL.fullmatch(text)):
            return text
    if named := next((name for name in _NAME.findall(header) if name in timezone_names()), None):
        return named
    found = _UTC.search(header) or (is_time and _LETTERS.search(header))
    if found:
        return found[0]
    words = header.split()
    endings = (" ".join(words[start:]) for start in range(1, len(words) - 1))
    return next((text for text in endings if _is_time_of_place(text)), "")


def _is_time_of_place(text: str) -> bool:
    return bool(_NAMED_TIME.fullmatch(text)) and _KIND_OF_TIME.sub("", text).lower() in _places()


def zone_named(text: str, *, own: ZoneInfo, now: datetime) -> tzinfo | None:
    """The zone, or None if it could be several. The advertiser's present offset means its `own` zone."""
    if name := next((each for each in (text, *_NAME.findall(text)) if each in timezone_names()), None):
        return ZoneInfo(name)
    found = _OFFSET.search(text)
    offset = None
    if found:
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0)) * (
            1 if found[1] == "+" else -1
        )
    words = [
        word.strip().lower() for word in re.split(r"[(),;]", _KIND_OF_TIME.sub("", _OFFSET.sub("", text)))
    ]
    if not any(words) and found and offset is not None:
        return own if found[1] and now.astimezone(own).utcoffset() == offset else timezone(offset)
    named = [ZoneInfo(_places()[word]) for word in (*words, *" ".join(words).split()) if word in _places()]
    if offset is None:
        return named[0] if named else None
    seasons = (now, now - timedelta(days=182))
    return next(
        (zone for zone in (*named, own) if offset in {at.astimezone(zone).utcoffset() for at in seasons}),
        None,
    )


@cache
def _places() -> dict[str, str]:
    cities = {
        name.rpartition("/")[2].replace("_", " ").lower(): name
        for name in sorted(timezone_names())
        if "/" in name
    }
    regions = {
        _KIND_OF_TIME.sub("", name).lower(): zone for name, zone in get_global("windows_zone_mapping").items()
    }
    return cities | {name: zone for name, zone in regions.items() if zone in timezone_names()}
