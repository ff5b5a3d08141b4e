"""How far the reports have got, and what is new in them since the last decision."""

from dataclasses import dataclass, fields

import numpy as np

from campaigns.engine.grid import TINY, add_up, clip
from campaigns.engine.inputs import Bools, Controller, Floats, Reports, Situation
from campaigns.engine.plan import traffic_between
from campaigns.engine.stored import Moment, Number
from campaigns.engine.tuning import Tuning

_CORRECTED_GAIN = 0.2
_USUAL_CORRECTIONS = 0.1  # as a share of new spend
_LATE_SOURCE_CORRECTIONS = 0.05  # a greater share may come from a source that is not seen yet
_UNUSUAL_CORRECTION = 0.25  # of the fresh spend
_LOST_SOURCE_SPANS = 3  # of its own reports: a source is never given up sooner


@dataclass(frozen=True)
class Progress:
    counted_until: Moment  # every live source had reported up to here
    settled_until: Moment  # reports that start before this are absorbed
    reported_spend: Number  # in this period, up to `counted_until`
    corrected_share: Number  # of new spend, the part that lately came as corrections
    most_sources: Number  # in this period


@dataclass(frozen=True)
class Arrivals:
    """Totals are for the fresh span, from `since` to `complete_until`, unless they say `early`."""

    heard: Bools  # anything has been reported, ever
    since: Floats
    complete_until: Floats  # every live source has reported up to here
    sources: Floats  # how many are live
    most_sources: Floats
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
    complete_spend: Floats  # in this period, up to `complete_until`
    corrected_spend: Floats  # newly reported for before `since`
    unusual_correction: Floats  # the size of a large one, up or down, from servers that seldom send any
    corrected_share: Floats
    newcomer: Bools  # a source has appeared that is behind the others, so earlier counts missed it


def unsettled(reports: Reports, progress: Progress) -> Reports:
    """Leaves out what memory already holds, so that nothing is counted twice."""
    keep = reports.start >= progress.settled_until[reports.campaign]
    return reports if keep.all() else Reports(*(getattr(reports, f.name)[keep] for f in fields(Reports)))


def read_arrivals(
    progress: Progress, situation: Situation, reports: Reports, in_period: Bools, tuning: Tuning
) -> tuple[Arrivals, Progress]:
    """Totals what is new in the reports. `in_period` says that the last decision was made in this period."""
    count, row = len(in_period), reports.campaign
    sources, newest, complete, settle = _reach(progress, situation, reports, tuning)

    first = situation.now.copy()
    np.minimum.at(first, row, reports.start)
    counted = progress.counted_until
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
    correction = (reported - in_period * progress.reported_spend - spend) * comparable
    corrected = np.maximum(correction, 0)
    unusual = (progress.corrected_share < _USUAL_CORRECTIONS) & (
        np.abs(correction) > spend * _UNUSUAL_CORRECTION
    )
    share = corrected / (corrected + spend + TINY)
    gain = (complete > since) * _CORRECTED_GAIN
    heard = (counted > -np.inf) | (complete > since)
    progress = Progress(
        counted_until=np.where(heard, complete, -np.inf),
        settled_until=np.maximum(settle, progress.settled_until),
        reported_spend=reported,
        corrected_share=progress.corrected_share + gain * (share - progress.corrected_share),
        most_sources=np.maximum(in_period * progress.most_sources, sources),
    )
    arrivals = Arrivals(
        heard=heard,
        since=since,
        sources=sources,
        most_sources=progress.most_sources,
        complete_until=complete,
        newest=np.maximum(newest, complete),
        settle_until=progress.settled_until,
        forecast=forecasts[:count],
        covered=total(fresh * covered),
        requests=total(fresh * requests),
        offered=total(fresh * requests * (reports.bid > 0)),
        auctions=auctions,
        wins=total(fresh * reports.impressions),
        spend=spend,
        bid=total(entered * reports.bid) / (auctions + TINY),
        early_requests=total((1 - done) * requests),
        complete_spend=reported,
        corrected_spend=corrected,
        unusual_correction=np.abs(correction) * unusual,
        corrected_share=progress.corrected_share,
        newcomer=newcomer,
    )
    return arrivals, progress


def _reach(progress: Progress, situation: Situation, reports: Reports, tuning: Tuning) -> tuple[Floats, ...]:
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
    live = newest[row] - end <= np.maximum(
        tuning.lost_source_cycles * cycle[row], _LOST_SOURCE_SPANS * (end - start)
    )
    gone = situation.sources_gone
    awaited = live if gone is None else live & ~np.isin(reports.source[last], gone)
    complete = newest.copy()
    np.minimum.at(complete, row[awaited], end[awaited])
    live &= awaited | (end >= complete[row])

    cycles = np.where(
        situation.controller == Controller.PAPER.value, tuning.paper_intervals, tuning.open_cycles
    )
    # Spend that keeps arriving for earlier times may be from a source too late to be seen: look further back.
    may_be_late = progress.corrected_share > _LATE_SOURCE_CORRECTIONS
    cycles = np.where(may_be_late, np.maximum(cycles, tuning.lost_source_cycles), cycles)
    settle = np.minimum(newest, situation.now) - np.maximum(cycles * cycle, tuning.open_seconds)
    np.minimum.at(settle, row[live], start[live])
    return add_up(row, live, len(cycle)), newest, complete, settle
