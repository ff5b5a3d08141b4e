"""Notes what the arms of experiments were given each day, which their results are measured against."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Protocol

from campaigns.models import ExperimentDay, sql
from campaigns.money import ZERO, round_down
from campaigns.selectors.arms import ArmStanding
from campaigns.selectors.standings import Standing

_KEY = ["experiment_id", "campaign_id", "day"]
_TERMS = ["period_start", "period_end", "budget", "planned_spend", "cost_cap"]


class Plan(Protocol):
    """The part of an arm's decision that is read here."""

    planned_spend: float
    target_spend: float
    day_share: float | None


def record(
    standings: Sequence[Standing], arms: Mapping[int, Sequence[ArmStanding]], plans: Mapping[int, Plan]
) -> None:
    """`arms` is by campaign, and `plans` by arm."""
    rows = []
    for s in standings:
        if pair := arms.get(s.campaign_id):
            budget = round_down(
                sum((Decimal(plans[arm.arm_id].day_share or arm.budget) for arm in pair), ZERO)
            )
            due = sum(plans[arm.arm_id].planned_spend + plans[arm.arm_id].target_spend for arm in pair)
            terms = (s.period_start, s.plan_end, budget, min(round_down(Decimal(due)), budget), s.cost_cap)
            rows.append((pair[0].experiment_id, s.campaign_id, s.hour.day, *terms))
    sql.upsert(ExperimentDay, _KEY + _TERMS, rows, key=_KEY, **{name: f"excluded.{name}" for name in _TERMS})
