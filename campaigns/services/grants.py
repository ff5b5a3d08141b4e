"""Keeps spend that is not reported yet from letting a later day pass a lifetime budget or an order."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import F

from campaigns.models import Grant, PacingState, sql
from campaigns.selectors.standings import Standing
from campaigns.services import bid_news
from campaigns.services.decisions import Decided

# Time for re-sent stats, such as late-billed views, and for a server that has not reported at all yet.
SETTLING_TIME = timedelta(minutes=15)
RETIRED_AFTER = timedelta(days=3)  # of silence; what a source held as an allowance stays held in its pool
BATCH_SIZE = 2000


def _is_reported(campaign: str, start: str, end: str) -> str:
    """A test that every live source has reported past the span, or that no stat for it would be taken."""
    return f"""{end} <= %(settled)s AND ({end} <= %(too_old)s OR (
        SELECT reported_until >= {end} FROM campaigns_lifetimetotal WHERE campaign_id = {campaign}
    ) AND NOT EXISTS (
        SELECT FROM campaigns_sourcetotal WHERE campaign_id = {campaign} GROUP BY source
        HAVING max(reported_until) > {start} AND max(reported_until) < {end}
           AND max(heard_at) > %(retired)s))"""


_RELEASE_SQL = f"""
DELETE FROM campaigns_grant WHERE day_end <= %(settled)s AND (campaign_id, day) IN (
    SELECT g.campaign_id, g.day FROM campaigns_grant g
    WHERE {_is_reported("g.campaign_id", "g.day_start", "g.day_end")}
    LIMIT %(most)s
) RETURNING campaign_id
"""
_RELEASE_SHARES_SQL = f"""
UPDATE campaigns_share share SET held = 0
WHERE held > 0 AND {_is_reported("share.campaign_id", "share.left_at - interval '1 day'", "share.left_at")}
"""
_STOP_SQL = """
UPDATE campaigns_grant g SET day_end = GREATEST(stop.at, day_start)
FROM unnest(%s::bigint[], %s::timestamptz[]) AS stop(campaign_id, at)
WHERE g.campaign_id = stop.campaign_id AND day_end > stop.at
"""


def record(standings: Sequence[Standing], decided: Mapping[int, Decided]) -> None:
    """`decided` lacks the campaigns that have stopped bidding. No later stat of theirs is waited for."""
    rows, stops = [], []
    for s in standings:
        if not (s.is_daily and s.room is not None):
            continue
        if decision := decided.get(s.campaign_id):
            rows.append((s.campaign_id, s.hour.day, s.hour.day_start, s.hour.day_end, decision.spend_ceiling))
        elif s.live_since:
            stops.append((s.campaign_id, min(s.due_at or s.now, s.now)))
    sql.upsert(
        Grant,
        ["campaign_id", "day", "day_start", "day_end", "spend_ceiling"],
        rows,
        key=["campaign_id", "day"],
        day_end="excluded.day_end",
        spend_ceiling="GREATEST(old.spend_ceiling, excluded.spend_ceiling)",
    )
    if stops:
        sql.execute(_STOP_SQL, sql.columns(stops))


@transaction.atomic
def settle(*, now: datetime) -> int:
    """Release what is held for days, and for campaigns that left an order, once their stats are in."""
    params = {
        "settled": now - SETTLING_TIME,
        "too_old": now - timedelta(days=settings.RETENTION_DAYS),
        "retired": now - RETIRED_AFTER,
        "most": BATCH_SIZE,
    }
    sql.execute(_RELEASE_SHARES_SQL, params)
    released = [campaign_id for (campaign_id,) in sql.fetch(_RELEASE_SQL, params)]
    # The budget may have grown, which a cached poll must see. A row that a worker holds changes anyway.
    free = PacingState.objects.filter(pk__in=released).select_for_update(no_key=True, skip_locked=True)
    PacingState.objects.filter(pk__in=free.values("pk")).update(revision=F("revision") + 1)
    bid_news.announce(released, now=now)
    return len(released)
