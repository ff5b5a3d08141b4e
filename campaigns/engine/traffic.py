"""How many requests there are: the forecast's shape times a level learned from the reported ones.

The level has three parts. A lasting one moves slowly and resists spikes and silences. A swing (about an hour)
and a burst (a few cycles) are departures from it, each expected to fade over the time it was measured on:

    level(t) = lasting + (swing - lasting) exp(-t / swing time) + (burst - swing) exp(-t / burst time)
"""

from dataclasses import dataclass, replace

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import DAY, Floats, Situation
from campaigns.engine.ledger import Ledger
from campaigns.engine.plan import Horizon
from campaigns.engine.reshaping import Reshaping
from campaigns.engine.stored import Number, Pair
from campaigns.engine.tuning import Tuning

_SURGE = 5  # a greater one would soon use up the budget, so it is believed sooner
_THIN_REQUESTS = 10  # per source and cycle
_BURST_CYCLES = 2
_BURST_REQUESTS = 100  # fewer are too noisy to call a burst
_BURSTS_IN_A_DAY = 48  # at the least, however long the cycles are
_MISSED_WEIGHT = 0.01  # the forecast traffic that counts keep once they are known to have missed a source
_UNBROKEN = 0.99  # of the fresh forecast, in which a decision stood


@dataclass(frozen=True)
class TrafficLevel:
    lasting: Number  # requests in an average open second
    weight: Number  # the forecast traffic behind it
    requests: Pair  # fading totals, over the burst time and over the swing time
    forecast: Pair


@dataclass(frozen=True)
class Traffic:
    """Requests, or after `entered` auctions. The counts are 0 until requests have been reported."""

    per_second: Floats  # in an average open second
    cycle: Floats
    remaining: Floats
    unreported: Floats  # (campaigns, log) under each logged decision
    unreported_forecast: Floats  # in the forecast's unit, for when the level is unknown
    in_holes: Floats  # expected in fresh spans that no report covers

    def entered(self, share: Floats) -> "Traffic":
        return replace(
            self,
            per_second=share * self.per_second,
            cycle=share * self.cycle,
            remaining=share * self.remaining,
            unreported=share[:, None] * self.unreported,
            in_holes=share * self.in_holes,
        )


def count_traffic(
    level: TrafficLevel,
    situation: Situation,
    horizon: Horizon,
    arrivals: Arrivals,
    ledger: Ledger,
    reshaping: Reshaping,
    tuning: Tuning,
) -> tuple[Traffic, TrafficLevel]:
    complete, newest = np.where(arrivals.heard, [arrivals.complete_until, arrivals.newest], -np.inf)
    start = situation.period_start
    after = ledger.traffic_after(
        np.array([arrivals.since, complete, newest, np.maximum(complete, start), np.maximum(newest, start)])
    )
    after_since, after_complete, after_newest = after[:3].sum(-1)
    level = _restated(level, reshaping, arrivals)
    forecast, holes = _covered_and_not(level, horizon, arrivals, after_since - after_complete)

    burst_seconds = np.minimum(
        _BURST_CYCLES * situation.cycle_seconds, situation.day_seconds / _BURSTS_IN_A_DAY
    )
    seconds = np.array([burst_seconds, tuning.traffic_swing_days * situation.day_seconds]).T
    level = _with_departures(level, arrivals, forecast, seconds)
    burst, swing = (level.requests / np.maximum(level.forecast, 1e-6)).T
    level = _with_lasting(level, situation, forecast * (arrivals.requests > 0), burst, tuning)
    lasting = level.lasting

    lives = seconds / np.maximum(situation.period_end - situation.now, 1e-3)[:, None]
    burst_share, swing_share = (-lives * np.expm1(-1 / lives)).T
    ahead = lasting + (swing - lasting) * swing_share + (burst - swing) * np.minimum(burst_share, swing_share)

    # Between the slowest and the quickest source, only the requests that are missing are unreported.
    missing = np.maximum(1 - arrivals.early_requests / (burst * (after_complete - after_newest) + TINY), 0)
    unreported = after[4] + missing[:, None] * (after[3] - after[4])
    traffic = Traffic(
        per_second=lasting,
        cycle=burst * horizon.cycle_traffic,
        remaining=ahead * horizon.remaining_traffic,
        unreported=burst[:, None] * unreported,
        unreported_forecast=unreported,
        in_holes=lasting * holes,
    )
    return traffic, level


def _restated(level: TrafficLevel, reshaping: Reshaping, arrivals: Arrivals) -> TrafficLevel:
    """Restates the level against the present forecast. Counts that missed a source lose their weight."""
    kept = np.where(
        arrivals.newcomer[:, None], _MISSED_WEIGHT / np.maximum(level.forecast, _MISSED_WEIGHT), 1
    )
    return TrafficLevel(
        lasting=level.lasting / reshaping.last_day,
        weight=level.weight * reshaping.last_day * ~arrivals.newcomer,
        requests=level.requests * kept,
        forecast=level.forecast * kept * reshaping.last_hour[:, None],
    )


def _covered_and_not(
    level: TrafficLevel, horizon: Horizon, arrivals: Arrivals, stood: Floats
) -> tuple[Floats, Floats]:
    """The fresh forecast that the requests can be compared with, and the part that reports have left out.

    Thin traffic leaves spans without a report. Any other hole is a pause or a loss, and says nothing.
    """
    thin = level.lasting * horizon.cycle_traffic < _THIN_REQUESTS * arrivals.sources
    unbroken = stood > _UNBROKEN * arrivals.forecast
    compared = np.where(thin & unbroken, arrivals.forecast, np.minimum(arrivals.covered, arrivals.forecast))
    covered = arrivals.covered / np.maximum(arrivals.most_sources, 1)
    return compared, np.maximum(np.minimum(stood, arrivals.forecast) - covered, 0) * ~thin


def _with_departures(
    level: TrafficLevel, arrivals: Arrivals, forecast: Floats, seconds: Floats
) -> TrafficLevel:
    evidence = np.maximum(arrivals.requests, level.lasting * forecast) / _BURST_REQUESTS
    elapsed = (arrivals.complete_until - arrivals.since)[:, None]
    kept = np.exp(-np.minimum(elapsed / seconds, evidence[:, None]))
    begun = level.lasting + arrivals.requests > 0  # silence at the start is not a level of 0
    return replace(
        level,
        requests=kept * level.requests + arrivals.requests[:, None],
        forecast=kept * level.forecast + (begun * forecast)[:, None],
    )


def _with_lasting(
    level: TrafficLevel, situation: Situation, forecast: Floats, burst: Floats, tuning: Tuning
) -> TrafficLevel:
    """A running mean in which a departure counts for little, but wears down its weight while it lasts.

    So a spike passes, and a change that outlasts the evidence against it takes over. Silence does neither.
    """
    lasting = np.where(level.lasting > 0, level.lasting, burst)
    forecast = forecast * (burst > 0)
    # The level of a long flight is not the level of its last few hours.
    scale = clip(situation.horizon_end - situation.now, situation.day_seconds, 7 * DAY)
    weight = level.weight * np.exp(-forecast / (tuning.traffic_days * scale))
    pull = clip(burst, lasting / tuning.traffic_pull, lasting * tuning.traffic_pull)
    wear = np.maximum(burst / (_SURGE * lasting + TINY), 1)
    weight = np.maximum(weight + forecast * np.where(pull == burst, 1, -wear), forecast)
    lasting += forecast / (weight + TINY) * (np.where(weight > forecast, pull, burst) - lasting)
    return replace(level, lasting=lasting, weight=weight)
