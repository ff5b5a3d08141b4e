"""What each day was meant to spend, by the settings that stood at its end.

A lifetime budget, or an order's segment, is laid out over its days, so it counts once however it is cut.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import date, datetime
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from django.db.models import Min

from campaigns.engine.inputs import Floats
from campaigns.localtime import day_start
from campaigns.models import Campaign, Change, Delivery, Segment, Split, Status
from campaigns.selectors.flights import layout_of_new
from campaigns.selectors.reports.days import DAY, Days

_SETTINGS = [
    *Campaign.AMOUNTS,
    "spread_lifetime",
    "order",
    "goal",
    "starts_at",
    "ends_at",
    "daypart",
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
    last = days.last
    for edit in edits:
        # The day of a pause had a budget, and the day that a campaign left its order had a share.
        is_stop = (
            edit.fields.get("status", [""])[0] == Status.ACTIVE or edit.fields.get("order", [0, 1])[1] is None
        )
        first = max(edit.at.astimezone(campaign.advertiser.zone).date() + is_stop * DAY, days.first)
        if first <= last:
            yield Stretch(campaign, first, last)
        campaign, last = copy(campaign), min(last, first - DAY)
        for name in edit.fields.keys() & _SETTINGS:
            field = Campaign._meta.get_field(name)
            setattr(campaign, field.attname, field.to_python(edit.fields[name][0]))  # type: ignore[union-attr]
    if days.first <= last:
        yield Stretch(campaign, days.first, last)


def own_budgets(stretches: Sequence[Stretch], days: Days) -> Iterator[Budget]:
    for campaign, first, last in stretches:
        if campaign.order_id or campaign.status != Status.ACTIVE:
            continue
        campaign.delivery = Delivery.EVEN  # as soon as possible has no days of its own
        layout, by_day = layout_of_new(campaign), np.zeros(len(days))
        if not campaign.lifetime_budget:
            layout.start = max(layout.start, day_start(campaign.advertiser.timezone, first))
        for day in takewhile(lambda day, last=last: day.on <= last, layout.days()):  # type: ignore[misc]
            if day.on >= first:
                by_day[(day.on - days.first).days] = day.amount
        yield Budget(campaign, None, by_day)


def shared_budgets(stretches: Sequence[Stretch], days: Days) -> Iterator[Budget]:
    """Each campaign has the part of a segment that its latest division gave it. Roll-over is not added."""
    campaigns = {str(each.campaign.pk): each.campaign for each in stretches}
    order_ids = {each.campaign.order_id for each in stretches} - {None}
    splits = Split.objects.filter(order__in=order_ids)
    begun = {(pk, end): at for pk, end, at in splits.values_list("order", "closes_at").annotate(Min("at"))}
    latest = splits.order_by("order", "closes_at", "-id").distinct("order", "closes_at")
    parts = {(split.order_id, split.closes_at): split.parts for split in latest}
    newest = {pk: each for (pk, _), each in parts.items()}
    window = day_start("UTC", days.first - DAY), day_start("UTC", days.last + 2 * DAY)
    segments = Segment.objects.filter(order__in=order_ids, ends_at__gt=window[0], starts_at__lt=window[1])
    for segment in segments.select_related("order__advertiser"):
        key = segment.order_id, segment.ends_at
        amounts = {
            pk: float(part[0]) for pk, part in parts.get(key, newest.get(segment.order_id, {})).items()
        }
        start = max(segment.starts_at, begun.get(key, segment.starts_at))
        by_day = float(segment.budget) * _parts_by_day(start, segment, days) / (sum(amounts.values()) or 1)
        for pk in amounts.keys() & campaigns.keys():
            yield Budget(campaigns[pk], segment.order_id, amounts[pk] * by_day)


def _parts_by_day(start: datetime, segment: Segment, days: Days) -> Floats:
    zone = segment.order.advertiser.timezone
    edges = [day_start(zone, days.first + number * DAY).timestamp() for number in range(len(days) + 1)]
    return np.diff(np.interp(edges, [start.timestamp(), segment.ends_at.timestamp()], [0, 1]))
