"""Reports pooled by bid, over two windows. Bids and spend are restated at the usual price level.

A pool holds fading totals of the reports nearest to one node of the grid. Age is counted in auctions, so a
quiet night forgets nothing, and a window is as many auctions as it takes to win enough of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import NODES, OFFSETS, TINY, add_up, clip, nearest_node
from campaigns.engine.inputs import Bools, Floats, Ints, Reports, Situation
from campaigns.engine.plan import Horizon, log_price_at
from campaigns.engine.stored import Number, Stored
from campaigns.engine.tuning import Tuning

LONG, RECENT = 0, 1  # the windows: for the curves' shape, and for their level now
_STORED = 5  # totals in memory; a pool's offset is held times its auctions
_OFFSET, _AUCTIONS, _WINS, _SPEND, _CONVERSIONS = range(_STORED)
_RECENTRE_BEYOND = 0.06  # each move of the grid blurs the pools, so it does not follow every small step
_NEW_RHYTHM = 0.06  # a change in the standard deviation of its log prices
_BILLED_LATE = 0.1  # the share of spend that comes as corrections where views are billed
_FADED = 1e-6  # auctions
ANY_WINS = 0.5  # a fading count below this is taken for none
_YOUNG_SPAN_PARTS = 3  # a report is young while more than one such part of it may still bring views
_FEWEST_AUCTIONS = 100  # in the recent window


@dataclass(frozen=True)
class Pools:
    """The reports that have settled."""

    centre: Number  # the log bid in the middle of the grid
    price_level: Number  # the log price level that the last decision assumed
    price_swing: Number  # of the rhythm that the long window was restated by
    win_rate: Number  # lately
    totals: Annotated[Floats, Stored((_STORED, 2, NODES), "<f4")]


@dataclass(frozen=True)
class Sightings:
    """The open reports one by one, at the usual price level. Those that must not be believed are empty."""

    campaign: Ints
    start: Floats
    end: Floats
    log_bid: Floats
    auctions: Floats
    wins: Floats
    spend: Floats
    # By campaign
    final_until: Floats  # spend is complete up to here
    revision: Floats  # what a new view of the rhythm adds to the logs of all earlier bids and spend


@dataclass(frozen=True)
class Evidence:
    """The settled and the open reports together. Arrays are (windows, campaigns, NODES)."""

    centre: Floats  # (campaigns)
    offset: Floats  # the pool's mean log bid, from the grid's centre
    auctions: Floats
    wins: Floats
    spend: Floats
    conversions: Floats
    # A young report's views may not be counted or billed yet, so it shows wins but no price or conversions.
    final_wins: Floats  # (2, windows, campaigns, NODES): the wins behind `spend`, and behind `conversions`
    provisional: Floats  # (2, campaigns): the spend and the conversions left out for that reason

    @cached_property
    def is_losing(self) -> Bools:
        """Whether the campaign has entered auctions, and won none."""
        return self.auctions[LONG].any(1) & (self.wins[LONG].sum(1) < ANY_WINS)

    @cached_property
    def recent_per_auction(self) -> Floats:
        """The recent window's spend and conversions per auction, (2, campaigns)."""
        totals = np.array([self.spend[RECENT], self.conversions[RECENT]]).sum(-1)
        return totals / (self.auctions[RECENT].sum(1) + TINY)


def gather_evidence(
    pools: Pools,
    situation: Situation,
    reports: Reports,
    horizon: Horizon,
    arrivals: Arrivals,
    decided_at: Floats,
    last_bid: Floats,
    auctions_per_second: Floats,
    tuning: Tuning,
) -> tuple[Evidence, Sightings, Pools]:
    count, row = len(last_bid), reports.campaign
    revision, pools = _restated(pools, situation, horizon, decided_at)
    pools = _recentred(pools, np.log(last_bid) - horizon.price_now)

    price = horizon.trust[row] * log_price_at(situation.forecast, row, (reports.start + reports.end) / 2)
    log_bid = np.log(np.maximum(reports.bid, TINY)) - price
    offset = clip(log_bid - pools.centre[row], OFFSETS[0], OFFSETS[-1])
    auctions = reports.auctions * (reports.trusted & (reports.bid > 0))
    wins = np.minimum(reports.impressions, auctions)
    goods = np.array([reports.spend * np.exp(-price), reports.conversions]) * (wins > 0)
    final = _final(reports, arrivals, tuning)
    sightings = Sightings(
        row,
        reports.start,
        reports.end,
        log_bid,
        auctions,
        wins,
        goods[0],
        _final_until(reports, arrivals, tuning),
        revision,
    )

    values: Floats = np.concatenate([[auctions * offset, auctions, wins], final * goods, final * wins])
    window = _recent_window(situation, auctions_per_second, pools.win_rate, tuning)
    fading = 1 / (np.array([[tuning.shape_windows], [1]]) * window)
    settles = reports.start < arrivals.settle_until[row]
    totals, settled = _pool(pools, row, values, nearest_node(offset), fading, settles)
    offsets, auctions, wins, spend, conversions = totals[:_STORED]
    left_out = ~final * np.array([reports.spend, reports.conversions])
    evidence = Evidence(
        centre=pools.centre,
        offset=np.where(auctions > _FADED, offsets / (auctions + TINY), OFFSETS),
        auctions=auctions,
        wins=wins,
        spend=spend,
        conversions=conversions,
        final_wins=totals[_STORED:],
        provisional=np.array([add_up(row, amounts, count) for amounts in left_out]),
    )
    win_rate = wins[RECENT].sum(1) / (auctions[RECENT].sum(1) + TINY)
    return evidence, sightings, replace(pools, totals=settled, win_rate=win_rate)


