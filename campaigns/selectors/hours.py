"""Campaigns' recent totals by clock hour, as the engine learns from them."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from campaigns import engine
from campaigns.localtime import local_hour
from campaigns.models import sql

HISTORY = timedelta(days=28)

# A fleet's seconds add up, so an hour in which reports begin or end is measured against the one beside it.
_WHOLE_HOUR = """
CASE WHEN lead(start) OVER hours - lag(start) OVER hours = interval '2 hours' THEN 3600
     ELSE GREATEST(3600, lag(seconds) OVER hours, lead(seconds) OVER hours) END
"""
_MEASURES = {
    "covered_seconds": f"3600 * LEAST(seconds / {_WHOLE_HOUR}, 1)",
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
WINDOW hours AS (PARTITION BY wanted.position ORDER BY start)
ORDER BY 1, 2
"""


def hourly_history(campaign_ids: Sequence[int], zone: str, now: datetime) -> engine.HourlyHistory:
    today = local_hour(zone, now)
    rows = sql.fetch(_HISTORY_SQL, [list(campaign_ids), today.day_start - HISTORY, today.start])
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
