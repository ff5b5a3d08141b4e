"""The experiment of the paper's section 4.1: tune the baselines, then compare every controller."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import ceil, log10

import numpy as np

from campaigns.engine import Controller
from campaigns.simulation.contest import Arena, Record, contest, score
from campaigns.simulation.market import HOUR_SECONDS
from campaigns.simulation.player import Bidder
from campaigns.simulation.results import OPTIMAL, Run, Score, Tuned

Progress = Callable[[str, float], None]  # the stage, and the fraction of all the work that is done

_STEPS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
GRIDS = {
    Controller.PID: [
        {"pid_proportional": proportional, "pid_integral": integral, "pid_derivative": derivative}
        for proportional, integral, derivative in product((0, 0.05, 0.2), _STEPS, (0, 0.05))
    ],
    Controller.DOGD: [
        {"dogd_rate": rate} for rate in sorted((*_STEPS, 0.003, 0.007, 0.015, 0.03, 0.07, 0.15, 0.3, 0.7))
    ],
}
_PATH_POINTS = 720


@dataclass(frozen=True, kw_only=True)
class Design:
    reported: Arena
    practice: Arena  # other auctions of the same kind, for tuning
    episodes: int
    budget: float
    cost_caps: Sequence[float]  # one run for each; inf is maximum delivery
    initial_bid: float
    initial_bids: Sequence[float]

    @property
    def short_episodes(self) -> int:
        """Tuning and the initial bids need many bidders, so they get fewer episodes."""
        return min(ceil(self.episodes / 10), 10)


def initial_bids_around(best_bid: float) -> list[float]:
    """Seven bids over four powers of ten. In the default market they are the paper's, 0.0001 to 1."""
    middle = round(log10(best_bid))
    return [float(f"{bid:.3g}") for bid in np.logspace(middle - 2, middle + 2, 7)]


def compare(design: Design, progress: Progress) -> list[Run]:
    arena, caps, few = design.reported, design.cost_caps, design.short_episodes
    base = Bidder(budget=design.budget, initial_bid=design.initial_bid)
    candidates = [
        replace(base, cost_cap=cap, controller=controller, gains=gains)
        for cap in caps
        for controller, grid in GRIDS.items()
        for gains in grid
    ]
    entrants = len(caps) * len(Controller)
    days_played = (len(candidates) * few + entrants * design.episodes) * arena.days
    meter = _Meter(progress, arena.cycles * (days_played + entrants * len(design.initial_bids) * few))

    practice = contest(design.practice, _repeat(candidates, few), advance=meter.stage("Tuning PID and DOGD"))
    field = [
        _best_candidate(practice, replace(base, cost_cap=cap, controller=controller))
        for cap in caps
        for controller in Controller
    ]
    records = contest(arena, _repeat(field, design.episodes), advance=meter.stage("Playing the episodes"))
    # Only a first day starts cold, so only it says anything about the initial bid.
    starters = [replace(bidder, initial_bid=bid) for bidder in field for bid in design.initial_bids]
    starts = contest(
        replace(arena, days=1), _repeat(starters, few), advance=meter.stage("Trying initial bids")
    )
    return [_run(design, [each for each in field if each.cost_cap == cap], records, starts) for cap in caps]


class _Meter:
    def __init__(self, progress: Progress, decisions: int) -> None:
        self._progress, self._total, self._done = progress, decisions, 0

    def stage(self, name: str) -> Callable[[int], None]:
        def advance(decisions: int) -> None:
            self._done += decisions
            self._progress(name, self._done / self._total)

        return advance


def _repeat(bidders: Sequence[Bidder], episodes: int) -> list[Bidder]:
    return [replace(bidder, episode=episode) for episode in range(episodes) for bidder in bidders]


def _of(bidder: Bidder, records: Iterable[Record]) -> list[Record]:
    return [record for record in records if replace(record.bidder, episode=0) == bidder]


def _best_candidate(practice: Sequence[Record], bidder: Bidder) -> Bidder:
    """The setting that wins the most, among those that keep the cap if any does."""

    def merit(candidate: Bidder) -> tuple[bool, float]:
        result = score(_of(candidate, practice), name="")
        return not result.broke_cap, result.share_of_optimal or 0

    grid = GRIDS.get(bidder.controller, [])
    return max((replace(bidder, gains=gains) for gains in grid), key=merit, default=bidder)


def _scores(field: Sequence[Bidder], records: Sequence[Record]) -> list[Score]:
    scores = [score(_of(bidder, records), name=bidder.controller.name.lower()) for bidder in field]
    return [*scores, score([record.at_best() for record in _of(field[0], records)], name=OPTIMAL)]


def _run(design: Design, field: Sequence[Bidder], records: Sequence[Record], starts: Sequence[Record]) -> Run:
    arena, cap = design.reported, field[0].cost_cap
    shown = np.arange(0, arena.cycles, ceil(arena.cycles / _PATH_POINTS))
    first = {bidder.controller.name.lower(): _of(bidder, records)[0] for bidder in field}
    paths = {name: record.bids[shown] for name, record in first.items() if record.bids is not None}
    paths[OPTIMAL] = np.full(len(shown), first["mpc"].optimum.bid)
    by_bid = [
        _scores([replace(each, initial_bid=bid) for each in field], starts) for bid in design.initial_bids
    ]
    return Run(
        cost_cap=cap if np.isfinite(cap) else None,
        scores=_scores(field, records),
        tuned=[
            Tuned(each.controller.name.lower(), dict(each.gains), len(GRIDS[each.controller]))
            for each in field
            if each.gains
        ],
        path_hours=_rounded(shown * arena.period_seconds / arena.cycles / HOUR_SECONDS),
        bid_paths={name: _rounded(path) for name, path in paths.items()},
        initial_bids=list(design.initial_bids),
        by_initial_bid={scores[0].controller: list(scores) for scores in zip(*by_bid, strict=True)},
    )


def _rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.6g}") for value in values]
