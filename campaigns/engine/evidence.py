"""Reports pooled by bid, over three windows. Bids and spend are restated at the usual price level.

A pool holds fading totals of the reports nearest to one node of the grid. Age is counted in auctions, so a
quiet night forgets nothing, and a window is as many auctions as it takes to win enough of them.
"""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import NODES, OFFSETS, TINY, add_up, clip, nearest_node
from campaigns.engine.inputs import Bools, Floats, Ints, Reports, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.plan import Horizon, log_price_at
from campaigns.engine.traffic import Traffic
from campaigns.engine.tuning import Tuning

LONG, RECENT, LATEST = 0, 1, 2  # the windows: for the curves' shape, for their level, and to notice a change
_STORED = 5  # totals in memory; a pool's offset is held times its auctions
_OFFSET, _AUCTIONS, _WINS, _SPEND, _CONVERSIONS = range(_STORED)
_LATEST_WINDOWS = 1 / 8
_RECENTRE_BEYOND = 0.06  # each move of the grid blurs the pools, so it does not follow every small step
_NEW_RHYTHM = 0.06  # a change in the standard deviation of its log prices
_KEPT_WINS = 30
_FADED = 1e-6  # auctions


@dataclass(frozen=True)
class Evidence:
    """Each array is (windows, campaigns, NODES)."""

    offset: Floats  # the pool's mean log bid, from the grid's centre
    auctions: Floats
    wins: Floats
    spend: Floats
    conversions: Floats
    # A young report's views may not be counted or billed yet, so it shows wins but no price or conversions.
    final_wins: Floats  # (2, windows, campaigns, NODES): the wins behind `spend`, and behind `conversions`
    provisional: Floats  # (2, campaigns): the spend and the conversions left out for that reason


def gather_evidence(
    situation: Situation,
    reports: Reports,
    horizon: Horizon,
    arrivals: Arrivals,
    traffic: Traffic,
    memory: Memory,
    tuning: Tuning,
) -> Evidence:
    """Adds the reports that settle now to memory, and returns memory's pools with all the reports added."""
    count, row = len(memory), reports.campaign
    pools = _recentred_pools(situation, horizon, memory)
    price = horizon.trust[row] * log_price_at(situation.forecast, row, (reports.start + reports.end) / 2)
    log_bid = np.log(np.maximum(reports.bid, TINY)) - price
    offset = clip(log_bid - memory["centre"][row], OFFSETS[0], OFFSETS[-1])
    auctions = reports.auctions * (reports.trusted & (reports.bid > 0))
    wins = np.minimum(reports.impressions, auctions)
    final = _final(reports, arrivals, memory, tuning)
    goods = np.array([reports.spend * np.exp(-price), reports.conversions]) * (wins > 0)
    values: Floats = np.concatenate([[auctions * offset, auctions, wins], final * goods, final * wins])

    window = _recent_window(situation, horizon, traffic, memory, tuning)
    fading = 1 / (np.array([[tuning.shape_windows], [1], [_LATEST_WINDOWS]]) * window)
    totals = _pool(reports, values, nearest_node(offset), fading, pools, arrivals.settle_until, memory)
    offsets, auctions, wins, spend, conversions = totals[:_STORED]
    memory["win_rate"] = wins[RECENT].sum(1) / (auctions[RECENT].sum(1) + TINY)
    left_out = ~final * np.array([reports.spend, reports.conversions])
    return Evidence(
        offset=np.where(auctions > _FADED, offsets / (auctions + TINY), OFFSETS),
        auctions=auctions,
        wins=wins,
        spend=spend,
        conversions=conversions,
        final_wins=totals[_STORED:],
        provisional=np.array([add_up(row, amounts, count) for amounts in left_out]),
    )


