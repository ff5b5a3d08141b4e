"""How far the reports have got, and what is new in them since the last decision."""

from dataclasses import dataclass, fields

import numpy as np

from campaigns.engine.grid import TINY, add_up, clip
from campaigns.engine.inputs import Bools, Controller, Floats, Reports, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.plan import traffic_between
from campaigns.engine.tuning import Tuning

_CORRECTED_GAIN = 0.2


@dataclass(frozen=True)
class Arrivals:
    """Totals are for the fresh span, from `since` to `complete_until`, unless they say `early`."""

    since: Floats
    complete_until: Floats  # every live source has reported up to here
    sources: Floats  # how many are live
    newest: Floats  # the quickest source has reported up to here
    settle_until: Floats  # reports that start before this will not be passed again
    forecast: Floats  # the traffic that was forecast for the fresh span
    covered: Floats  # the same, summed over the reports' own spans
    requests: Floats
    offered: Floats  # the requests that met a bid above 0
    auctions: Floats
    wins: Floats
    spend: Floats
    bid: Floats  # mean over the auctions entered
    early_requests: Floats  # reported for after `complete_until`
    early_spend: Floats
    corrected_spend: Floats  # newly reported for before `since`
    newcomer: Bools  # a source has appeared that is behind the others, so earlier counts missed it


def unsettled(reports: Reports, memory: Memory) -> Reports:
    """Leaves out what memory already holds, so that nothing is counted twice."""
    keep = reports.start >= memory["settled_until"][reports.campaign]
    return reports if keep.all() else Reports(*(getattr(reports, f.name)[keep] for f in fields(Reports)))


def read_arrivals(situation: Situation, reports: Reports, memory: Memory, tuning: Tuning) -> Arrivals:
    count, row = len(memory), reports.campaign
    sources, newest, complete, settle = _progress(situation, reports, memory, tuning)

    first = situation.now.copy()
    np.minimum.at(first, row, reports.start)
    counted = memory["counted_until"]
    since = np.where(counted > -np.inf, counted, first)
    newcomer = (sources > 0) & (complete < counted)
    complete = np.maximum(complete, since)

    span = np.maximum(reports.end - reports.start, 1e-6)
    done = clip((complete[row] - reports.start) / span, 0, 1)
    fresh = done - clip((since[row] - reports.start) / span, 0, 1)
    forecasts = traffic_between(
        situation.forecast,
        np.concatenate([np.arange(count), row]),
        np.concatenate([since, reports.start]),
        np.concatenate([complete, reports.end]),
    )
    covered = forecasts[count:]
    requests = reports.requests * (covered > 0)  # those of a shut daypart say nothing about the open hours
    entered = fresh * reports.auctions

    def total(values: Floats) -> Floats:
        return add_up(row, values, count)

    auctions = total(entered)
    spend, early_spend = total(fresh * reports.spend), total((1 - done) * reports.spend)
    reported = situation.spent - early_spend
    comparable = (since > situation.period_start) & (counted > -np.inf)
    corrected = comparable * np.maximum(reported - memory["reported_spend"] - spend, 0)
    share = corrected / (corrected + spend + TINY)
    memory["corrected_share"] += (complete > since) * _CORRECTED_GAIN * (share - memory["corrected_share"])
    memory["reported_spend"] = reported
    return Arrivals(
        since=since,
        sources=sources,
        complete_until=complete,
        newest=np.maximum(newest, complete),
        settle_until=np.maximum(settle, memory["settled_until"]),
        forecast=forecasts[:count],
        covered=total(fresh * covered),
        requests=total(fresh * requests),
        offered=total(fresh * requests * (reports.bid > 0)),
        auctions=auctions,
        wins=total(fresh * reports.impressions),
        spend=spend,
        bid=total(entered * reports.bid) / (auctions + TINY),
        early_requests=total((1 - done) * requests),
        early_spend=early_spend,
        corrected_spend=corrected,
        newcomer=newcomer,
    )


def _progress(situation: Situation, reports: Reports, memory: Memory, tuning: Tuning) -> tuple[Floats, ...]:
    """The live sources, the ends of the quickest and the slowest, and the time up to which reports settle.

    A live source's last report never settles, so the reports themselves say which sources there are.
    """
    order = np.lexsort((reports.source, reports.campaign))
    row, source = reports.campaign[order], reports.source[order]
    is_last = np.ones(len(row), bool)
    is_last[:-1] = (row[1:] != row[:-1]) | (source[1:] != source[:-1])
    row, last = row[is_last], order[is_last]
    start, end = reports.start[last], reports.end[last]

    cycle = situation.cycle_seconds
    newest = np.full(len(cycle), -np.inf)
    np.maximum.at(newest, row, end)
    live = newest[row] - end <= np.maximum(tuning.lost_source_cycles * cycle[row], 3 * (end - start))
    complete = newest.copy()
    np.minimum.at(complete, row[live], end[live])

    cycles = np.where(
        situation.controller == Controller.PAPER.value, tuning.paper_intervals, tuning.open_cycles
    )
    # Spend that keeps arriving for earlier times may be from a source too late to be seen: look further back.
    cycles = np.where(memory["corrected_share"] > 0.05, np.maximum(cycles, tuning.lost_source_cycles), cycles)
    settle = np.minimum(newest, situation.now) - np.maximum(cycles * cycle, tuning.open_seconds)
    np.minimum.at(settle, row[live], start[live])
    return add_up(row, live, len(cycle)), newest, complete, settle
