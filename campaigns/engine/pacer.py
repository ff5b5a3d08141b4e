"""One campaign paced cycle by cycle, for a simulator or a bidder that embeds the engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from campaigns.engine.control import decide
from campaigns.engine.hours import hourly_history
from campaigns.engine.inputs import (
    DAY,
    HOUR,
    Controller,
    Delivery,
    Floats,
    Forecast,
    Reports,
    Situation,
)
from campaigns.engine.memory import blank_memory, settled_until
from campaigns.engine.outputs import Binding
from campaigns.engine.rhythm import learn_rhythm
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning
from campaigns.engine.weekly import learn_traffic

Choice = TypeVar("Choice", bound=IntEnum)
_KEPT_PERIODS = 28


@dataclass(frozen=True)
class Decision:
    bid: float
    spend_ceiling: float
    target_spend: float
    adjusted_cap: float  # inf without a cap
    binding: Binding


class Pacer:
    """Paces one period at a time with `decide`. `budget`, `cost_cap` and `max_bid` may change between cycles.

    `traffic` is the forecast of requests in each cycle of the period. Only its shape matters. Without one,
    the first period starts at a Monday's midnight and has `cycles` cycles, and the forecast is learned
    hour by hour. `usual_bid` is what buyers commonly pay: the opening bid where there is no other hint.
    """

    def __init__(
        self,
        budget: float,
        traffic: Sequence[float] | Floats | None = None,
        cost_cap: float | None = None,
        initial_bid: float | None = None,
        *,
        max_bid: float | None = None,
        controller: str = "mpc",
        delivery: str = "best_value",
        cycle_seconds: float | None = None,
        cycles: int | None = None,
        usual_bid: float | None = None,
        tuning: Tuning = DEFAULT_TUNING,
    ) -> None:
        self.budget, self.cost_cap, self.max_bid, self.initial_bid = budget, cost_cap, max_bid, initial_bid
        self._settings()
        self._controller = np.array([_choice("controller", controller, Controller)])
        self._delivery = np.array([_choice("delivery", delivery, Delivery)])
        self._tuning = tuning
        self._usual_bid = np.array([_positive("usual_bid", usual_bid, math.nan)])
        self._given = None if traffic is None else _checked_traffic(traffic)
        cycles = _cycle_count(cycles, self._given, _positive("cycle_seconds", cycle_seconds, 60))
        self._cycle_seconds = _positive("cycle_seconds", cycle_seconds, DAY / cycles)
        self._memory = blank_memory(1)
        self._past: list[Floats] = []  # each earlier period's reported cycles
        self._open: dict[float, tuple[float, ...]] = {}  # the reports that have not settled, by start
        self._end = self._history_end = 0.0
        self._begin(cycles)

    def decide(self, cycle: int) -> Decision:
        now = self._start_of(cycle)
        if self._given is None and now // HOUR > self._learned_at // HOUR:
            self._learn(now)
        settled = settled_until(self._memory)[0]
        self._open = {start: report for start, report in sorted(self._open.items()) if start >= settled}
        columns = np.array(list(self._open.values())).reshape(-1, 8).T
        zeros = np.zeros(len(self._open), np.int64)
        reports = Reports(zeros, zeros, *columns, trusted=zeros == 0)  # type: ignore[misc]
        budget, cost_cap, max_bid, initial_bid = self._settings()
        spent, conversions = self._reported[4:].sum(1)
        times = [now, self._cycle_seconds, self._start, self._end]
        numbers = np.array([*times, budget, spent, conversions, cost_cap, max_bid, initial_bid])[:, None]
        situation = Situation(*numbers, self._controller, self._delivery, self._forecast, self._usual_bid)  # type: ignore[call-arg]
        made, self._memory = decide(situation, reports, self._memory, self._tuning)
        return Decision(
            bid=made.bid.item(),
            spend_ceiling=made.spend_ceiling.item(),
            target_spend=made.target_spend.item(),
            adjusted_cap=made.adjusted_cap.item(),
            binding=Binding(made.binding.item()),
        )

    def observe(
        self,
        *,
        cycle: int,
        bid: float,
        requests: float,
        auctions: float | None = None,
        impressions: float,
        spend: float,
        conversions: float,
    ) -> None:
        """Takes a cycle's report, in place of any earlier one. `auctions` defaults to `requests`."""
        start = self._start_of(cycle)
        report = {
            "bid": bid,
            "requests": requests,
            "auctions": requests if auctions is None else auctions,
            "impressions": impressions,
            "spend": spend,
            "conversions": conversions,
        }
        values = {name: _amount(name, value) for name, value in report.items()}
        for part, whole in (("auctions", "requests"), ("impressions", "auctions")):
            if values[part] > values[whole]:
                raise ValueError(f"{part} ({values[part]:g}) cannot be more than {whole} ({values[whole]:g})")
        self._reported[:, cycle] = list(values.values())
        self._is_reported[cycle] = True
        self._open[start] = (start, start + self._cycle_seconds, *values.values())

    def next_period(
        self, *, budget: float | None = None, traffic: Sequence[float] | Floats | None = None
    ) -> None:
        """Starts the next period at its cycle 0, keeping the curves and learning the rhythm so far.

        Reports for the period that ends must be given before this call.
        """
        if traffic is not None:
            self._given = _checked_traffic(traffic)
        if budget is not None:
            self.budget = _amount("budget", budget)
        self._past = [*self._past, self._reported_cycles()][-_KEPT_PERIODS:]
        self._begin(len(self._is_reported if self._given is None else self._given))

    def _begin(self, cycles: int) -> None:
        self._start, self._end = self._end, self._end + cycles * self._cycle_seconds
        # A given forecast repeats with the period, so history takes each period for a new day.
        day = math.ceil(self._history_end / DAY - 1e-9) * DAY
        self._history_start = self._start if self._given is None else day
        self._history_end = self._history_start + self._end - self._start
        self._reported, self._is_reported = np.zeros((6, cycles)), np.zeros(cycles, bool)
        self._learn(self._history_start)

    def _learn(self, now: float) -> None:
        starts, *figures = np.hstack([*self._past, self._reported_cycles()])
        cycles = np.array(figures)[..., None]
        history = hourly_history(starts=starts, cycle_seconds=self._cycle_seconds, cycles=cycles, now=now)
        if self._given is None:
            origin, slot_seconds, traffic = 0.0, HOUR, learn_traffic(history)
        else:
            origin, slot_seconds, traffic = self._start, self._cycle_seconds, self._given[None]
        self._forecast = Forecast(np.array([origin]), slot_seconds, traffic, learn_rhythm(history))
        self._learned_at = now

    def _reported_cycles(self) -> Floats:
        """The starts of this period's reported cycles, and then their figures."""
        starts = self._history_start + self._cycle_seconds * np.arange(len(self._is_reported))
        return np.vstack([starts, self._reported])[:, self._is_reported]

    def _start_of(self, cycle: int) -> float:
        cycles = self._reported.shape[1]
        if not isinstance(cycle, Integral) or not 0 <= cycle < cycles:
            raise ValueError(f"cycle must be a whole number from 0 to {cycles - 1}, not {cycle!r}")
        return self._start + int(cycle) * self._cycle_seconds

    def _settings(self) -> tuple[float, float, float, float]:
        return (
            _amount("budget", self.budget),
            _positive("cost_cap", self.cost_cap, math.inf),
            _positive("max_bid", self.max_bid, math.inf),
            _positive("initial_bid", self.initial_bid, math.nan),
        )


