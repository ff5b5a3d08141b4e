"""How many auctions there are: the forecast's shape times a level learned from reported requests.

The level has three parts. A lasting one moves slowly and resists spikes and silences. A swing (about an hour)
and a burst (a few cycles) are departures from it, each expected to fade over the time it was measured on:

    level(t) = lasting + (swing - lasting) exp(-t / swing time) + (burst - swing) exp(-t / burst time)
"""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import DAY, Bools, Floats, Situation
from campaigns.engine.ledger import logged_traffic_after
from campaigns.engine.losses import confirm_lost_spend
from campaigns.engine.memory import Memory
from campaigns.engine.plan import Horizon
from campaigns.engine.tuning import Tuning

_SURGE = 5  # a greater one would soon use up the budget, so it is believed sooner
_THIN_REQUESTS = 10  # per source and cycle
_ENTRY_CYCLES = 8
_BURST_CYCLES = 2
_BURST_REQUESTS = 100  # fewer are too noisy to call a burst


@dataclass(frozen=True)
class Traffic:
    """Auctions that the campaign can enter. The counts are 0 until requests have been reported."""

    per_second: Floats  # in an average open second
    cycle: Floats
    remaining: Floats
    unreported: Floats  # (campaigns, log) under each logged decision
    unreported_forecast: Floats  # in the forecast's unit, for when the level is unknown
    in_holes: Floats  # expected in fresh spans that no report covers


def count_traffic(
    situation: Situation, horizon: Horizon, arrivals: Arrivals, memory: Memory, tuning: Tuning
) -> Traffic:
    heard = (memory["counted_until"] > -np.inf) | (arrivals.complete_until > arrivals.since)
    complete, newest = np.where(heard, [arrivals.complete_until, arrivals.newest], -np.inf)
    start = situation.period_start
    marks = np.array(
        [arrivals.since, complete, newest, np.maximum(complete, start), np.maximum(newest, start)]
    )
    after = logged_traffic_after(memory, marks)
    after_since, after_complete, after_newest = after[:3].sum(-1)
    forecast, holes = _covered_and_not(horizon, arrivals, after_since - after_complete, memory)
    if arrivals.newcomer.any():
        _keep_levels_until_recounted(memory, arrivals.newcomer)

    burst_seconds = np.minimum(_BURST_CYCLES * situation.cycle_seconds, horizon.day_seconds / 48)
    seconds = np.array([burst_seconds, tuning.traffic_swing_days * horizon.day_seconds]).T
    burst, swing = _update_departures(memory, arrivals, forecast, seconds).T
    lasting = _update_lasting_level(situation, horizon, memory, arrivals.requests, forecast, burst, tuning)
    entry = _update_entry_share(situation, arrivals, memory, seconds[:, 1])
    memory["counted_until"] = complete

    lives = seconds / np.maximum(situation.period_end - situation.now, 1e-3)[:, None]
    burst_share, swing_share = (-lives * np.expm1(-1 / lives)).T
    ahead = lasting + (swing - lasting) * swing_share + (burst - swing) * np.minimum(burst_share, swing_share)

    # Between the slowest and the quickest source, only the requests that are missing are unreported.
    missing = np.maximum(1 - arrivals.early_requests / (burst * (after_complete - after_newest) + TINY), 0)
    unreported = after[4] + missing[:, None] * (after[3] - after[4])
    return Traffic(
        per_second=entry * lasting,
        cycle=entry * burst * horizon.cycle_traffic,
        remaining=entry * ahead * horizon.remaining_traffic,
        unreported=(entry * burst)[:, None] * unreported,
        unreported_forecast=unreported,
        in_holes=entry * lasting * holes,
    )


