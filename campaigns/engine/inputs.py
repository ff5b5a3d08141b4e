"""What the engine is told. Every array has one row per campaign unless it says otherwise.

Times are seconds on any one clock. Money is in the campaign's own currency.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

HOUR = 3600.0
DAY = 24 * HOUR

NOT_BY_CAMPAIGN = {"has_rows": False}


class Controller(IntEnum):
    MPC = 0
    PAPER = 1
    PID = 2
    DOGD = 3


class Delivery(IntEnum):
    BEST_VALUE = 0  # one steady bid, which spends more in the cheap hours
    EVEN = 1  # spend follows traffic
    AHEAD = 2  # spend runs ahead of traffic, to leave room for a bad ending
    ASAP = 3  # as fast as the cost cap and the maximum bid allow


@dataclass(frozen=True)
class SpecialDays:
    """A weight of 0 shuts a day, and another scales its spend. Arrays are (campaigns, days), padded by 1."""

    starts: Floats
    ends: Floats
    weights: Floats

    def weight_at(self, times: Floats) -> Floats:
        """The weight of the day in which each campaign's time falls."""
        within = (self.starts <= times[:, None]) & (times[:, None] < self.ends)
        return np.where(within, self.weights, 1).prod(1)


@dataclass(frozen=True)
class Forecast:
    """The shape of traffic and prices on equal slots that repeat: a week of hours, or a period of cycles."""

    origin: Floats  # a local midnight at which slot 0 begins
    slot_seconds: float
    traffic: (
        Floats  # (campaigns, slots) in any unit, as the level comes from reports; 0 where a daypart is shut
    )
    rhythm: Floats  # (campaigns, 24) price level by hour of the day; all ones where none is known
    special_days: SpecialDays | None = None

    @cached_property
    def has_rhythm(self) -> Bools:
        return (self.rhythm != 1).any(1)

    @cached_property
    def price_swing(self) -> Floats:
        return np.log(self.rhythm).std(1)

    @cached_property
    def log_prices(self) -> Floats:
        """The rhythm slot by slot, as logarithms."""
        middles = (np.arange(self.traffic.shape[1]) + 0.5) * self.slot_seconds
        return np.log(self.rhythm).take((middles // HOUR).astype(np.int64) % 24, axis=1)

    @cached_property
    def running_totals(self) -> Floats:
        """Traffic, and its products with the log price and its square: (3, campaigns, slots + 1).

        The unit is one second of an average open slot, so a level outlives a change of the forecast's unit.
        """
        open_slots = (self.traffic > 0).sum(1, keepdims=True)
        total = self.traffic.sum(1, keepdims=True)
        traffic = self.traffic * (self.slot_seconds * open_slots / np.where(total > 0, total, 1))
        priced = traffic * self.log_prices
        totals = np.zeros((3, len(traffic), traffic.shape[1] + 1))
        for moment, values in enumerate((traffic, priced, priced * self.log_prices)):
            values.cumsum(1, out=totals[moment, :, 1:])
        return totals


@dataclass(frozen=True)
class Spread:
    """Lifetime budgets paced over their flights. The period is then a day, and its budget a limit."""

    end: Floats  # of the flight; the period's own end for a campaign that spreads nothing
    budget: Floats  # for this period and all later ones
    daily_limit: Floats


@dataclass(frozen=True)
class Goal:
    """Conversions to win by the end of the horizon. Both are inf for a campaign that has no goal."""

    left: Floats  # beyond those reported
    whole: Floats


@dataclass(frozen=True)
class Situation:
    """Where each campaign stands at the start of a cycle."""

    now: Floats
    cycle_seconds: Floats
    period_start: Floats  # the first moment of this period at which the campaign could bid
    period_end: Floats  # the last such moment
    budget: Floats
    spent: Floats  # reported in this period
    conversions: Floats  # reported in this period
    cost_cap: Floats  # inf: maximum delivery
    max_bid: Floats  # inf: none
    initial_bid: Floats  # nan: none
    controller: Ints
    delivery: Ints
    forecast: Forecast
    usual_bid: Floats | None = None  # what buyers commonly pay in this currency; nan: not known
    spread: Spread | None = None
    servers: Floats | float = 1  # how many hold a part of the ceiling, and so each stop on their own
    goal: Goal | None = None
    sources_gone: Ints | None = field(default=None, metadata=NOT_BY_CAMPAIGN)  # have sent their last report

    @cached_property
    def day_seconds(self) -> Floats:
        """The time scale of the market: a day, or the period if that is shorter."""
        return np.minimum(np.maximum(self.horizon_end - self.period_start, 20 * self.cycle_seconds), DAY)

    @cached_property
    def horizon_end(self) -> Floats:
        """The end of the time that the money is paced over."""
        return self.spread.end if self.spread else self.period_end

    @cached_property
    def is_spread(self) -> Bools:
        return self.horizon_end > self.period_end


@dataclass(frozen=True)
class Reports:
    """The interval stats that memory has not absorbed yet, one row per stat, by campaign and then by start.

    The same stat is passed each cycle, with any correction, until it starts before `settled_until(memory)`.
    """

    campaign: Ints  # the row of the situation
    source: Ints  # any number that stays the same for one ad server
    start: Floats
    end: Floats
    bid: Floats
    requests: Floats
    auctions: Floats
    impressions: Floats
    spend: Floats
    conversions: Floats
    trusted: Bools  # false: the spend looks wrong, so it must not shape the curves


@dataclass(frozen=True)
class HourlyHistory:
    """Past totals by local clock hour, one row per campaign and hour that has stats."""

    campaigns: int
    campaign: Ints
    days_ago: Ints  # 0 is today, 1 is yesterday
    hour_of_week: Ints  # 0 is Monday 00:00
    covered_seconds: Floats  # how much of the hour the stats span, at most 3,600
    bid: Floats  # mean over the auctions entered
    requests: Floats
    auctions: Floats
    impressions: Floats
    spend: Floats
    conversions: Floats
    trusted: Bools
