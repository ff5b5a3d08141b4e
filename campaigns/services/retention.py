"""Rolls old detail up to hours. The hourly totals already hold the stats; one decision an hour is kept."""

import time
from datetime import UTC, datetime, timedelta

from django.conf import settings
from django.db import transaction

from campaigns.models import sql

STEP_CAMPAIGNS = 50  # a step takes one hour of each
LONGEST_RUN_SECONDS = 10

# This takes ingestion's lock, so no stat is checked for duplicates against rows that are being deleted.
_ADVANCE_SQL = """
WITH claimed AS (
    SELECT campaign_id, COALESCE(rolled_up_until, '-infinity') AS since FROM campaigns_lifetimetotal
    WHERE rolled_up_until IS NULL OR rolled_up_until < %(horizon)s
    ORDER BY rolled_up_until LIMIT %(most)s FOR NO KEY UPDATE SKIP LOCKED
)
UPDATE campaigns_lifetimetotal life
SET rolled_up_until = LEAST(%(horizon)s, interval '1 hour' + date_trunc('hour', LEAST(
    (SELECT min(start) FROM campaigns_intervalstat WHERE campaign_id = life.campaign_id AND start >= since),
    (SELECT min(cycle_start) FROM campaigns_decision
     WHERE campaign_id = life.campaign_id AND cycle_start >= since),
    (SELECT min(start) FROM campaigns_pack
     WHERE campaign_id = life.campaign_id AND kind = 'stats' AND start >= since)
), 'UTC'))
FROM claimed WHERE claimed.campaign_id = life.campaign_id
RETURNING life.campaign_id, life.rolled_up_until
"""

_STEP = "unnest(%s::bigint[], %s::timestamptz[]) AS step(campaign, until)"

_DROP_STATS_SQL = f"""
DELETE FROM campaigns_intervalstat WHERE id = ANY(ARRAY(
    SELECT unnest(ARRAY(
        SELECT id FROM campaigns_intervalstat
        WHERE campaign_id = campaign AND start < until AND "end" <= until
    )) FROM {_STEP}
))
"""

_DROP_PACKS_SQL = f"""
DELETE FROM campaigns_pack WHERE id = ANY(ARRAY(
    SELECT unnest(ARRAY(
        SELECT id FROM campaigns_pack
        WHERE campaign_id = campaign AND kind IN ('stats', 'decisions') AND start < until AND "end" <= until
    )) FROM {_STEP}
))
"""

_THIN_DECISIONS_SQL = f"""
DELETE FROM campaigns_decision WHERE id = ANY(ARRAY(
    SELECT id FROM {_STEP}, LATERAL (
        SELECT id, row_number() OVER (PARTITION BY arm_id ORDER BY cycle_start DESC) AS from_last
        FROM campaigns_decision
        WHERE campaign_id = campaign AND cycle_start >= until - interval '1 hour' AND cycle_start < until
    ) hour WHERE from_last > 1
))
"""


def roll_up(*, now: datetime) -> None:
    give_up = time.monotonic() + LONGEST_RUN_SECONDS
    while roll_up_step(now=now) and time.monotonic() < give_up:
        pass


@transaction.atomic
def roll_up_step(*, now: datetime) -> int:
    """Returns how many campaigns it moved on."""
    oldest = now.astimezone(UTC) - timedelta(days=settings.RETENTION_DAYS)
    horizon = oldest.replace(minute=0, second=0, microsecond=0)
    moved = sql.fetch(_ADVANCE_SQL, {"horizon": horizon, "most": STEP_CAMPAIGNS})
    for query in (_DROP_STATS_SQL, _DROP_PACKS_SQL, _THIN_DECISIONS_SQL) if moved else ():
        sql.execute(query, sql.columns(moved))
    return len(moved)
