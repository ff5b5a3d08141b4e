"""The latest decisions, kept until reports cover them, so that spend in flight can be estimated."""

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.plan import traffic_between

_GRACE_CYCLES, _GRACE_SECONDS = 2, 30.0  # how long servers go on with a decision after its own cycle


def close_standing_decision(situation: Situation, memory: Memory) -> Bools:
    """Logs the time that the last decision stood. Returns whether it still stood just now, in this period."""
    now, cycle = situation.now, situation.cycle_seconds
    decided = memory["decided_at"]
    expiry = decided + cycle + np.maximum(_GRACE_CYCLES * cycle, _GRACE_SECONDS)
    start = np.where(decided > -np.inf, np.minimum(decided, now), now)
    end = clip(np.minimum(expiry, memory["period_end"]), start, now)

    # The oldest entry takes in the next one, so the log covers a silence of any length.
    starts, traffic, bids = memory["log_start"], memory["log_traffic"], memory["log_bid"]
    since = np.maximum(memory["counted_until"], situation.period_start)
    share = _share_after(starts[:, 0], memory["log_end"][:, 0], since)
    stops = memory["log_stop"]
    stops[:, 1] += share * np.minimum(stops[:, 0] - stops[:, 1], 0)
    oldest = traffic[:, 0] * share
    merged = oldest + traffic[:, 1]
    bids[:, 1] = (oldest * bids[:, 0] + traffic[:, 1].astype(float) * bids[:, 1]) / (merged + TINY)
    starts[:, 1] = np.where(oldest > 0, np.maximum(starts[:, 0], since), starts[:, 1])
    traffic[:, 1] = merged

    newest = {
        "log_start": start,
        "log_end": end,
        "log_traffic": traffic_between(situation.forecast, np.arange(len(now)), start, end),
        "log_bid": memory["standing_bid"],
        "log_stop": memory["standing_stop"],
        "log_ceiling": memory["ceiling"],
    }
    for name, value in newest.items():
        log = memory[name]
        log[:, :-1] = log[:, 1:]
        log[:, -1] = value
    same_period = decided >= situation.period_start
    if not same_period.all():
        for name in ("ceiling", "lost_spend", "most_sources", "reported_spend"):
            memory[name][~same_period] = 0
    return same_period & (now <= expiry)


def logged_traffic_after(memory: Memory, times: Floats) -> Floats:
    """The forecast traffic of each logged decision after `times` (..., campaigns): (..., campaigns, log)."""
    return memory["log_traffic"] * _share_after(memory["log_start"], memory["log_end"], times[..., None])


def stop_at(memory: Memory, time: Floats) -> Floats:
    """The spend at which the ceiling that stood at `time` would have stopped a server."""
    entry = np.maximum((memory["log_start"] < time[:, None]).sum(1) - 1, 0)
    return memory["log_stop"][np.arange(len(time)), entry].astype(float)


def _share_after(start: Floats, end: Floats, time: Floats) -> Floats:
    return clip((end - time) / np.maximum(end - start, 1e-6), 0, 1)
