"""The baseline: the plain way to build the same thing, on the same tables."""

import time
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from rest_framework import serializers
from sklearn.isotonic import IsotonicRegression

from campaigns.models import Campaign, Decision, IntervalStat

WINDOW = 60
_ESTIMATES = (
    "conversions planned_bid unreported_spend planned_spend projected_spend projected_conversions "
    "cycle_auctions remaining_auctions"
)


def cycle_seconds(now: datetime, campaign_ids: range) -> float:
    """A query, scikit-learn's IsotonicRegression and a save for each campaign. No health, no memory."""
    moment = now + timedelta(seconds=1)
    began = time.perf_counter()
    for campaign in Campaign.objects.filter(pk__in=campaign_ids).iterator():
        _decide(campaign, moment)
    seconds = time.perf_counter() - began
    Decision.objects.filter(cycle_start=moment).delete()
    return seconds


def _decide(campaign: Campaign, now: datetime) -> None:
    stats = list(campaign.stats.order_by("-start")[:WINDOW])
    bids = [float(stat.bid) for stat in stats]
    grid = np.linspace(min(bids), max(bids), 50)
    spend = IsotonicRegression().fit(bids, [float(stat.spend) for stat in stats]).predict(grid)
    spent = sum(stat.spend for stat in stats)
    target = float(campaign.daily_budget - spent) / 720
    allowed = spend <= target
    if campaign.cost_cap:
        conversions = (
            IsotonicRegression().fit(bids, [float(stat.conversions) for stat in stats]).predict(grid)
        )
        allowed &= spend <= float(campaign.cost_cap) * conversions
    Decision(
        campaign=campaign,
        cycle_start=now,
        decided_at=now,
        period_start=now,
        bid=grid[allowed].max(initial=grid[0]),
        spend_ceiling=campaign.daily_budget,
        budget=campaign.daily_budget,
        spent=spent,
        target_spend=target,
        **dict.fromkeys(_ESTIMATES.split(), 0),
    ).save()


class StatSerializer(serializers.ModelSerializer):
    class Meta:
        model = IntervalStat
        fields = ["campaign", "start", "end", "bid", *IntervalStat.COUNTS]


def stats_per_second(rows: list[dict[str, Any]]) -> float:
    """One DRF serializer, and a save for each stat. No HTTP, no totals, no check for overlaps."""
    began = time.perf_counter()
    serializer = StatSerializer(data=rows, many=True)
    serializer.is_valid(raise_exception=True)
    saved = serializer.save(source="plain")
    seconds = time.perf_counter() - began
    IntervalStat.objects.filter(pk__in=[stat.pk for stat in saved]).delete()
    return len(rows) / seconds
