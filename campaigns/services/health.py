"""The rules that give a campaign its one named state."""

import math
from datetime import timedelta

from campaigns.models import Binding, Delivery, Health
from campaigns.money import CAP_TOLERANCE, FULL_DELIVERY
from campaigns.selectors.lanes import part_of_goal_due
from campaigns.selectors.standings import Gate, Standing
from campaigns.services.decisions import Decided

STALE_AFTER = timedelta(minutes=5)
STALE_AFTER_CYCLES = 3
GOAL_TOLERANCE = 0.01
OFF_PLAN = 0.10  # of the planned spend
OFF_PLAN_FLOOR = 0.02  # of the budget, because early in a period any gap is large against the plan

GATE_HEALTH = {
    Gate.ARCHIVED: Health.ENDED,
    Gate.ENDED: Health.ENDED,
    Gate.PAUSED: Health.PAUSED,
    Gate.SCHEDULED: Health.SCHEDULED,
    Gate.OFF_SCHEDULE: Health.OFF_SCHEDULE,
}
_LIMITS: dict[str, Health] = {
    Binding.COST_CAP: Health.LIMITED_BY_COST_CAP,
    Binding.MAX_BID: Health.LIMITED_BY_MAX_BID,
    Binding.TRAFFIC: Health.LIMITED_BY_TRAFFIC,
}


def assess(standing: Standing, decided: Decided) -> Health:
    """For a live campaign."""
    if decided.binding == Binding.GOAL_REACHED:
        return Health.GOAL_REACHED
    is_short = decided.shortfall > GOAL_TOLERANCE * (standing.goal or 0) * part_of_goal_due(standing)
    if decided.binding == Binding.BUDGET_SPENT:
        return Health.SHORT_OF_GOAL if is_short else Health.BUDGET_SPENT
    if _is_stale(standing):
        return Health.STATS_STALE
    if _is_over_cap(standing):
        return Health.CAP_EXCEEDED
    if decided.binding == Binding.LEARNING or not standing.reported_until:
        return Health.LEARNING
    if is_short:
        return Health.SHORT_OF_GOAL
    budget = decided.planned_budget
    if decided.projected_spend < FULL_DELIVERY * budget:
        if decided.binding in _LIMITS:
            return _LIMITS[decided.binding]
        if decided.binding == Binding.STEP and standing.health in _LIMITS.values():
            return Health(standing.health)
    lead = float(standing.spent) + decided.unreported_spend - decided.planned_spend
    slack = max(OFF_PLAN * decided.planned_spend, OFF_PLAN_FLOOR * budget)
    if abs(lead) <= slack or standing.delivery == Delivery.ASAP:
        return Health.ON_PACE
    return Health.OVERPACING if lead > 0 else Health.UNDERPACING


def _is_stale(standing: Standing) -> bool:
    live_since = standing.live_since or standing.now
    silence = standing.now - max(live_since, standing.reported_until or live_since)
    return silence > STALE_AFTER and silence.total_seconds() > STALE_AFTER_CYCLES * standing.cycle_seconds


def _is_over_cap(standing: Standing) -> bool:
    """Views arrive by chance, so a shortfall within two standard deviations is not yet a broken cap."""
    if not standing.cost_cap:
        return False
    owed = float(standing.spent / standing.cost_cap) / (1 + CAP_TOLERANCE)
    chance = 0 if standing.objective == "awareness" else 2 * math.sqrt(owed)
    return float(standing.conversions) < owed - chance
