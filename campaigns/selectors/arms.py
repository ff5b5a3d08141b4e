"""Where the arms of running experiments stand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from campaigns.models import sql
from campaigns.money import ZERO, round_down
from campaigns.selectors.standings import Terms

_ARMS_SQL = """
SELECT arm.campaign_id, arm.id, arm.experiment_id, arm.side, arm.controller, arm.share, e.starts_at,
       arm.period_start, arm.bid, arm.carried_bid, arm.spend_ceiling, period.spent, period.conversions,
       state.day_share
FROM unnest(%s::bigint[], %s::date[]) AS wanted(campaign_id, since)
JOIN campaigns_arm arm ON arm.campaign_id = wanted.campaign_id AND arm.running
JOIN campaigns_pacingstate state ON state.campaign_id = wanted.campaign_id
JOIN campaigns_experiment e ON e.id = arm.experiment_id
CROSS JOIN LATERAL (
    SELECT COALESCE(SUM(spend), 0) AS spent, COALESCE(SUM(conversions), 0) AS conversions
    FROM campaigns_armdaytotal WHERE arm_id = arm.id AND (wanted.since IS NULL OR day >= wanted.since)
) period
ORDER BY arm.id
"""


@dataclass(slots=True)
class ArmStanding:
    arm_id: int
    experiment_id: int
    side: str
    controller: str
    share: Decimal
    starts_at: datetime
    decided_period: datetime | None
    bid: Decimal
    carried_bid: Decimal | None
    spend_ceiling: Decimal
    spent: Decimal
    conversions: Decimal
    day_share: float | None = None  # the whole campaign's, of money that outlasts the day
    budget: Decimal = ZERO


def spent_outside(standing: Terms, arms: Sequence[ArmStanding]) -> Decimal:
    """Spent in this period before the experiment, or by servers that know nothing of arms."""
    return max(ZERO, standing.spent - sum(arm.spent for arm in arms))


def planned_budget(standing: Terms, arms: Sequence[ArmStanding], arm: ArmStanding) -> Decimal:
    """The arm's part of this period's plan. Its `budget` may be the money of many days."""
    if arm.day_share is None or not standing.is_daily:
        return arm.budget
    shared = max(ZERO, Decimal(arm.day_share) - spent_outside(standing, arms))
    return min(arm.budget, round_down(shared * arm.share))


def running_arms(standings: Sequence[Terms]) -> dict[int, list[ArmStanding]]:
    """Each campaign's arms. They divide what the rest of the campaign's spend leaves of its budget."""
    tested = {standing.campaign_id: standing for standing in standings if standing.has_arms}
    if not tested:
        return {}
    since = [standing.hour.day if standing.is_daily else None for standing in tested.values()]
    arms = defaultdict(list)
    for campaign_id, *row in sql.fetch(_ARMS_SQL, [list(tested), since]):
        arms[campaign_id].append(ArmStanding(*row))
    for campaign_id, pair in arms.items():
        shared = max(ZERO, tested[campaign_id].budget - spent_outside(tested[campaign_id], pair))
        for arm, other in (pair, pair[::-1]):
            # After a budget cut, what one arm has spent beyond its share is no longer there for the other.
            arm.budget = max(ZERO, min(round_down(shared * arm.share), shared - other.spent))
    return dict(arms)