def _pool(
    reports: Reports,
    values: Floats,
    node: Ints,
    fading: Floats,
    pools: Floats,
    settle_until: Floats,
    memory: Memory,
) -> Floats:
    """Pools the reports' `values`: the settling ones into memory, and all of them into the result."""
    count, row = len(memory), reports.campaign
    settles = reports.start < settle_until[row]
    # Whole numbers add up exactly, so one campaign's ages do not depend on the campaigns before it.
    auctions = np.ceil(values[_AUCTIONS]).astype(np.int64)
    running = auctions.cumsum()
    age = running[row.searchsorted(row, "right") - 1] - running
    all_auctions, open_auctions = add_up(row, auctions, count), add_up(row, auctions * ~settles, count)

    # Three windows weigh every report by its age now. Memory's two weigh the settling ones by their age then.
    rate = fading.take(row, 1)
    age_then = np.maximum(age - open_auctions[row], 0)
    weights = np.concatenate([np.exp(-rate * age), settles * np.exp(-rate[:LATEST] * age_then)])
    series = np.arange(len(values) * len(weights))[:, None]
    cells = (series * count + row) * NODES + node
    added = add_up(cells.ravel(), (values[:, None] * weights).ravel(), series.size * count * NODES)
    added = added.reshape(len(values), len(weights), count, NODES)
    totals, settled = added[:, : LATEST + 1], added[:_STORED, LATEST + 1 :]

    settled += pools * np.exp(fading[:LATEST] * (open_auctions - all_auctions))[..., None]
    memory["pools"] = (settled * (settled[_AUCTIONS] > _FADED)).transpose(2, 0, 1, 3)
    memory["settled_until"] = settle_until
    pools = pools * np.exp(-fading[:LATEST] * all_auctions)[..., None]
    totals[:_STORED, :LATEST] += pools
    totals[_STORED:, :LATEST] += pools[_WINS]  # every settled win is final
    return totals


def forget(memory: Memory, kept: Floats) -> None:
    """Fades what is known about a market that has changed, but never down to nothing."""
    wins = memory["pools"][:, _WINS].sum(-1, dtype=float)
    memory["pools"] *= clip(_KEPT_WINS / (wins + TINY), kept[:, None], 1)[:, None, :, None]


def _final(reports: Reports, arrivals: Arrivals, memory: Memory, tuning: Tuning) -> Bools:
    """Whether each report's spend, and its conversions, can be taken as they stand: (2, reports).

    Most servers bill an impression at once. One that bills views shows it by adding spend to earlier reports.
    """
    row = reports.campaign
    waiting = reports.end - (arrivals.complete_until - tuning.view_seconds)[row]
    young = (waiting > (reports.end - reports.start) / 3) & (reports.conversions < reports.impressions)
    young &= reports.start >= arrivals.settle_until[row]
    return ~np.array([young & ((memory["corrected_share"][row] > 0.1) | (reports.spend == 0)), young])


def _recent_window(
    situation: Situation, horizon: Horizon, traffic: Traffic, memory: Memory, tuning: Tuning
) -> Floats:
    longest = tuning.recent_days * horizon.day_seconds
    shortest = np.minimum(tuning.recent_cycles * situation.cycle_seconds, longest / 2)
    auctions = tuning.recent_wins / np.maximum(memory["win_rate"], 1e-9)
    return np.maximum(clip(auctions, shortest * traffic.per_second, longest * traffic.per_second), 100)


def _recentred_pools(situation: Situation, horizon: Horizon, memory: Memory) -> Floats:
    """Memory's pools as (totals, windows, campaigns, NODES), on a grid that is moved to follow the bid."""
    count = len(memory)
    pools = memory["pools"].transpose(1, 2, 0, 3).astype(float, order="C")

    # A new rhythm, or less trust in it, changes what the last prices are thought to have been.
    then = np.where(memory["decided_at"] > -np.inf, memory["decided_at"], situation.now)
    price_then = horizon.trust * log_price_at(situation.forecast, np.arange(count), then)
    revision = memory["price_level"] - price_then
    pools[_SPEND] *= np.exp(revision)[:, None]
    memory["price_level"] = horizon.price_now
    # Bids that followed an unknown rhythm, or a false one, say little about the shape: start it afresh.
    swing = horizon.trust * situation.forecast.price_swing
    restated = np.abs(swing - memory["price_swing"]) > _NEW_RHYTHM
    if restated.any():
        pools[:, LONG, restated] = pools[:, RECENT, restated]
        memory["price_swing"][restated] = swing[restated]
    centre = memory["centre"] + revision

    move = np.log(memory["bid"]) - horizon.price_now - centre
    move *= np.abs(move) > _RECENTRE_BEYOND
    memory["centre"] = centre + move
    moved = move.nonzero()[0]
    if len(moved):
        old = pools.take(moved, 2)
        offset = clip(old[_OFFSET] / (old[_AUCTIONS] + TINY) - move[moved, None], OFFSETS[0], OFFSETS[-1])
        old[_OFFSET] = offset * old[_AUCTIONS]
        cells = np.arange(0, old.size, NODES).reshape(*old.shape[:-1], 1) + nearest_node(offset)
        pools[:, :, moved] = add_up(cells.ravel(), old.ravel(), old.size).reshape(old.shape)
    return pools