def _covered_and_not(
    horizon: Horizon, arrivals: Arrivals, stood: Floats, memory: Memory
) -> tuple[Floats, Floats]:
    """The fresh forecast that the requests can be compared with, and the part that reports have left out.

    Thin traffic leaves spans without a report. Any other hole is a pause or a loss, and says nothing.
    """
    thin = memory["traffic_level"] * horizon.cycle_traffic < _THIN_REQUESTS * arrivals.sources
    unbroken = stood > 0.99 * arrivals.forecast
    compared = np.where(thin & unbroken, arrivals.forecast, np.minimum(arrivals.covered, arrivals.forecast))
    memory["most_sources"] = np.maximum(memory["most_sources"], arrivals.sources)
    covered = arrivals.covered / np.maximum(memory["most_sources"], 1)
    return compared, ~thin * np.maximum(np.minimum(stood, arrivals.forecast) - covered, 0)


def _keep_levels_until_recounted(memory: Memory, rows: Bools) -> None:
    """Takes away the weight behind each level, so that the next count replaces it."""
    kept = 0.01 / np.maximum(memory["swing_forecast"][rows], 0.01)
    memory["swing_requests"][rows] *= kept
    memory["swing_forecast"][rows] *= kept
    memory["traffic_weight"][rows] = 0


def _update_departures(memory: Memory, arrivals: Arrivals, forecast: Floats, seconds: Floats) -> Floats:
    """Moving ratios of reported to forecast requests, over the burst and the swing time."""
    evidence = np.maximum(arrivals.requests, memory["traffic_level"] * forecast) / _BURST_REQUESTS
    elapsed = (arrivals.complete_until - arrivals.since)[:, None]
    kept = np.exp(-np.minimum(elapsed / seconds, evidence[:, None]))
    begun = memory["traffic_level"] + arrivals.requests > 0  # silence at the start is not a level of 0
    requests = memory["swing_requests"] = kept * memory["swing_requests"] + arrivals.requests[:, None]
    expected = memory["swing_forecast"] = kept * memory["swing_forecast"] + (begun * forecast)[:, None]
    return requests / np.maximum(expected, 1e-6)


def _update_lasting_level(
    situation: Situation,
    horizon: Horizon,
    memory: Memory,
    requests: Floats,
    forecast: Floats,
    burst: Floats,
    tuning: Tuning,
) -> Floats:
    """A running mean in which a departure counts for little, but wears down its weight while it lasts.

    So a spike passes, and a change that outlasts the evidence against it takes over. Silence does neither.
    """
    level = np.where(memory["traffic_level"] > 0, memory["traffic_level"], burst)
    forecast = forecast * (requests > 0) * (burst > 0)
    # The level of a long flight is not the level of its last few hours.
    scale = clip(situation.period_end - situation.now, horizon.day_seconds, 7 * DAY)
    weight = memory["traffic_weight"] * np.exp(-forecast / (tuning.traffic_days * scale))
    pull = clip(burst, level / tuning.traffic_pull, level * tuning.traffic_pull)
    wear = np.maximum(burst / (_SURGE * level + TINY), 1)
    weight = np.maximum(weight + forecast * np.where(pull == burst, 1, -wear), forecast)
    level += forecast / (weight + TINY) * (np.where(weight > forecast, pull, burst) - level)
    memory["traffic_level"], memory["traffic_weight"] = level, weight
    return level


def _update_entry_share(situation: Situation, arrivals: Arrivals, memory: Memory, seconds: Floats) -> Floats:
    """The share of requests that servers enter when the ceiling is not what stops them."""
    at_ceiling = confirm_lost_spend(situation, arrivals, memory)
    informed = at_ceiling | (arrivals.auctions > 0)
    informed &= (arrivals.offered > 0) & (arrivals.since >= situation.period_start)
    # Too low a share raises the bid until the ceiling is reached, so reaching it counts as nothing skipped.
    skipped = ~at_ceiling * np.maximum(1 - arrivals.auctions / (arrivals.offered + TINY), 0)
    seconds = np.maximum(seconds / 2, _ENTRY_CYCLES * situation.cycle_seconds)
    kept = np.exp(informed * (arrivals.since - arrivals.complete_until) / seconds)
    none_skipped = arrivals.auctions >= np.maximum(0.999 * arrivals.offered, _BURST_REQUESTS / 2)
    skipped += kept * (memory["skipped_share"] - skipped)
    memory["skipped_share"] = np.where(none_skipped | arrivals.newcomer, 0, skipped)
    return 1 - memory["skipped_share"]
