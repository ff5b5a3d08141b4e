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


def zone_named(text: str, *, own: ZoneInfo, now: datetime) -> tzinfo | None:
    """None where it could be several. The offset that the advertiser's `own` zone has now means that zone."""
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
