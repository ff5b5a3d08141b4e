"""Learns each campaign's traffic by hour of the week and its price rhythm, once a day."""

import time
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction

from campaigns import engine
from campaigns.localtime import local_hour
from campaigns.models import Profile, sql
from campaigns.selectors.lanes import PROFILE_DTYPE

HISTORY = timedelta(days=28)
BATCH_SIZE = 100
LONGEST_RUN_SECONDS = 4

_MEASURES = {
    "covered_seconds": "LEAST(seconds, 3600)",
    "bid": "bid_sum / GREATEST(auctions, 1)",
    "requests": "requests",
    "auctions": "auctions",
    "impressions": "impressions",
    "spend": "spend",
    "conversions": "conversions",
}
_HISTORY_SQL = f"""
SELECT wanted.position - 1, date_part('epoch', start), (suspect_spend = 0)::int,
       {", ".join(f"({measure})::float8" for measure in _MEASURES.values())}
FROM unnest(%s::bigint[]) WITH ORDINALITY AS wanted(campaign_id, position)
JOIN campaigns_hourtotal USING (campaign_id)
WHERE start >= %s AND start < %s AND seconds > 0
  AND (bid_sum > 0 OR impressions = 0)  -- wins with no bid come from a report that says nothing of traffic
ORDER BY 1, 2
"""


def learn_due(*, now: datetime) -> int:
    give_up = time.monotonic() + LONGEST_RUN_SECONDS
    total = 0
    while (learned := _learn_batch(now)) and time.monotonic() < give_up:
        total += learned
    return total + learned


@transaction.atomic
def _learn_batch(now: datetime) -> int:
    due = Profile.objects.filter(due_at__lte=now).order_by("due_at")
    claimed = due.select_for_update(no_key=True, skip_locked=True, of=["self"])
    by_zone: dict[str, list[int]] = {}
    for campaign_id, zone in claimed.values_list("campaign_id", "campaign__advertiser__timezone")[
        :BATCH_SIZE
    ]:
        by_zone.setdefault(zone, []).append(campaign_id)
    for zone, campaign_ids in by_zone.items():
        history = _history(campaign_ids, zone, now)
        traffic, rhythm = engine.learn_traffic(history), engine.learn_rhythm(history)
        midnight = local_hour(zone, now).day_end
        rows = [
            (campaign_id, week.astype(PROFILE_DTYPE).tobytes(), day.astype(PROFILE_DTYPE).tobytes(), midnight)
            for campaign_id, week, day in zip(campaign_ids, traffic, rhythm, strict=True)
        ]
        sql.update(Profile, ["campaign_id", "traffic", "rhythm", "due_at"], rows)
    return sum(map(len, by_zone.values()))


def _history(campaign_ids: Sequence[int], zone: str, now: datetime) -> engine.HourlyHistory:
    today = local_hour(zone, now)
    rows = sql.fetch(_HISTORY_SQL, [list(campaign_ids), today.day_start - HISTORY, today.day_start])
    campaign, start, trusted, *measures = np.array(rows, float).reshape(-1, 3 + len(_MEASURES)).T
    starts, which = np.unique(start, return_inverse=True)
    hours = [local_hour(zone, datetime.fromtimestamp(seconds, today.start.tzinfo)) for seconds in starts]
    return engine.HourlyHistory(
        campaigns=len(campaign_ids),
        campaign=campaign.astype(np.int64),
        days_ago=np.array([(today.day - hour.day).days for hour in hours], np.int64)[which],
        hour_of_week=np.array([hour.of_week for hour in hours], np.int64)[which],
        trusted=trusted > 0,
        **dict(zip(_MEASURES, measures, strict=True)),
    )