def _pool(
    pools: Pools, row: Ints, values: Floats, node: Ints, fading: Floats, settles: Bools
) -> tuple[Floats, Floats]:
    """The pools with all the reports' `values` added, and as they are stored with the settling ones alone."""
    count = len(pools.centre)
    # Whole numbers add up exactly, so one campaign's ages do not depend on the campaigns before it.
    auctions = np.ceil(values[_AUCTIONS]).astype(np.int64)
    running = auctions.cumsum()
    age = running[row.searchsorted(row, "right") - 1] - running
    all_auctions, open_auctions = add_up(row, auctions, count), add_up(row, auctions * ~settles, count)

    # The evidence weighs every report by its age now, the stored pools a settling one by its age then.
    rate = fading.take(row, 1)
    age_then = np.maximum(age - open_auctions[row], 0)
    weights = np.concatenate([np.exp(-rate * age), settles * np.exp(-rate * age_then)])
    series = np.arange(len(values) * len(weights))[:, None]
    cells = (series * count + row) * NODES + node
    added = add_up(cells.ravel(), (values[:, None] * weights).ravel(), series.size * count * NODES)
    added = added.reshape(len(values), len(weights), count, NODES)
    totals, settled = added[:, :2], added[:_STORED, 2:]

    stored = pools.totals.transpose(1, 2, 0, 3)
    settled += stored * np.exp(fading * (open_auctions - all_auctions))[..., None]
    faded = stored * np.exp(-fading * all_auctions)[..., None]
    totals[:_STORED] += faded
    totals[_STORED:] += faded[_WINS]  # every settled win is final
    return totals, (settled * (settled[_AUCTIONS] > _FADED)).transpose(2, 0, 1, 3)


def _final(reports: Reports, arrivals: Arrivals, tuning: Tuning) -> Bools:
    """Whether each report's spend, and its conversions, can be taken as they stand: (2, reports).

    Most servers bill an impression at once. One that bills views shows it by adding spend to earlier reports.
    """
    row = reports.campaign
    waiting = reports.end - (arrivals.complete_until - tuning.view_seconds)[row]
    young = (waiting > (reports.end - reports.start) / _YOUNG_SPAN_PARTS) & (
        reports.conversions < reports.impressions
    )
    young &= reports.start >= arrivals.settle_until[row]
    return ~np.array([young & ((arrivals.corrected_share[row] > _BILLED_LATE) | (reports.spend == 0)), young])


def _final_until(reports: Reports, arrivals: Arrivals, tuning: Tuning) -> Floats:
    """The start of the first report that may still have views to bill."""
    row, until = reports.campaign, arrivals.complete_until.copy()
    billed_late = (arrivals.corrected_share[row] > _BILLED_LATE) | (reports.spend == 0)
    waits = billed_late & (reports.end > until[row] - tuning.view_seconds)
    waits &= reports.conversions < reports.impressions
    np.minimum.at(until, row[waits], reports.start[waits])
    return until


def _recent_window(situation: Situation, per_second: Floats, win_rate: Floats, tuning: Tuning) -> Floats:
    longest = tuning.recent_days * situation.day_seconds
    shortest = np.minimum(tuning.recent_cycles * situation.cycle_seconds, longest / 2)
    auctions = tuning.recent_wins / np.maximum(win_rate, 1e-9)
    return np.maximum(clip(auctions, shortest * per_second, longest * per_second), _FEWEST_AUCTIONS)


def _restated(
    pools: Pools, situation: Situation, horizon: Horizon, decided_at: Floats
) -> tuple[Floats, Pools]:
    """A new rhythm, or less trust in it, changes what the last prices are thought to have been."""
    then = np.where(decided_at > -np.inf, decided_at, situation.now)
    revision = pools.price_level - horizon.trust * log_price_at(
        situation.forecast, np.arange(len(then)), then
    )
    totals = pools.totals.copy()
    totals[:, _SPEND] *= np.exp(revision)[:, None, None]
    # Bids that followed an unknown rhythm, or a false one, say little about the shape: start it afresh.
    swing = horizon.trust * situation.forecast.price_swing
    afresh = np.abs(swing - pools.price_swing) > _NEW_RHYTHM
    totals[afresh, :, LONG] = totals[afresh, :, RECENT]
    swing = np.where(afresh, swing, pools.price_swing)
    return revision, Pools(pools.centre + revision, horizon.price_now, swing, pools.win_rate, totals)


def _recentred(pools: Pools, log_bid: Floats) -> Pools:
    """Moves the grid to follow the bid, and the pools onto it."""
    move = log_bid - pools.centre
    move *= np.abs(move) > _RECENTRE_BEYOND
    moved = move.nonzero()[0]
    if not len(moved):
        return pools
    old, totals = pools.totals[moved], pools.totals.copy()
    offset = old[:, _OFFSET] / (old[:, _AUCTIONS] + TINY) - move[moved, None, None]
    offset = clip(offset, OFFSETS[0], OFFSETS[-1])
    old[:, _OFFSET] = offset * old[:, _AUCTIONS]
    cells = np.arange(0, old.size, NODES).reshape(*old.shape[:-1], 1) + nearest_node(offset)[:, None]
    totals[moved] = add_up(cells.ravel(), old.ravel(), old.size).reshape(old.shape)
    return replace(pools, centre=pools.centre + move, totals=totals)
