"""The latest decisions, kept until reports cover them, so that spend in flight can be estimated."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.plan import traffic_between
from campaigns.engine.stored import Moment, Number, Stored
from campaigns.limits import GRACE_CYCLES, SHORTEST_GRACE_SECONDS

_LOGGED = 8


Times = Annotated[Floats, Stored((_LOGGED,))]
Log = Annotated[Floats, Stored((_LOGGED,), "<f4")]


@dataclass(frozen=True)
class Ledger:
    # The standing decision
    decided_at: Moment
    period_end: Moment
    standing_bid: Number
    standing_stop: Number  # the spend at which its ceiling stops a server
    bid: Number  # the last one above 0
    ceiling: Number  # the highest of this period
    # Those before it, oldest first
    starts: Times
    ends: Times
    traffic: Log  # forecast for the time that each stood
    bids: Log
    stops: Log
    ceilings: Log

    def in_period(self, situation: Situation) -> Bools:
        return self.decided_at >= situation.period_start

    def expiry(self, situation: Situation) -> Floats:
        cycle = situation.cycle_seconds
        return self.decided_at + cycle + np.maximum(GRACE_CYCLES * cycle, SHORTEST_GRACE_SECONDS)

    def traffic_after(self, times: Floats) -> Floats:
        """Each logged decision's forecast traffic after `times` (..., campaigns): (..., campaigns, log)."""
        return self.traffic * _share_after(self.starts, self.ends, times[..., None])

    def stop_at(self, time: Floats) -> Floats:
        """The spend at which the ceiling that stood at `time` would have stopped a server."""
        entry = np.maximum((self.starts < time[:, None]).sum(1) - 1, 0)
        return self.stops[np.arange(len(time)), entry]


def close_standing(
    ledger: Ledger, situation: Situation, last_bid: Floats, counted_until: Floats, reshaped: Floats
) -> Ledger:
    """Logs the time that the standing decision stood."""
    now = situation.now
    start = np.where(ledger.decided_at > -np.inf, np.minimum(ledger.decided_at, now), now)
    end = clip(np.minimum(ledger.expiry(situation), ledger.period_end), start, now)
    stood = traffic_between(situation.forecast, np.arange(len(now)), start, end)
    earlier = ledger.traffic * reshaped[:, None]
    starts, traffic = _shifted(ledger.starts, start), _shifted(earlier, stood)
    bids, stops = _shifted(ledger.bids, ledger.standing_bid), _shifted(ledger.stops, ledger.standing_stop)

    # What is unreported of the entry that drops out joins the next, so the log covers any silence.
    since = np.maximum(counted_until, situation.period_start)
    share = _share_after(ledger.starts[:, 0], ledger.ends[:, 0], since)
    dropped = earlier[:, 0] * share
    stops[:, 0] += share * np.minimum(ledger.stops[:, 0] - stops[:, 0], 0)
    bids[:, 0] += (ledger.bids[:, 0] - bids[:, 0]) * dropped / (dropped + traffic[:, 0] + TINY)
    starts[:, 0] = np.where(dropped > 0, np.maximum(ledger.starts[:, 0], since), starts[:, 0])
    traffic[:, 0] += dropped
    return replace(
        ledger,
        bid=last_bid,
        ceiling=ledger.ceiling * ledger.in_period(situation),
        starts=starts,
        ends=_shifted(ledger.ends, end),
        traffic=traffic,
        bids=bids,
        stops=stops,
        ceilings=_shifted(ledger.ceilings, ledger.ceiling),
    )


def open_standing(ledger: Ledger, situation: Situation, bid: Floats, ceiling: Floats, stop: Floats) -> Ledger:
    return replace(
        ledger,
        decided_at=situation.now,
        period_end=situation.period_end,
        standing_bid=bid,
        standing_stop=stop,
        bid=np.where(bid > 0, bid, ledger.bid),
        ceiling=np.maximum(ledger.ceiling, ceiling),
    )


def _shifted(log: Floats, newest: Floats) -> Floats:
    return np.concatenate([log[:, 1:], newest[:, None]], 1)


def _share_after(start: Floats, end: Floats, time: Floats) -> Floats:
    return clip((end - time) / np.maximum(end - start, 1e-6), 0, 1)
