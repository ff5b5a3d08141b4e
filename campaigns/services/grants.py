"""Keeps spend that is not reported yet from letting a later day pass the lifetime budget."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import F

from campaigns.models import Grant, PacingState, sql
from campaigns.selectors.standings import Standing
from campaigns.services.decisions import Decided

# Time for re-sent stats, such as late-billed views, and for a server that has not reported at all yet.
SETTLING_TIME = timedelta(minutes=15)
RETIRED_AFTER = timedelta(days=3)  # of silence; what a source held as an allowance stays held in its pool
BATCH_SIZE = 2000

_RELEASE_SQL = """
DELETE FROM campaigns_grant WHERE (campaign_id, day) IN (
    SELECT g.campaign_id, g.day
    FROM campaigns_grant g JOIN campaigns_lifetimetotal life USING (campaign_id)
    WHERE g.day_end <= %(settled)s AND (
      g.day_end <= %(too_old)s OR life.reported_until >= g.day_end AND NOT EXISTS (
        SELECT FROM campaigns_sourcetotal WHERE campaign_id = g.campaign_id GROUP BY source
        HAVING max(reported_until) > g.day_start AND max(reported_until) < g.day_end
           AND max(heard_at) > %(retired)s))
    LIMIT %(most)s
) RETURNING campaign_id
"""


def record(standings: Sequence[Standing], decided: Mapping[int, Decided]) -> None:
    rows = [
        (s.campaign_id, s.hour.day, s.hour.day_start, s.hour.day_end, decided[s.campaign_id].spend_ceiling)
        for s in standings
        if s.daily_budget and s.lifetime_room is not None
    ]
    sql.upsert(
        Grant,
        ["campaign_id", "day", "day_start", "day_end", "spend_ceiling"],
        rows,
        key=["campaign_id", "day"],
        spend_ceiling="GREATEST(old.spend_ceiling, excluded.spend_ceiling)",
    )


@transaction.atomic
def settle(*, now: datetime) -> int:
    """Release each day that all its live sources have reported past, or whose stats are too old to take."""
    params = {
        "settled": now - SETTLING_TIME,
        "too_old": now - timedelta(days=settings.RETENTION_DAYS),
        "retired": now - RETIRED_AFTER,
        "most": BATCH_SIZE,
    }
    released = [campaign_id for (campaign_id,) in sql.fetch(_RELEASE_SQL, params)]
    # The budget may have grown, which a cached poll must see. A row that a worker holds changes anyway.
    free = PacingState.objects.filter(pk__in=released).select_for_update(no_key=True, skip_locked=True)
    PacingState.objects.filter(pk__in=free.values("pk")).update(revision=F("revision") + 1)
    return len(released)
