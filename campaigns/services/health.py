"""The rules that give a campaign its one named state."""

import math
from datetime import timedelta
from decimal import Decimal

from campaigns.models import Binding, Delivery, Health
from campaigns.money import CAP_TOLERANCE, FULL_DELIVERY, GOAL_TOLERANCE
from campaigns.selectors.flights import (
    are_reports_overdue,
    can_go_astray,
    hours_between,
    layout_of,
    trouble_in,
)
from campaigns.selectors.health_rules import OFF_FLIGHT, OFF_PLAN, STALE_AFTER_HABITS
from campaigns.selectors.lanes import part_of_goal_due
from campaigns.selectors.run_rates import Heading
from campaigns.selectors.standings import Gate, Standing
from campaigns.services.decisions import Decided

STALE_AFTER = timedelta(minutes=5)
STALE_AFTER_CYCLES = 3
LONGEST_PATIENCE_SECONDS = 2 * 86_400  # an import of weeks is no habit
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


def assess(standing: Standing, decided: Decided, trouble: str = "") -> Health:
    """A live campaign's health. `trouble` is its flight's."""
    if decided.binding == Binding.GOAL_REACHED:
        return Health.GOAL_REACHED
    is_short = decided.shortfall > GOAL_TOLERANCE * (standing.goal or 0) * part_of_goal_due(standing)
    if decided.binding == Binding.BUDGET_SPENT:
        return Health.SHORT_OF_GOAL if is_short else Health.BUDGET_SPENT
    if _is_stale(standing):
        return Health.STATS_STALE
    if _is_over_cap(standing, standing.spent, standing.conversions):
        return Health.CAP_EXCEEDED
    if _is_learning(standing, decided):
        return Health.LEARNING
    if is_short:
        return Health.SHORT_OF_GOAL
    budget = decided.planned_budget
    if decided.projected_spend < FULL_DELIVERY * budget:
        # A bid that is still on its way to a limit is projected at that limit.
        return _LIMITS.get(decided.binding) or _LIMITS.get(decided.planned_binding, Health.UNDERPACING)
    lead = float(standing.spent) + decided.unreported_spend - decided.planned_spend
    slack = max(OFF_PLAN * decided.planned_spend, OFF_PLAN_FLOOR * budget)
    if abs(lead) <= slack or standing.delivery == Delivery.ASAP:
        return Health.OFF_COURSE if trouble else Health.ON_PACE
    return Health.OVERPACING if lead > 0 else Health.UNDERPACING


def assess_heading(s: Standing, decided: Decided, heading: Heading | None) -> Health:
    """The health of a live campaign that does not buy with our bids. Its stats may lag, so the end counts."""
    if _is_stale(s) or are_reports_overdue(s):
        return Health.STATS_STALE
    if not heading:
        return Health.LEARNING
    latest = (
        (heading.last_day_spend, heading.last_day_conversions) if s.is_daily else (s.spent, s.conversions)
    )
    if _is_over_cap(s, *latest):
        return Health.CAP_EXCEEDED
    if s.daily_budget and heading.period_spend > (1 + OFF_PLAN) * float(s.daily_budget):
        return Health.OVERPACING
    if s.room is None:
        lead, slack = heading.run_rate - float(s.budget), OFF_PLAN * float(s.budget)
    else:
        lead = heading.end_spend - float(s.lifetime_spent + s.room - s.spent)
        slack = OFF_FLIGHT * float(s.lifetime_budget or s.room if s.room == s.lifetime_room else s.room)
    if lead > slack:
        return Health.OVERPACING
    if s.goal:
        return Health.SHORT_OF_GOAL if decided.shortfall > OFF_FLIGHT * s.goal else Health.ON_PACE
    return Health.UNDERPACING if lead < -slack else Health.ON_PACE


def assess_flight(standing: Standing, decided: Decided | None) -> tuple[str, float | None]:
    """Its trouble, and what it can spend in an open hour if something limits that."""
    if not (standing.lifetime_budget and can_go_astray(standing)):
        return "", None
    layout = layout_of(standing, projected=decided.projected_spend if decided else None)
    if standing.gate == Gate.SCHEDULED:
        layout.hourly = math.inf  # until it has been estimated again
    if decided and decided.binding != Binding.BUDGET_SPENT:
        layout.hourly = math.inf
        is_limited = decided.projected_spend < FULL_DELIVERY * decided.planned_budget
        if is_limited and not _is_learning(standing, decided):
            hours = hours_between(standing, standing.plan_start, standing.plan_end)
            layout.hourly = decided.projected_spend / hours if hours else math.inf
    trouble = trouble_in(layout, budget=standing.lifetime_budget, delivery=standing.delivery)
    return trouble.value if trouble else "", layout.hourly if layout.hourly < math.inf else None


def _is_learning(standing: Standing, decided: Decided) -> bool:
    return decided.binding == Binding.LEARNING or not standing.reported_until


def _is_stale(standing: Standing) -> bool:
    live_since = standing.live_since or standing.now
    silence = standing.now - max(live_since, standing.reported_until or live_since)
    usual = min(STALE_AFTER_HABITS * standing.habit_seconds, LONGEST_PATIENCE_SECONDS)
    if standing.is_external and not standing.has_bids:
        usual = LONGEST_PATIENCE_SECONDS  # a platform's reports come by the day, and by hand
    return silence > STALE_AFTER and silence.total_seconds() > max(
        STALE_AFTER_CYCLES * standing.cycle_seconds, usual
    )


def _is_over_cap(standing: Standing, spent: Decimal, conversions: Decimal) -> bool:
    """Views arrive by chance, so a shortfall within two standard deviations is not yet a broken cap."""
    if not standing.cost_cap:
        return False
    owed = float(spent / standing.cost_cap) / (1 + CAP_TOLERANCE)
    chance = 0 if standing.objective == "awareness" else 2 * math.sqrt(owed)
    return float(conversions) < owed - chance