def _amount(name: str, value: object) -> float:
    if not isinstance(value, float | int | Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}")
    return float(value)


def _positive(name: str, value: float | None, absent: float) -> float:
    if value is None:
        return absent
    if _amount(name, value) == 0:
        raise ValueError(f"{name} must be above 0, or None")
    return float(value)


def _choice(name: str, value: str, choices: type[Choice]) -> Choice:
    names = {choice.name.lower(): choice for choice in choices}
    if value not in names:
        raise ValueError(f"{name} must be one of {', '.join(names)}, not {value!r}")
    return names[value]


def _cycle_count(cycles: int | None, traffic: Floats | None, cycle_seconds: float) -> int:
    if cycles is None:
        return max(round(DAY / cycle_seconds), 1) if traffic is None else len(traffic)
    if not isinstance(cycles, Integral) or cycles < 1 or (traffic is not None and cycles != len(traffic)):
        raise ValueError(f"cycles must be a whole number above 0, and as many as traffic has, not {cycles!r}")
    return int(cycles)


def _checked_traffic(traffic: Sequence[float] | Floats) -> Floats:
    shape = np.array(traffic, dtype=float)
    if shape.ndim != 1 or not np.all(np.isfinite(shape) & (shape >= 0)) or not shape.any():
        raise ValueError("traffic must be one finite number per cycle, none below 0 and at least one above")
    return shape
