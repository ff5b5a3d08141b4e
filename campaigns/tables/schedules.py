"""A daypart as one cell of text: "mon-fri 9-12 14-18; sat 10-16"."""

import re
from itertools import groupby

from campaigns import dayparts
from campaigns.dayparts import WEEKDAYS

_DAY = rf"({'|'.join(WEEKDAYS)})[a-z]*"
_HOURS = r"(\d\d?)(?::00)?-(\d\d?)(?::00)?"
_PART = re.compile(rf"{_DAY}(?:-{_DAY})?:? ((?:{_HOURS}[ ,]*)+)")


def schedule_text(daypart: str) -> str:
    ranges = dayparts.to_ranges(daypart)
    parts = []
    for spans, run in groupby(WEEKDAYS, ranges.get):
        first, *rest = run
        if spans:
            hours = " ".join(f"{start}-{end}" for start, end in spans)
            parts.append(f"{first}-{rest[-1]} {hours}" if rest else f"{first} {hours}")
    return "; ".join(parts)


def read_schedule(text: str) -> str:
    """The daypart, or ValueError."""
    ranges: dict[str, list[list[int]]] = {}
    tidy = re.sub(r" ?[-\u2013] ?", "-", " ".join(text.lower().split()))
    for part in filter(None, map(str.strip, tidy.split(";"))):
        if len(part) > 200 or not (found := _PART.fullmatch(part)):
            raise ValueError("Write it as: mon-fri 9-12 14-18; sat 10-16.")
        first, last = WEEKDAYS.index(found[1]), WEEKDAYS.index(found[2] or found[1])
        spans = [[int(start), int(end)] for start, end in re.findall(_HOURS, found[3])]
        for step in range((last - first) % 7 + 1):
            ranges.setdefault(WEEKDAYS[(first + step) % 7], []).extend(spans)
    return dayparts.from_ranges(ranges) if ranges else ""
