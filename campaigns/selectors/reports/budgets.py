"""What each day was meant to spend, by the settings that it ran under.

A lifetime budget, or an order's segment, is laid out over its days, so that they add up to what is set.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from django.db.models import Min, Sum

from campaigns import limits, special_days
from campaigns.engine.inputs import Floats
from campaigns.layout import Layout
from campaigns.localtime import day_start
from campaigns.models import Campaign, Change, DayTotal, Delivery, Segment, Split, Status
from campaigns.selectors.flights import layout_of_new
from campaigns.selectors.past_settings import undone
from campaigns.selectors.reports.days import DAY, Days

_ALL_TIME = Days(limits.EARLIEST_TIME.date(), limits.LATEST_TIME.date())
_SETTINGS = [
    *Campaign.AMOUNTS,
    "spread_lifetime",
    "order",
    "goal",
    "starts_at",
    "ends_at",
    "daypart",
    "day_weights",
    "status",
]


class Stretch(NamedTuple):
    """Days in which a campaign's settings were these."""

    campaign: Campaign
    first: date
    last: date


class Budget(NamedTuple):
    campaign: Campaign
    order_id: int | None
    by_day: Floats


def stretches_of(campaigns: Sequence[Campaign], days: Days) -> list[Stretch]:
    """Each campaign's stretches follow one another, the latest first, and cover all the days."""
    edits = Change.objects.filter(
        campaign__in=[campaign.pk for campaign in campaigns],
        is_creation=False,
        at__gt=day_start("UTC", days.first - DAY),
        fields__has_any_keys=_SETTINGS,
    )
    newest_first = defaultdict(list)
    for edit in edits:
        newest_first[edit.campaign_id].append(edit)
    return [
        each for campaign in campaigns for each in _back_in_time(campaign, newest_first[campaign.pk], days)
    ]


def _back_in_time(campaign: Campaign, edits: Sequence[Change], days: Days) -> Iterator[Stretch]:
    last, zone = days.last, campaign.advertiser.zone
    for day, that_day in groupby(edits, lambda edit: edit.at.astimezone(zone).date()):
        states = [campaign]
        for edit in that_day:
            states.append(undone(states[-1], edit, _SETTINGS))
        # The day of a pause had a budget, and the day that a campaign left its order had a share.
        ran_as = max(states, key=lambda state: (state.status == Status.ACTIVE, state.order_id is not None))
        spans = [(campaign, day)] if ran_as is campaign else [(campaign, day + DAY), (ran_as, day)]
        for state, since in spans:
            if (first := max(since, days.first)) <= last:
                yield Stretch(state, first, last)
            last = min(last, first - DAY)
        campaign = states[-1]
    if days.first <= last:
        yield Stretch(campaign, days.first, last)


def own_budgets(campaigns: Sequence[Campaign], days: Days) -> Iterator[Budget]:
    """The budgets of the days on which these campaigns were in no order."""
    for _, latest_first in groupby(stretches_of(campaigns, _ALL_TIME), lambda each: each.campaign.pk):
        history = list(latest_first)[::-1]
        if not all(each.campaign.order_id for each in history):
            yield Budget(history[-1].campaign, None, _planned(history, days))


def _planned(history: Sequence[Stretch], days: Days) -> Floats:
    """The amount of each of these days. A stretch lays out what earlier ones left of a lifetime budget."""
    has_lifetime = any(each.campaign.lifetime_budget and not each.campaign.order_id for each in history)
    span = days
    if has_lifetime:  # then other days decide what these get
        start = min(_day_of(each.campaign.starts_at, each.campaign) for each in history)
        span = Days(min(start, days.first), max(history[-1].first, days.last))
    planned, spent_in_orders = np.zeros(len(span)), 0.0
    for stretch in history:
        campaign, first, last = stretch
        if campaign.order_id:
            if has_lifetime:
                spent_in_orders += _spent(campaign, first, last)
            continue
        layout = _layout_from(campaign, max(first, span.first))
        if campaign.lifetime_budget:
            whole = max(layout.room - spent_in_orders, 0)
            if planned.any():
                _give_back_outside_flight(planned, span, campaign)
                if stretch is history[-1]:
                    _fit(planned, whole, must_fill=_has_no_time_left(campaign, layout))
            layout.room = max(whole - float(planned.sum()), 0)
        if campaign.status == Status.ACTIVE and not _is_over(layout):
            amounts = layout.amounts_until(min(last, span.last))
            offset = (_day_of(layout.start, campaign) - span.first).days
            planned[offset : offset + len(amounts)] = amounts
    return planned[(days.first - span.first).days :][: len(days)]


def _day_of(moment: datetime, campaign: Campaign) -> date:
    return moment.astimezone(campaign.advertiser.zone).date()


def _layout_from(campaign: Campaign, first: date) -> Layout:
    campaign.delivery = Delivery.EVEN  # as soon as possible has no days of its own
    layout = layout_of_new(campaign)
    layout.start = max(layout.start, day_start(campaign.advertiser.timezone, first))
    return layout


