"""A weekly schedule on the wall clock: 168 characters from Monday 00:00, "1" for an open hour.

The empty string is always open.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from campaigns.localtime import HOURS_IN_WEEK, LocalHour, local_hour

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
PATTERN = rf"^(|(?=.*1)[01]{{{HOURS_IN_WEEK}}})$"


def is_open(daypart: str, hour: LocalHour) -> bool:
    return not daypart or daypart[hour.of_week] == "1"


@lru_cache(maxsize=4096)
def next_change(daypart: str, zone: str, hour: LocalHour) -> datetime | None:
    """When an open schedule next shuts, or a shut one opens."""
    was_open = is_open(daypart, hour)
    # Two weeks, because a change of clocks can skip the only hour that differs.
    for _ in range(2 * HOURS_IN_WEEK if "0" in daypart else 0):
        hour = local_hour(zone, hour.end)
        if is_open(daypart, hour) != was_open:
            return hour.start
    return None


def from_ranges(ranges: Mapping[str, Sequence[Sequence[int]]]) -> str:
    """The daypart for `{"mon": [[9, 17]]}`: hours from 0 to 24, the end excluded. Days left out are shut."""
    hours = ["0"] * HOURS_IN_WEEK
    for day, spans in ranges.items():
        if day not in WEEKDAYS:
            raise ValueError(f"{day!r} is not a weekday. Use {', '.join(WEEKDAYS)}.")
        midnight = 24 * WEEKDAYS.index(day)
        for start, end in spans:
            if not 0 <= start < end <= 24:
                raise ValueError(f"{day} {start} to {end}: hours run from 0 to 24, the earlier one first.")
            hours[midnight + start : midnight + end] = "1" * (end - start)
    return "".join(hours)


def to_ranges(daypart: str) -> dict[str, list[list[int]]]:
    days = {day: daypart[24 * index : 24 * (index + 1)] for index, day in enumerate(WEEKDAYS)}
    return {
        day: [list(run.span()) for run in re.finditer("1+", hours)]
        for day, hours in days.items()
        if "1" in hours
    }


def wall_hours(moment: datetime, zone: ZoneInfo) -> float:
    """Hours since the Monday on which `date.toordinal` begins, by the wall clock."""
    wall = moment.astimezone(zone)
    return 24 * (wall.toordinal() - 1) + wall.hour + wall.minute / 60 + wall.second / 3600


def open_hours(daypart: str, start: float, end: float) -> float:
    """The open hours between two `wall_hours`. One that a change of clocks adds or takes is not counted."""
    return max(_open_until(daypart, end) - _open_until(daypart, start) if daypart else end - start, 0)


def _open_until(daypart: str, hours: float) -> float:
    weeks, hour = divmod(int(hours), HOURS_IN_WEEK)
    begun = hours % 1 if daypart[hour] == "1" else 0.0
    return weeks * daypart.count("1") + daypart.count("1", 0, hour) + begun
