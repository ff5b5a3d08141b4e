"""The two comparisons a user can run: on a drawn market, and on their own log."""

from dataclasses import asdict, replace
from math import ceil

import numpy as np

from campaigns.simulation import wording
from campaigns.simulation.auctions import Auctions, Optimum, Rules, best_constant_bid
from campaigns.simulation.comparison import Design, Progress, compare, initial_bids_around
from campaigns.simulation.contest import Arena
from campaigns.simulation.logs import Log, auctions_of, has_times, resample
from campaigns.simulation.market import DAY_SECONDS, HOUR_SECONDS
from campaigns.simulation.options import (
    AWARENESS,
    MOST_EPISODE_CYCLES,
    SHORTEST_CYCLE_SECONDS,
    VIDEO_VIEWS,
    BacktestOptions,
    SimulateOptions,
    SimulationError,
)
from campaigns.simulation.results import Comparison

_DEFAULT_CAP_FRACTION = 0.9
_LOG_CYCLES = 480
_FEWEST_LOG_CYCLES = 10
_FEW_WINS = 1000
_REPORTED, _PRACTICE = 0, 1  # separate streams of random numbers


def simulate(options: SimulateOptions, progress: Progress = lambda stage, fraction: None) -> Comparison:
    market = options.market()
    reported = Arena(
        draw=lambda episode, day: market.draw([options.seed, _REPORTED, episode, day]),
        auctions=market.auctions_per_day,
        rules=options.rules(),
        cycles=DAY_SECONDS // options.cycle_seconds,
        period_seconds=DAY_SECONDS,
        traffic=None if options.no_forecast else market.traffic,
        slot_seconds=HOUR_SECONDS,
        days=options.days,
    )
    practice = replace(
        reported, draw=lambda episode, day: market.draw([options.seed, _PRACTICE, episode, day])
    )
    pilot = practice.draw(0, 0)
    best = _affordable(pilot, options.budget, reported.rules)
    cap = options.cost_cap or float(f"{_DEFAULT_CAP_FRACTION * best.spend / best.value:.3g}")
    design = _design(options, reported, practice, best, episodes=options.episodes, cost_cap=cap)
    return Comparison(
        title="Simulated market",
        objective=options.objective,
        budget=options.budget,
        initial_bid=design.initial_bid,
        options=asdict(options),
        setup=wording.market_setup(options, design),
        warnings=_warnings(pilot, design, best),
        runs=compare(design, progress),
    )


def backtest(
    log: Log,
    options: BacktestOptions,
    progress: Progress = lambda stage, fraction: None,
    *,
    name: str = "a log",
) -> Comparison:
    objective = options.objective or (AWARENESS if np.all(log.rate == 1) else VIDEO_VIEWS)
    options.refuse_views_for(objective)
    auctions, seconds = auctions_of(log, awareness=objective == AWARENESS)
    cycles = _log_cycles(seconds, options.cycle_seconds)
    slots = max(24, ceil(seconds / HOUR_SECONDS))
    counts = np.histogram(auctions.time, slots, (0, seconds))[0]
    reported = Arena(
        draw=lambda episode, day: auctions,
        auctions=len(auctions),
        rules=options.rules(),
        cycles=cycles,
        period_seconds=seconds,
        traffic=None if options.no_forecast else (counts + 0.001).tolist(),  # 0 would mean a shut slot
        slot_seconds=seconds / slots,
    )
    practice = replace(
        reported,
        draw=lambda episode, day: resample(auctions, slot_seconds=seconds / slots, seed=options.seed),
    )
    best = _affordable(auctions, options.budget, reported.rules)
    design = _design(options, reported, practice, best, episodes=1, cost_cap=options.cost_cap)
    warnings = _warnings(auctions, design, best)
    if objective == VIDEO_VIEWS and np.all(log.rate == 1):
        warnings.append("The log has no view rates, so a view here is an impression. Was awareness meant?")
    return Comparison(
        title=f"Backtest of {name}",
        objective=objective,
        budget=options.budget,
        initial_bid=design.initial_bid,
        options=asdict(options),
        setup=[*wording.log_setup(options, design, objective=objective, timed=has_times(log)), *log.notes],
        warnings=warnings,
        runs=compare(design, progress),
    )


def _log_cycles(seconds: float, cycle_seconds: float | None) -> int:
    cycle_seconds = cycle_seconds or min(max(seconds / _LOG_CYCLES, SHORTEST_CYCLE_SECONDS), HOUR_SECONDS)
    cycles = round(seconds / cycle_seconds)
    if not _FEWEST_LOG_CYCLES <= cycles <= MOST_EPISODE_CYCLES:
        raise SimulationError(
            f"The log's times span {wording.duration(seconds)}, or {cycles:,} cycles of "
            f"{wording.duration(cycle_seconds)}. A backtest needs {_FEWEST_LOG_CYCLES} to "
            f"{MOST_EPISODE_CYCLES:,} cycles: check the time column, or change the cycle."
        )
    return cycles


def _affordable(auctions: Auctions, budget: float, rules: Rules) -> Optimum:
    if not np.any(np.isfinite(auctions.lowest_bid) & (auctions.price > 0)):
        raise SimulationError("No auction has both a price and a rate above 0, so there is nothing to pace.")
    best = best_constant_bid(auctions, budget=budget, rules=rules)
    if not best.spend:
        raise SimulationError("Too small to pay for a single auction.", "budget")
    return best


def _design(
    options: SimulateOptions | BacktestOptions,
    reported: Arena,
    practice: Arena,
    best: Optimum,
    *,
    episodes: int,
    cost_cap: float | None,
) -> Design:
    bids = initial_bids_around(best.bid)
    return Design(
        reported=reported,
        practice=practice,
        episodes=episodes,
        budget=options.budget,
        cost_caps=[np.inf, cost_cap] if cost_cap else [np.inf],
        initial_bid=options.initial_bid or bids[len(bids) // 2],
        initial_bids=bids,
    )


def _warnings(auctions: Auctions, design: Design, best: Optimum) -> list[str]:
    warnings = []
    if best.impressions == np.isfinite(auctions.lowest_bid).sum():
        warnings.append(f"The budget never binds: winning every auction costs {wording.figure(best.spend)}.")
    elif best.impressions < _FEW_WINS:
        warnings.append(f"The budget buys only {best.impressions:,} impressions, so chance decides much.")
    for cap in design.cost_caps[1:]:
        capped = best_constant_bid(auctions, budget=design.budget, cost_cap=cap, rules=design.reported.rules)
        if not capped.value:
            warnings.append("No constant bid can keep the cost cap, so there is no best to compare with.")
        elif cap * best.conversions > 100 * best.spend:
            warnings.append(
                f"The cost cap is {cap * best.conversions / best.spend:,.0f} times the best bid's cost. "
                "Was a price per thousand given as one per conversion?"
            )
    return warnings