def _is_over(layout: Layout) -> bool:
    return layout.end is not None and layout.end <= layout.start


def _has_no_time_left(campaign: Campaign, layout: Layout) -> bool:
    """Whether only the flight's end keeps the rest of a lifetime budget from being laid out."""
    is_held_back = campaign.daily_budget or campaign.status != Status.ACTIVE
    return not is_held_back and (_is_over(layout) or not layout.total())


def _give_back_outside_flight(planned: Floats, span: Days, campaign: Campaign) -> None:
    """A day that a moved start or end has cut off keeps its budget only if it spent something."""
    start, end = campaign.starts_at, (campaign.ends_at or limits.LATEST_TIME) - timedelta.resolution
    first, last = ((_day_of(moment, campaign) - span.first).days for moment in (start, end))
    funded = np.flatnonzero(planned)
    if outside := {span.first + int(n) * DAY for n in funded[(funded < first) | (funded > last)]}:
        used = DayTotal.objects.filter(campaign=campaign.pk, day__in=outside, spend__gt=0)
        for day in outside - set(used.values_list("day", flat=True)):
            planned[(day - span.first).days] = 0


def _fit(planned: Floats, whole: float, *, must_fill: bool) -> None:
    """Scales the past days to a budget that the days to come cannot bring them to."""
    total = planned.sum()
    if total > whole or (total and must_fill):
        planned *= whole / total


def _spent(campaign: Campaign, first: date, last: date) -> float:
    totals = DayTotal.objects.filter(campaign=campaign.pk, day__range=(first, last))
    return float(totals.aggregate(spend=Sum("spend", default=0))["spend"])


def shared_budgets(stretches: Sequence[Stretch], days: Days) -> Iterator[Budget]:
    """Each campaign has the part of a segment that its latest division gave it. Roll-over is not added."""
    campaigns = {str(each.campaign.pk): each.campaign for each in reversed(stretches)}  # as they were last
    order_ids = {each.campaign.order_id for each in stretches} - {None}
    splits = Split.objects.filter(order__in=order_ids)
    first_divided = dict(splits.values_list("order").annotate(Min("at")))
    latest = splits.order_by("order", "closes_at", "-id").distinct("order", "closes_at")
    parts = {(split.order_id, split.closes_at): split.parts for split in latest}
    newest = {pk: each for (pk, _), each in parts.items()}
    window = day_start("UTC", days.first - DAY), day_start("UTC", days.last + 2 * DAY)
    segments = Segment.objects.filter(order__in=order_ids, ends_at__gt=window[0], starts_at__lt=window[1])
    by_member: dict[tuple[str, int], Floats] = defaultdict(lambda: np.zeros(len(days)))
    for segment in segments.select_related("order__advertiser"):
        key = segment.order_id, segment.ends_at
        amounts = {
            pk: float(part[0]) for pk, part in parts.get(key, newest.get(segment.order_id, {})).items()
        }
        if not any(amounts.values()):  # all were stopped before they spent
            amounts = dict.fromkeys(amounts, 1.0)
        begun = first_divided.get(segment.order_id, segment.starts_at)
        start = begun if segment.starts_at < begun < segment.ends_at else segment.starts_at
        unit = float(segment.budget) / (sum(amounts.values()) or 1)
        zone = segment.order.advertiser.zone
        first = max(start.astimezone(zone).date(), days.first)
        last = min(segment.ends_at.astimezone(zone).date(), days.last)
        if last < first:
            continue
        own, offset = Days(first, last), (first - days.first).days
        usual = _parts_by_day(start, segment, own, None)
        for pk in amounts.keys() & campaigns.keys():
            weights = campaigns[pk].day_weights
            parts_by_day = _parts_by_day(start, segment, own, weights) if weights else usual
            by_member[pk, segment.order_id][offset : offset + len(own)] += amounts[pk] * unit * parts_by_day
    for (pk, order_id), by_day in by_member.items():
        yield Budget(campaigns[pk], order_id, by_day)


def _parts_by_day(
    start: datetime, segment: Segment, days: Days, weights: special_days.Weights | None
) -> Floats:
    zone, ends = segment.order.advertiser.timezone, [start.timestamp(), segment.ends_at.timestamp()]

    def parts(days: Days) -> Floats:
        return np.diff(np.interp(_midnights(zone, days), ends, [0, 1]))

    by_day, whole = parts(days), 1.0
    for day, weight in special_days.dated(weights):
        whole += (weight - 1) * parts(Days(day, day))[0]
        if days.first <= day <= days.last:
            by_day[(day - days.first).days] *= weight
    return by_day / max(whole, 1e-9)


@lru_cache(maxsize=256)
def _midnights(zone: str, days: Days) -> tuple[float, ...]:
    """The timestamps at which these days begin, and at which the last one ends."""
    return tuple(day_start(zone, day).timestamp() for day in Days(days.first, days.last + DAY))
