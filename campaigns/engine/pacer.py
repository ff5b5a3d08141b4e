"""One campaign paced cycle by cycle, for a simulator or a bidder that embeds the engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from campaigns.engine.control import decide
from campaigns.engine.grid import add_up
from campaigns.engine.inputs import (
    DAY,
    HOUR,
    Controller,
    Delivery,
    Floats,
    Forecast,
    HourlyHistory,
    Reports,
    Situation,
)
from campaigns.engine.memory import blank_memory, settled_until
from campaigns.engine.outputs import Binding
from campaigns.engine.rhythm import learn_rhythm
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning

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

    `traffic` is the forecast of requests in each cycle of the period. Only its shape matters.
    """

    def __init__(
        self,
        budget: float,
        traffic: Sequence[float] | Floats,
        cost_cap: float | None = None,
        initial_bid: float | None = None,
        *,
        max_bid: float | None = None,
        controller: str = "mpc",
        delivery: str = "best_value",
        cycle_seconds: float | None = None,
        tuning: Tuning = DEFAULT_TUNING,
    ) -> None:
        self.budget, self.cost_cap, self.max_bid, self.initial_bid = budget, cost_cap, max_bid, initial_bid
        self._settings()
        self._controller = np.array([_choice("controller", controller, Controller)])
        self._delivery = np.array([_choice("delivery", delivery, Delivery)])
        self._tuning = tuning
        shape = _checked_traffic(traffic)
        self._cycle_seconds = _positive("cycle_seconds", cycle_seconds, DAY / len(shape))
        self._memory = blank_memory(1)
        self._past_hours: list[Floats] = []  # each earlier period's totals by hour, latest first
        self._open: dict[float, tuple[float, ...]] = {}  # the reports that have not settled, by start
        self._begin(0.0, shape, np.ones((1, 24)))

    def decide(self, cycle: int) -> Decision:
        now = self._start_of(cycle)
        settled = settled_until(self._memory)[0]
        self._open = {start: report for start, report in sorted(self._open.items()) if start >= settled}
        columns = np.array(list(self._open.values())).reshape(-1, 8).T
        zeros = np.zeros(len(self._open), np.int64)
        reports = Reports(zeros, zeros, *columns, trusted=zeros == 0)  # type: ignore[misc]
        budget, cost_cap, max_bid, initial_bid = self._settings()
        spent, conversions = self._reported[4:].sum(1)
        times = [now, self._cycle_seconds, self._start, self._end]
        numbers = np.array([*times, budget, spent, conversions, cost_cap, max_bid, initial_bid])[:, None]
        situation = Situation(*numbers, self._controller, self._delivery, self._forecast)  # type: ignore[call-arg]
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
        self._open[start] = (start, start + self._cycle_seconds, *values.values())

    def next_period(
        self, *, budget: float | None = None, traffic: Sequence[float] | Floats | None = None
    ) -> None:
        """Starts the next period at its cycle 0, keeping the curves and learning the rhythm so far.

        Reports for the period that ends must be given before this call.
        """
        shape = self._forecast.traffic[0] if traffic is None else _checked_traffic(traffic)
        if budget is not None:
            self.budget = _amount("budget", budget)
        hour = ((np.arange(self._reported.shape[1]) + 0.5) * self._cycle_seconds // HOUR).astype(
            np.int64
        ) % 24
        bid, _, auctions = self._reported[:3]
        totals = np.array([add_up(hour, row, 24) for row in (bid * auctions, *self._reported[1:])])
        self._past_hours = [totals, *self._past_hours][:_KEPT_PERIODS]
        self._begin(self._end, shape, learn_rhythm(self._history()))

    def _begin(self, start: float, traffic: Floats, rhythm: Floats) -> None:
        self._start, self._end = start, start + len(traffic) * self._cycle_seconds
        self._forecast = Forecast(np.array([start]), self._cycle_seconds, traffic[None], rhythm)
        self._reported = np.zeros((6, len(traffic)))

    def _history(self) -> HourlyHistory:
        bid_total, requests, auctions, impressions, spend, conversions = np.hstack(self._past_hours)
        day, hour = np.divmod(np.arange(len(requests)), 24)
        return HourlyHistory(
            campaigns=1,
            campaign=np.zeros_like(day),
            days_ago=day + 1,
            hour_of_week=hour,
            covered_seconds=np.full(len(day), HOUR),
            bid=bid_total / np.maximum(auctions, 1),
            requests=requests,
            auctions=auctions,
            impressions=impressions,
            spend=spend,
            conversions=conversions,
            trusted=auctions > 0,
        )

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


def _checked_traffic(traffic: Sequence[float] | Floats) -> Floats:
    shape = np.array(traffic, dtype=float)
    if shape.ndim != 1 or not np.all(np.isfinite(shape) & (shape >= 0)) or not shape.any():
        raise ValueError("traffic must be one finite number per cycle, none below 0 and at least one above")
    return shape
