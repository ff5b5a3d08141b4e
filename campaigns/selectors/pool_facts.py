"""What a pool's change needs to know beside its ceiling and its reports, for a whole batch in one query."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from campaigns.models import sql
from campaigns.selectors.holds import held_before
from campaigns.selectors.pools import Ceiling

_DECIDED_WITHIN = timedelta(hours=2)

_FACTS_SQL = f"""
SELECT (SELECT target_spend::float8 FROM campaigns_decision
        WHERE campaign_id = lane.campaign AND cycle_start >= lane.since AND COALESCE(arm_id, 0) = lane.arm
        ORDER BY cycle_start DESC LIMIT 1),
       (SELECT LEAST(2 * (conversions + 5) / (impressions + 5), 1)::float8 FROM campaigns_lifetimetotal
        WHERE campaign_id = lane.campaign),
       CASE WHEN lane.arm = 0 AND NOT is_daily THEN {held_before("lane.campaign", "lane.today")} ELSE 0 END,
       (SELECT max(left_at) FROM campaigns_share WHERE campaign_id = lane.campaign),
       ARRAY(SELECT server FROM campaigns_writeoff
             WHERE campaign_id = lane.campaign AND lane.arm = 0 AND server = ANY(%s::bigint[]))
FROM unnest(%s::bigint[], %s::bigint[], %s::timestamptz[], %s::date[], %s::bool[])
     WITH ORDINALITY AS lane(campaign, arm, since, today, is_daily, position)
ORDER BY position
"""


class PoolFacts(NamedTuple):
    cycle_spend: float | None  # what the latest decision means one cycle to spend
    high_rate: float  # a view rate that few requests pass
    held_before: Decimal  # on earlier days of a period that is a whole flight
    left_order_at: datetime | None
    servers_written_off: list[int]


def facts_of(ceilings: Sequence[Ceiling], *, servers: Collection[int]) -> list[PoolFacts]:
    """Write-offs are looked for only among these servers."""
    lanes = [
        (*each.key, each.standing.now - _DECIDED_WITHIN, each.standing.hour.day, each.standing.is_daily)
        for each in ceilings
    ]
    return (
        [PoolFacts(*row) for row in sql.fetch(_FACTS_SQL, [list(servers), *sql.columns(lanes)])]
        if lanes
        else []
    )
