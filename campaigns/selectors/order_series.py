"""An order's current segment over time: what it has spent, and its plan."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import accumulate, pairwise

import numpy as np

from campaigns import engine
from campaigns.localtime import HOUR, local_hour
from campaigns.models import Share
from campaigns.selectors.lanes import Lane, engine_inputs
from campaigns.selectors.order_books import span_in
from campaigns.selectors.orders import OrderReport
from campaigns.selectors.series import Window
from campaigns.selectors.spans import spent_in
from campaigns.selectors.standings import standings

_MOST_SPANS = 2000


def spend_line(report: OrderReport) -> list[tuple[datetime, float]]:
    """What the segment had spent by each of some moments, up to now."""
    segment, zone = report.books.current.segment, report.order.advertiser.timezone
    shares = list(Share.objects.filter(order=report.order).exclude(left_at__lte=segment.starts_at))
    past = Window(segment.starts_at, min(report.now, segment.ends_at))
    if not shares or past.end <= past.start:
        return []
    steps = min(max(_MOST_SPANS // len(shares), 8), 96)
    moments = past.moments(steps)[1:-1]
    if past.length > steps * HOUR / 4:  # whole hours come from the totals alone
        moments = [max(local_hour(zone, moment).start, past.start) for moment in moments]
    moments = sorted({past.start, *moments, past.end})
    spans = {
        (step, share.pk): span._replace(is_followed=True)
        for step, (start, end) in enumerate(pairwise(moments))
        for share in shares
        if (span := span_in(share, zone, start, end))
    }
    by_step = [0.0] * (len(moments) - 1)
    for (step, _), amount in zip(spans, spent_in(list(spans.values())), strict=True):
        by_step[step] += float(amount)
    return list(zip(moments, accumulate(by_step, initial=0.0), strict=True))


def plan_line(report: OrderReport, moments: Sequence[datetime]) -> list[float]:
    """The budget laid out as its campaigns' traffic, schedules and deliveries would spend their shares."""
    segment = report.books.current.segment
    amounts = {
        pk: float(member.share.amount) for pk, member in report.books.members.items() if member.share.amount
    }
    times = np.array([moment.timestamp() for moment in moments])
    if not amounts:
        ends = [segment.starts_at.timestamp(), segment.ends_at.timestamp()]
        return np.interp(times, ends, [0, float(report.budget)]).tolist()
    members = standings(now=report.now, campaign_ids=list(amounts))
    situation, _, memory = engine_inputs([Lane(s) for s in members])
    start = np.array([max(s.starts_at, segment.starts_at).timestamp() for s in members])
    end = np.maximum([(s.money_ends_at or segment.ends_at).timestamp() for s in members], start + 1)
    whole = replace(situation, period_start=start, period_end=end, spread=None)
    shares = engine.plan_shares(whole, memory, np.clip(times, start[:, None], end[:, None]))
    weights = [amounts[s.campaign_id] for s in members]
    return (float(report.budget) * np.average(shares, axis=0, weights=weights)).tolist()
