"""What is left of a campaign's flight, in the engine's terms, whether or not the campaign is saved."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
from django.db.models import Q, Sum

from campaigns import special_days
from campaigns.engine.buy import Buy
from campaigns.localtime import HOURS_IN_WEEK, day_start, local_hour, month_around
from campaigns.models import Binding, Campaign, Delivery, Order, Status
from campaigns.selectors.order_books import books_of
from campaigns.selectors.standings import Standing

_WEEK = timedelta(days=7)
_SHRINKS_A_SHARE = (Binding.COST_CAP, Binding.MAX_BID, Binding.TRAFFIC)


@dataclass(frozen=True)
class Scope:
    """The time that an estimate covers, and the money for it."""

    starts_at: datetime
    ends_at: datetime
    buy: Buy
    setting: str  # the one that `budget` is: a field of Campaign
    budget: float
    is_whole_flight: bool
    earlier_spend: float = 0  # within this time, and before the buy's period
    earlier_conversions: float = 0

    def with_budget(self, budget: float) -> Buy:
        if self.setting == "daily_budget":
            return replace(self.buy, daily_limit=budget)
        return replace(self.buy, budget=max(self.buy.budget + budget - self.budget, 0))


def scope_of(campaign: Campaign, standing: Standing | None, *, now: datetime) -> Scope | None:
    """The flight; or the segment of its order; or, with no end, its next whole week. None if that is over.

    The settings are those of `campaign`, which may be unsaved. `standing` has what it has spent so far.
    """
    zone, start, end = campaign.advertiser.timezone, max(campaign.starts_at, now), campaign.ends_at
    share = math.inf
    if campaign.order:
        if not (segment := _segment_share(campaign, campaign.order, standing, start=start, now=now)):
            return None
        start, end = max(start, segment.starts_at), min(end or segment.ends_at, segment.ends_at)
        share = segment.share
    elif not end:
        hour = local_hour(zone, start)
        first = local_hour(zone, start if start == hour.day_start else hour.day_end)
        start, end = first.day_start, day_start(zone, first.day + _WEEK)
    if end <= start:
        return None

    hour, s = local_hour(zone, start), standing
    so_far = s if s and start == now else None
    spent, conversions = (float(so_far.spent), float(so_far.conversions)) if so_far else (0.0, 0.0)
    earlier_spend = float(s.lifetime_spent) - spent if s else 0.0
    earlier_conversions = float(s.lifetime_conversions) - conversions if s else 0.0
    room = max(_limit(campaign.lifetime_budget) - earlier_spend, 0)
    goal = max(_limit(campaign.goal) - earlier_conversions, 0)
    if campaign.ends_at and end < campaign.ends_at:  # later segments deliver the rest
        goal = conversions + (goal - conversions) * ((end - start) / (campaign.ends_at - start))
    special = [
        (day_start(zone, day).timestamp(), day_start(zone, day + timedelta(days=1)).timestamp(), weight)
        for day, weight in special_days.dated(campaign.day_weights)
        if hour.day <= day <= local_hour(zone, end - timedelta.resolution).day
    ]
    buy = Buy(
        start=start.timestamp(),
        first_day_end=hour.day_end.timestamp(),
        end=end.timestamp(),
        week_origin=(hour.start - timedelta(hours=hour.of_week)).timestamp(),
        is_open=np.array([each == "1" for each in campaign.daypart or "1" * HOURS_IN_WEEK]),
        shut_days=[(since, until) for since, until, weight in special if not weight],
        weighted_days=[(since, until, weight) for since, until, weight in special if weight not in (0, 1)],
        budget=min(room, spent + share),
        daily_limit=_limit(campaign.daily_budget),
        goal=goal,
        cost_cap=_limit(campaign.cost_cap),
        max_bid=_limit(campaign.max_bid),
        spent=spent,
        conversions=conversions,
        is_spread=bool(
            campaign.order or campaign.goal or campaign.spread_lifetime or not campaign.daily_budget
        ),
        is_asap=campaign.delivery == Delivery.ASAP,
    )
    if spent + share < room:
        setting, budget = "order", buy.budget
    else:
        setting = "lifetime_budget" if campaign.lifetime_budget else "daily_budget"
        budget = float(getattr(campaign, setting))
    if campaign.order or not campaign.ends_at:
        since = max(hour.day_start, campaign.starts_at) if spent else start
        return Scope(since, end, buy, setting, budget, is_whole_flight=False)
    since = campaign.starts_at if s and s.lifetime_spent else start
    return Scope(since, end, buy, setting, budget, True, earlier_spend, earlier_conversions)


@dataclass(frozen=True)
class _SegmentShare:
    starts_at: datetime
    ends_at: datetime
    share: float  # beyond what is spent


def _segment_share(
    campaign: Campaign, order: Order, s: Standing | None, *, start: datetime, now: datetime
) -> _SegmentShare | None:
    """The share that it has, or else its part by weight of what its first segment has left."""
    own = 0.0
    if s and s.order_id == order.pk and s.own_status == Status.ACTIVE and s.closes_at and start < s.closes_at:
        own = float((s.order_room or 0) - s.spent)
        # A limited campaign's share has shrunk to what it can spend, and grows back once it is freed.
        if own > 0 and s.binding not in _SHRINKS_A_SHARE:
            return _SegmentShare(s.starts_at, s.closes_at, own)
    if segment := order.segments.filter(ends_at__gt=start).order_by("starts_at").first():
        current = books_of([order], now=now)[0].current
        span, left = (segment.starts_at, segment.ends_at), segment.budget
        if current.segment == segment:
            left = current.left
    elif order.monthly_budget:
        span, left = month_around(campaign.advertiser.timezone, start), order.monthly_budget
    else:
        return None
    others = order.campaigns.filter(
        Q(ends_at=None) | Q(ends_at__gt=max(start, span[0])), starts_at__lt=span[1], status=Status.ACTIVE
    ).exclude(pk=campaign.pk)
    weights = campaign.order_weight + (others.aggregate(total=Sum("order_weight"))["total"] or 0)
    return _SegmentShare(*span, max(float(left) * campaign.order_weight / weights, own, 0))


def _limit(value: Decimal | int | None) -> float:
    return math.inf if value is None else float(value)
