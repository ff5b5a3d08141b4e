"""Held money: what ad servers may have spent, or may yet spend, beyond their reports.

    free = limit - reported - held

Every hold belongs to a campaign and a day. An allowance lies inside its ceiling, so within a day the two
combine by their maximum. Days add up. All that needs a sum of held money reads `held_by_day`.
"""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from campaigns.models import sql


class Hold(NamedTuple):
    campaign_id: int
    day: date | None  # none: it was stored before holds had dates, so it adds to every day's
    until: datetime | None  # it cannot have been spent later; none: the day's end
    amount: Decimal


def held_by_day(campaign: str, today: str) -> str:
    """A query for one campaign's `day`, `until`, `amount`, and the part of that `allowed` to named servers.

    The arguments are SQL expressions.
    """
    parts = f"""
        SELECT day, day_end AS until, spend_ceiling AS ceiling,
               0 AS outstanding, NULL::numeric AS committed, 0 AS earlier
        FROM campaigns_grant WHERE campaign_id = {campaign}
      UNION ALL
        SELECT each.* FROM campaigns_pool pool, LATERAL (VALUES
            (COALESCE(pool.day, {today}), NULL, 0,
             outstanding, CASE WHEN pool.day IS NOT NULL THEN committed END, 0),
            (earlier_day, CASE WHEN earlier_day IS NULL THEN period_start END, 0, 0, NULL, held_earlier)
        ) AS each(day, until, ceiling, outstanding, committed, earlier)
        WHERE campaign_id = {campaign} AND arm = 0 AND each.outstanding + each.earlier > 0
      UNION ALL
        SELECT day, until, 0, 0, NULL, amount FROM campaigns_writeoff WHERE campaign_id = {campaign}"""
    # A pool is as old as its last change, so the spend that has come since is taken off it.
    return f"""
    SELECT day, until, allowed, GREATEST(ceiling - spend, allowed) AS amount FROM (
        SELECT day, CASE WHEN bool_and(until IS NOT NULL) THEN max(until) END AS until,
               max(ceiling) AS ceiling,
               max(outstanding) AS outstanding, max(committed) AS committed, sum(earlier) AS earlier,
               COALESCE((SELECT spend FROM campaigns_daytotal
                         WHERE campaign_id = {campaign} AND day = part.day), 0) AS spend
        FROM ({parts}) part GROUP BY day) whole,
    LATERAL (SELECT GREATEST(LEAST(outstanding, committed - spend), 0) + earlier AS allowed) pooled"""


def held_before(campaign: str, today: str) -> str:
    """An expression for the sum of a campaign's holds on days before this one."""
    return f"""(SELECT COALESCE(sum(amount), 0) FROM ({held_by_day(campaign, today)}) held
                WHERE COALESCE(held.day < {today}, true))"""


_HOLDS_SQL = f"""
SELECT wanted.campaign, day, until, amount
FROM unnest(%s::bigint[], %s::date[]) AS wanted(campaign, today),
     LATERAL ({held_by_day("wanted.campaign", "wanted.today")}) held
WHERE amount > 0 ORDER BY wanted.campaign, day NULLS FIRST
"""


def holds_of(todays: Mapping[int, date]) -> list[Hold]:
    """The holds of these campaigns, each given with its advertiser's present day."""
    return [Hold(*row) for row in sql.fetch(_HOLDS_SQL, sql.columns(todays.items()))] if todays else []
