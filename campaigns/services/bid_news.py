"""Tells polls for changes what to fetch. A write that can change a bid calls this in its transaction."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta

import msgspec

from campaigns.models import BidNews, sql

EVERYONE = 0
KEPT_FOR = timedelta(hours=1)  # far longer than a cursor lasts and a transaction takes

_INSERT = """
INSERT INTO campaigns_bidnews (transaction, at, server, campaigns)
SELECT pg_current_xact_id()::text::bigint, %s
"""
_ADDRESSED_SQL = f"{_INSERT}, NULLIF(key::bigint, {EVERYONE}), value FROM jsonb_each(%s::jsonb)"
_UNCOVERED_SQL = f"""
{_INSERT}, NULL, jsonb_agg(DISTINCT c.id)
FROM unnest(%s::bigint[], %s::text[]) AS stat(campaign, source)
JOIN campaigns_campaign c ON c.id = stat.campaign
JOIN campaigns_pacingstate s ON s.campaign_id = c.id
JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id
WHERE s.live_since IS NULL OR life.conversions >= c.goal OR life.spend >= s.watched_spend AND NOT EXISTS (
    SELECT FROM campaigns_pool
    WHERE campaign_id = c.id AND arm = 0 AND (books -> 'holders' -> stat.source ->> 'held')::numeric >= (
        SELECT sum(CASE WHEN c.daily_budget IS NULL AND c.order_id IS NULL THEN spend ELSE day_spend END)
        FROM campaigns_sourcetotal WHERE campaign_id = c.id AND source = stat.source))
HAVING count(*) > 0
"""


def announce(campaign_ids: Collection[int], *, now: datetime) -> None:
    announce_to({EVERYONE: list(campaign_ids)}, now=now)


def announce_to(campaigns_by_server: Mapping[int, list[int]], *, now: datetime) -> None:
    if news := {server: ids for server, ids in campaigns_by_server.items() if ids}:
        sql.execute(_ADDRESSED_SQL, [now, msgspec.json.encode(news).decode()])


def announce_spend(sources: Collection[tuple[int, str]], *, now: datetime) -> None:
    """Announces spend that a poll must see, once totals have moved. Most stats can wait for the next cycle.

    Those cannot that reach a goal, or that no allowance covers and leave the ceiling past the budget.
    """
    if sources:
        sql.execute(_UNCOVERED_SQL, [now, *sql.columns(sources)])


def forget_old(*, now: datetime) -> None:
    BidNews.objects.filter(at__lt=now - KEPT_FOR).delete()
