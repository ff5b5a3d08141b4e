"""The held money that is in doubt: no stat is expected for it, so it awaits a manager."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple, Self

from campaigns.models import sql
from campaigns.selectors.holds import Hold, held_by_day

NO_ALLOWANCE = ""  # the source that stands for all servers that follow the ceiling itself
STATS_DUE_WITHIN = timedelta(hours=1)  # of the end of a ceiling
TELLING_PART = Decimal("0.01")  # of a budget. Less in doubt does not count as keeping it from delivering.

# Each source of a pool has an amount in doubt in the pool's period, and one from the period before.
_POOLS = """campaigns_pool pool, jsonb_each(troubles) AS trouble(source, amounts),
     LATERAL (SELECT COALESCE(amounts ->> 'earlier', '0')::numeric AS earlier) before,
     LATERAL (SELECT (amounts ->> 'in_doubt')::numeric - earlier AS in_period) since"""
# `day` is null for a flight's present period too, which `is_current` tells from a hold with no date.
DOUBTS_SQL = f"""
SELECT campaign_id, source, each.day, each.is_current, each.amount
FROM {_POOLS},
     LATERAL (VALUES (pool.day, true, in_period),
                     (earlier_day, false, earlier)) AS each(day, is_current, amount)
WHERE troubles IS NOT NULL AND arm = 0 AND each.amount > 0
UNION ALL
SELECT campaign_id, source, day, false, amount FROM campaigns_writeoff WHERE amount > 0
UNION ALL
SELECT campaign_id, '{NO_ALLOWANCE}', held.day, false, held.amount - held.allowed
FROM (SELECT campaign_id, array_agg(day) AS days FROM campaigns_grant WHERE day_end < %(overdue)s
      GROUP BY campaign_id) late,
     LATERAL ({held_by_day("late.campaign_id", "NULL::date")}) held
WHERE held.day = ANY(late.days) AND held.amount > held.allowed
"""
_OF_CAMPAIGNS_SQL = f"""
SELECT campaign_id, day, is_current AND day IS NULL, source, sum(amount) FROM ({DOUBTS_SQL}) doubt
WHERE campaign_id = ANY(%(ids)s::bigint[]) GROUP BY 1, 2, 3, 4 ORDER BY 5 DESC, source
"""


def doubt_in_period(campaign: str, today: str, is_daily: str) -> str:
    """An expression for what is in doubt inside a campaign's present period. The arguments are SQL."""
    return f"""((
        SELECT COALESCE(sum(in_period), 0) FROM {_POOLS}
        WHERE campaign_id = {campaign} AND arm = 0 AND COALESCE(pool.day = {today}, true)
    ) + (SELECT COALESCE(sum(amount), 0) FROM campaigns_writeoff
         WHERE campaign_id = {campaign} AND NOT {is_daily}))"""


class Doubt(NamedTuple):
    source: str
    amount: Decimal


@dataclass(frozen=True)
class Doubts:
    by_day: Mapping[tuple[int, date | None, bool], list[Doubt]]

    @classmethod
    def of(cls, campaign_ids: Collection[int], *, now: datetime) -> Self:
        found = defaultdict(list)
        params = doubt_params(now) | {"ids": list(campaign_ids)}
        for pk, day, is_flight, *doubt in sql.fetch(_OF_CAMPAIGNS_SQL, params) if campaign_ids else ():
            found[pk, day, is_flight].append(Doubt(*doubt))
        return cls(found)

    def within(self, hold: Hold, today: date) -> Iterator[Doubt]:
        """Its parts that are in doubt, largest first."""
        own = self.by_day.get((hold.campaign_id, hold.day, False), [])
        if hold.day == today:
            own = self.by_day.get((hold.campaign_id, None, True), []) + own
        left = hold.amount  # an order has only a part of the day on which a campaign left it
        for source, amount in own:
            if part := min(amount, left):
                yield Doubt(source, part)
                left -= part


def doubt_params(now: datetime) -> dict[str, Any]:
    """What DOUBTS_SQL needs."""
    return {"overdue": now - STATS_DUE_WITHIN}
