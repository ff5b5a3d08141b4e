"""Plays the ad server for many bidders at once, against the same `decide` that production calls."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from campaigns.engine import (
    Controller,
    Decisions,
    Delivery,
    Forecast,
    Memory,
    Outlook,
    Reports,
    Situation,
    Tuning,
    blank_memory,
    decide,
    learn_rhythm,
    learn_traffic,
    outlook,
    settled_until,
)
from campaigns.engine.inputs import Floats
from campaigns.engine.tuning import DEFAULT_TUNING
from campaigns.engine.weekly import YOUNG_HOURS
from campaigns.simulation.auctions import PLAIN_RULES, Auctions, Purchase, Rules, buy
from campaigns.simulation.ledger import Logbook
from campaigns.simulation.market import DAY_SECONDS, HOUR_SECONDS
from campaigns.simulation.metrics import Outcome


@dataclass(frozen=True, kw_only=True)
class Bidder:
    """One campaign. Bidders of the same episode see the same auctions, and do not compete."""

    budget: float
    episode: int = 0
    controller: Controller = Controller.MPC
    delivery: Delivery = Delivery.BEST_VALUE
    cost_cap: float = np.inf
    max_bid: float = np.inf
    initial_bid: float = np.nan
    usual_bid: float = np.nan
    gains: Mapping[str, float] = field(default_factory=dict)  # a baseline's own values for fields of Tuning


class Player:
    """Each `play` is one period. Memory carries over, and so does what whole days teach about the rhythm.

    `traffic` is the forecast, by slots of `slot_seconds` that repeat. Without one it is learned hour by hour,
    as production does.
    """

    def __init__(
        self,
        bidders: Sequence[Bidder],
        *,
        rules: Rules = PLAIN_RULES,
        cycles: int = 1440,
        period_seconds: float = DAY_SECONDS,
        traffic: Sequence[float] | None = None,
        slot_seconds: float = HOUR_SECONDS,
        tuning: Tuning = DEFAULT_TUNING,
    ) -> None:
        count = len(bidders)
        self._cycles, self._period_seconds, self._rules = cycles, period_seconds, rules
        self._learns_traffic = traffic is None
        self._logbook = Logbook(bidders=count, cycle_seconds=period_seconds / cycles, rules=rules)
        self._memory = blank_memory(count)
        self._next_cycle = 0
        self._episode = np.array([bidder.episode for bidder in bidders])
        self._terms = _terms_of(bidders)
        gains: dict = {
            name: np.array([bidder.gains.get(name, getattr(tuning, name)) for bidder in bidders])
            for name in {name for bidder in bidders for name in bidder.gains}
        }
        self._tuning = replace(tuning, **gains)
        shape = np.tile(np.asarray((1.0,) if traffic is None else traffic, float), (count, 1))
        if shape.shape[1] == 1:  # the rhythm is read slot by slot, so it needs a whole day of them
            shape = np.tile(shape, 24)
        slot_seconds = HOUR_SECONDS if traffic is None else slot_seconds
        self._forecast = Forecast(np.zeros(count), slot_seconds, shape, np.ones((count, 24)))

    def play(
        self, episodes: Sequence[Auctions], *, watch: Callable[[int, Decisions], object] | None = None
    ) -> Outcome:
        """The next period, with each episode's auctions timed from its start. `watch` sees every decision."""
        logbook = self._logbook
        logbook.open_period(self._cycles)
        self._next_cycle = logbook.first_cycle
        book = logbook.book[logbook.first_cycle :]
        rows_of = [np.flatnonzero(self._episode == episode) for episode in range(len(episodes))]
        spent = np.zeros(len(self._episode))
        for cycle, line in enumerate(book):
            if self._learning_is_due():
                self._learn()
            decisions, self._memory = decide(*self._inputs(), self._tuning)
            line["bid"] = decisions.bid
            room = decisions.spend_ceiling - spent
            for auctions, rows in zip(episodes, rows_of, strict=True):
                self._serve(auctions, cycle, line, rows, room[rows])
            spent += line["spend"]
            self._next_cycle += 1
            if watch:
                watch(cycle, decisions)
        return Outcome(*(book[figure.name] for figure in fields(Outcome)))

    def change_to(self, bidders: Sequence[Bidder]) -> Outlook:
        """Takes these bidders' budgets and limits from now on, and says how that should end.

        `watch` calls it.
        """
        self._terms = _terms_of(bidders)
        return outlook(*self._inputs(), self._tuning)

    def _inputs(self) -> tuple[Situation, Reports, Memory]:
        cycle, logbook, ones = self._next_cycle, self._logbook, np.ones(len(self._episode))
        logbook.deliver(cycle)
        situation = Situation(
            now=ones * (cycle * logbook.cycle_seconds),
            cycle_seconds=ones * logbook.cycle_seconds,
            period_start=ones * (logbook.first_cycle * logbook.cycle_seconds),
            period_end=ones * (len(logbook.book) * logbook.cycle_seconds),
            spent=logbook.reported_spend,
            conversions=logbook.reported_conversions,
            forecast=self._forecast,
            **self._terms,
        )
        return situation, logbook.reports(cycle, since=settled_until(self._memory)), self._memory

    def _serve(
        self, auctions: Auctions, cycle: int, line: np.ndarray, rows: np.ndarray, room: Floats
    ) -> None:
        seconds, bid = self._logbook.cycle_seconds, line["bid"][rows]
        offered = auctions.between(cycle * seconds, (cycle + 1) * seconds)
        bought = buy(offered, bid=bid, room=room, rules=self._rules)
        line["requests"][rows] = len(offered)
        for figure in fields(Purchase):
            line[figure.name][rows] = getattr(bought, figure.name)
        if self._rules.view_seconds:
            early = offered.between(-np.inf, (cycle + self._logbook.prompt_fraction) * seconds)
            bought = buy(early, bid=bid, room=room, rules=self._rules)
        line["prompt_spend"][rows], line["prompt_conversions"][rows] = bought.spend, bought.conversions

    def _learning_is_due(self) -> bool:
        """Traffic is learned each hour while it is new, and all of it at each midnight."""
        now = self._next_cycle * self._logbook.cycle_seconds
        if not (self._learns_traffic or self._period_seconds == DAY_SECONDS):
            return False  # a given forecast of another length does not line up with the days
        every = HOUR_SECONDS if self._learns_traffic and now < YOUNG_HOURS * HOUR_SECONDS else DAY_SECONDS
        return now // every > (now - self._logbook.cycle_seconds) // every

    def _learn(self) -> None:
        history = self._logbook.history(self._next_cycle)
        traffic = learn_traffic(history) if self._learns_traffic else self._forecast.traffic
        self._forecast = replace(self._forecast, traffic=traffic, rhythm=learn_rhythm(history))


def _terms_of(bidders: Sequence[Bidder]) -> dict[str, Any]:
    return {
        name: np.array([getattr(bidder, name) for bidder in bidders], kind)
        for kind, names in (
            (float, ("budget", "cost_cap", "max_bid", "initial_bid", "usual_bid")),
            (np.int64, ("controller", "delivery")),
        )
        for name in names
    }
