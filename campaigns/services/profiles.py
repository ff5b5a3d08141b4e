"""Learns each campaign's weekly traffic and its price rhythm: hourly while it is new, then daily."""

import time
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from django.db import transaction

from campaigns import engine
from campaigns.engine.weekly import YOUNG_HOURS
from campaigns.localtime import HOUR, LocalHour, local_hour
from campaigns.models import Campaign, EngineMemory, Profile, Status, sql
from campaigns.selectors.hours import hourly_history
from campaigns.selectors.lanes import PROFILE_DTYPE
from campaigns.selectors.siblings import hints_for
from campaigns.services import scheduled

BATCH_SIZE = 100
LONGEST_RUN_SECONDS = 4

_ODD_HOURS = 2  # that are only begun, at either end
_LEARNED = ["traffic", "rhythm", "opening_bid", "hours_seen"]


def begin(campaigns: Sequence[Campaign], *, now: datetime) -> None:
    """Gives new campaigns what their advertisers' others have learned, in time for their first bids."""
    kinds = {(c.advertiser_id, c.objective): c for c in campaigns}
    learned = dict(
        zip(kinds, _learn(list(kinds.values()), "UTC", now), strict=True)
    )  # no history, so any zone
    rows = [(c.pk, *learned[c.advertiser_id, c.objective], now) for c in campaigns]
    sql.insert(Profile, ["campaign_id", *_LEARNED, "due_at"], rows)


def learn_due(*, now: datetime) -> int:
    give_up = time.monotonic() + LONGEST_RUN_SECONDS
    total = 0
    while (learned := _learn_batch(now)) and time.monotonic() < give_up:
        total += learned
    return total + learned


@transaction.atomic
def _learn_batch(now: datetime) -> int:
    due = Profile.objects.filter(due_at__lte=now).order_by("due_at")
    claimed = due.select_for_update(no_key=True, skip_locked=True)
    seen_before = dict(claimed.values_list("pk", "hours_seen")[:BATCH_SIZE])
    ids = list(seen_before)
    by_zone: dict[str, list[Campaign]] = {}
    for campaign in Campaign.objects.filter(pk__in=ids).select_related("advertiser"):
        by_zone.setdefault(campaign.advertiser.timezone, []).append(campaign)
    for zone, campaigns in by_zone.items():
        hour = local_hour(zone, now)
        rows, back_filled = [], []
        for campaign, learned in zip(campaigns, _learn(campaigns, zone, now), strict=True):
            rows.append((campaign.pk, *learned, _next_due(campaign, hour, hours_seen=learned[-1])))
            if _was_back_filled(campaign, seen_before[campaign.pk], hours_seen=learned[-1], now=now):
                back_filled.append(campaign.pk)
        sql.update(Profile, ["campaign_id", *_LEARNED, "due_at"], rows)
        if back_filled:  # their stats were digested against a guessed week, so the next cycle does it again
            EngineMemory.objects.filter(pk__in=back_filled).update(packed=None)
    scheduled.foresee(ids, now=now)
    return len(ids)


def _learn(campaigns: Sequence[Campaign], zone: str, now: datetime) -> list[tuple]:
    if not campaigns:
        return []
    history, hints = hourly_history([campaign.pk for campaign in campaigns], zone, now), hints_for(campaigns)
    weeks = engine.learn_traffic(history, hints.traffic).astype(PROFILE_DTYPE)
    days = engine.learn_rhythm(history, hints.rhythm).astype(PROFILE_DTYPE)
    hours_seen = np.bincount(history.campaign, minlength=len(campaigns)).tolist()
    return list(zip(map(bytes, weeks), map(bytes, days), hints.bids, hours_seen, strict=True))


def _was_back_filled(campaign: Campaign, seen_before: int, *, hours_seen: int, now: datetime) -> bool:
    """Whether it got hours of stats from before it was created, while it was young."""
    by_itself = max(seen_before, (now - campaign.created_at) / HOUR)
    return seen_before < YOUNG_HOURS and hours_seen > by_itself + _ODD_HOURS


def _next_due(campaign: Campaign, hour: LocalHour, *, hours_seen: int) -> datetime:
    over = campaign.status == Status.ARCHIVED or (campaign.ends_at and campaign.ends_at <= hour.start)
    learning = hours_seen < YOUNG_HOURS and campaign.starts_at < hour.day_end and not over
    return hour.end if learning else hour.day_end
