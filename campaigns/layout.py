"""How a budget falls on the days of a flight, by their open hours.

It knows nothing of traffic, so it serves a campaign that is not saved yet. The engine moves a spread day's
share a little either way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from campaigns.dayparts import open_hours, wall_hours
from campaigns.special_days import Weights, dated, weight_on

# Of a day's budget. Less than this is what servers' rounding leaves, and is not worth a day of bidding.
CRUMBS = 0.002
_FEW_HOURS, _SQUEEZE = 3, 3


class Day(NamedTuple):
    on: date
    hours: float
    amount: float


@dataclass(slots=True, kw_only=True)
class Layout:
    zone: ZoneInfo
    daypart: str
    start: datetime
    end: datetime | None
    daily: float = math.inf
    room: float = math.inf  # for the first day and all later ones
    is_spread: bool = False
    hourly: float = math.inf  # the most that a limited campaign can spend in an open hour
    first: float | None = None  # what the first day will spend, where a decision has said
    weights: Weights | None = None  # of its special days

    def days(self) -> Iterator[Day]:
        """Each day with its hours and its money. Without an end, they go on for ever."""
        start, end = self._bounds()
        left, rate = self.room, self._rate()
        for number in count(int(start // 24)):
            if 24 * number >= end:
                return
            hours, amount = self._day(number, start, end, rate)
            yield Day(date.fromordinal(number + 1), hours, min(amount, left))
            left = max(left - amount, 0)

    def amounts_until(self, last: date) -> NDArray[np.float64]:
        """The amounts of `days` up to that one, with no walk through them: usual days repeat each week."""
        start, end = self._bounds()
        first, rate = int(start // 24), self._rate()
        numbers = range(first, math.ceil(min(end / 24, last.toordinal())))
        week = [self._most(open_hours(self.daypart, 24 * n, 24 * n + 24), rate) for n in numbers[:7]]
        amounts = np.tile(np.array(week, float), len(numbers) // 7 + 1)[: len(numbers)]
        for number in {first, numbers.stop - 1, *(day.toordinal() - 1 for day, _ in dated(self.weights))}:
            if number in numbers:
                amounts[number - first] = self._day(number, start, end, rate)[1]
        if self.room == math.inf:
            return amounts
        return np.minimum(amounts, np.maximum(self.room - (amounts.cumsum() - amounts), 0))

    def total(self) -> float:
        return min(
            self.room, sum(repeats * self._most(hours) for hours, _, repeats in self._later()) + self._first()
        )

    def runs_dry(self) -> bool:
        """Whether the money is gone before the last open day begins."""
        if self.is_spread or self.end is None:
            return False
        start, end = self._bounds()
        last = math.ceil(end / 24) - 1
        for number in range(last, max(last - 8 * (1 + len(self.weights or ())), int(start // 24)), -1):
            if amount := self._day(number, start, end, math.inf)[1]:
                later = sum(repeats * self._most(hours) for hours, _, repeats in self._later())
                return self._first() + later - amount >= self.room - CRUMBS * min(self.daily, self.room)
        return False

    def last_funded_day(self) -> date:
        """The day on which the money ends. Ask only if it `runs_dry`."""
        left = self.room - CRUMBS * min(self.daily, self.room)
        return next(day.on for day in self.days() if (left := left - day.amount) <= 0)

    def is_squeezed(self, day: Day) -> bool:
        """A daily budget does not shrink with its day."""
        is_fast = day.amount >= _SQUEEZE * self.daily * day.hours / 24
        return not self.is_spread and 0 < day.hours < _FEW_HOURS and is_fast

    def _bounds(self) -> tuple[float, float]:
        return wall_hours(self.start, self.zone), wall_hours(self.end, self.zone) if self.end else math.inf

    def _hours(self, number: int, start: float, end: float) -> float:
        return self._usual_hours(number, start, end) if self._weight(number) else 0

    def _usual_hours(self, number: int, start: float, end: float) -> float:
        return open_hours(self.daypart, max(24 * number, start), min(24 * number + 24, end))

    def _weight(self, number: int) -> float:
        return weight_on(self.weights, date.fromordinal(number + 1)) if self.weights else 1

    def _day(self, number: int, start: float, end: float, rate: float) -> tuple[float, float]:
        hours = self._hours(number, start, end)
        if self.first is not None and number == start // 24:
            return hours, self.first
        return hours, self._most(hours, rate * self._weight(number))

    def _first(self) -> float:
        start, end = self._bounds()
        return self._day(int(start // 24), start, end, math.inf)[1]

    def _most(self, hours: float, rate: float = math.inf) -> float:
        return min(self.daily, self.room, min(self.hourly, rate) * hours) if hours else 0

    def _later(self) -> list[tuple[float, float, int]]:
        """Later days, as open hours, a weight and how many have those: a far end costs no more."""
        start, end = self._bounds()
        first, last = int(start // 24), int(end // 24)
        whole = last - first - 1
        usual = {first + 1 + step: math.ceil((whole - step) / 7) for step in range(min(whole, 7))}
        days = []
        for day, weight in dated(self.weights):
            if first < (number := day.toordinal() - 1) < last:
                usual[first + 1 + (number - first - 1) % 7] -= 1
                days.append((self._hours(number, start, end), weight, 1))
        days += [
            (self._usual_hours(number, start, end), 1, repeats)
            for number, repeats in usual.items()
            if repeats
        ]
        if last > first:
            days.append((self._hours(last, start, end), self._weight(last), 1))
        return days

    def _rate(self) -> float:
        """The money for a usual open hour. What the daily budget keeps from long days goes to the others."""
        if not (self.is_spread and self.end):
            return math.inf
        start, end = self._bounds()
        first, weighted, left = int(start // 24), self._later(), self.room - (self.first or 0)
        if self.first is None:
            weighted.append((self._hours(first, start, end), self._weight(first), 1))
        days = sorted((hours * weight, repeats) for hours, weight, repeats in weighted if hours)
        while days:
            rate = max(left, 0) / sum(hours * repeats for hours, repeats in days)
            if rate * days[-1][0] <= self.daily:
                return rate
            left -= self.daily * days.pop()[1]
        return math.inf
