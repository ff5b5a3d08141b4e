"""Keeps spend that is not reported yet from letting a later day pass a lifetime budget or an order."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from django.db import transaction

from campaigns.models import Grant, sql
from campaigns.selectors.standings import Standing
from campaigns.services import fleet, hold_endings
from campaigns.services.decisions import Decided

_STOP_SQL = """
UPDATE campaigns_grant g SET day_end = GREATEST(stop.at, day_start)
FROM unnest(%s::bigint[], %s::timestamptz[]) AS stop(campaign_id, at)
WHERE g.campaign_id = stop.campaign_id AND day_end > stop.at
"""


def record(standings: Sequence[Standing], decided: Mapping[int, Decided]) -> None:
    """`decided` lacks the campaigns that have stopped bidding. No later stat of theirs is waited for."""
    rows, stops = [], []
    for s in standings:
        if not (decision := decided.get(s.campaign_id)):
            if s.live_since:
                stops.append((s.campaign_id, min(s.due_at or s.now, s.now)))
        elif s.is_daily and s.room is not None and not s.is_only_watched:
            rows.append((s.campaign_id, s.hour.day, s.hour.day_start, s.hour.day_end, decision.spend_ceiling))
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


def settle(*, now: datetime) -> int:
    """Ends the holds that nobody can still report on. Returns how many days' grants that was."""
    fleet.recall(now=now)
    with transaction.atomic():
        hold_endings.lower_shares(now=now)
        return hold_endings.end_grants(now=now)
