"""A campaign's special days: a weight of 0 shuts one, and another scales its part of the money.

They are kept as `{"2027-01-14": 2.0}`, on the advertiser's calendar.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any

from campaigns import dayparts, limits
from campaigns.localtime import HOURS_IN_WEEK, LocalHour, local_hour

Weights = Mapping[str, float]

_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_PART = re.compile(r"(\d{4}-\d\d-\d\d) ?[ :=] ?(\d{1,9}(?:[.,]\d{1,2})?|shut)", re.ASCII)


def checked(given: Any) -> dict[str, float]:
    """The weights in order of date and without the usual days. It raises ValueError for bad ones."""
    if not isinstance(given, Mapping):
        raise ValueError('Must be weights by date, such as {"2027-01-12": 0, "2027-01-14": 2}.')
    if len(given) > limits.MOST_SPECIAL_DAYS:
        raise ValueError(f"It has {len(given):,} days, and the limit is {limits.MOST_SPECIAL_DAYS}.")
    least, most = limits.DAY_WEIGHTS
    weights = {}
    for day, value in given.items():
        _check_date(day)
        is_number = not isinstance(value, (bool, str)) and hasattr(value, "__float__")
        if not (is_number and 0 <= value <= most and (not value or float(value) >= least)):
            raise ValueError(f"The weight of {day} must be 0, or a number from {least} to {most}.")
        if (weight := round(float(value), 2)) != 1:
            weights[day] = weight
    return dict(sorted(weights.items()))


def _check_date(day: Any) -> None:
    try:
        is_date = (
            _DATE.fullmatch(day)
            and limits.EARLIEST_TIME.year <= date.fromisoformat(day).year < limits.LATEST_TIME.year
        )
    except (TypeError, ValueError):
        is_date = False
    if not is_date:
        raise ValueError(f"{str(day)[:20]!r} is not a date of this century, written as 2027-01-12.")


def as_text(weights: Weights | None) -> str:
    """The weights as a cell or a field has them: "2027-01-12 0; 2027-01-14 2"."""
    return "; ".join(f"{day} {weight:g}" for day, weight in sorted((weights or {}).items()))


def from_text(text: str) -> dict[str, float]:
    """The reverse of `as_text`, or ValueError."""
    weights: dict[str, float] = {}
    for part in filter(None, (" ".join(each.lower().split()) for each in re.split(r"[;\n]|, ", text))):
        if not (found := _PART.fullmatch(part)):
            raise ValueError("Write each date and its weight as: 2027-01-12 0; 2027-01-14 2.")
        weight = 0.0 if found[2] == "shut" else float(found[2].replace(",", "."))
        if weights.setdefault(found[1], weight) != weight:
            raise ValueError(f"{found[1]} has two weights.")
    return checked(weights)


def weight_on(weights: Weights | None, day: date) -> float:
    return weights.get(day.isoformat(), 1) if weights else 1


def dated(weights: Weights | None) -> Iterator[tuple[date, float]]:
    return ((date.fromisoformat(day), weight) for day, weight in (weights or {}).items())


def next_change(weights: Weights, daypart: str, zone: str, hour: LocalHour) -> datetime | None:
    """When a campaign that is open next changes its pace or shuts, or one that is shut opens."""
    if weight_on(weights, hour.day) and dayparts.is_open(daypart, hour):
        shuts_at = dayparts.next_change(daypart, zone, hour)
        is_same = weight_on(weights, local_hour(zone, hour.day_end).day) == weight_on(weights, hour.day)
        # Later days are found by later cycles, and no bid lasts a day.
        return shuts_at if is_same else min(shuts_at or hour.day_end, hour.day_end)
    for _ in range(len(weights) * (HOURS_IN_WEEK + 1) + 2 * HOURS_IN_WEEK):
        hour = local_hour(zone, hour.end if weight_on(weights, hour.day) else hour.day_end)
        if weight_on(weights, hour.day) and dayparts.is_open(daypart, hour):
            return hour.start
    return None


def open_hours(
    weights: Weights | None, daypart: str, start: float, end: float, *, weighted: bool = False
) -> float:
    """The `dayparts.open_hours` of days that are not shut. If `weighted`, each counts as its day's weight."""
    hours = dayparts.open_hours(daypart, start, end)
    for day, weight in dated(weights):
        midnight = 24 * (day.toordinal() - 1)
        if (weighted or not weight) and midnight < end and start < midnight + 24:
            hours += (weight - 1) * dayparts.open_hours(
                daypart, max(start, midnight), min(end, midnight + 24)
            )
    return hours if hours > 1e-6 else 0
