"""What the cycle stored of a campaign's health, brought up to date with the stats and the clock.

These are expressions of `standings.STANDINGS_SQL`. Pages, filters, alerts and metrics all read them there.
"""

from campaigns.layout import CRUMBS
from campaigns.models import Health
from campaigns.money import FULL_DELIVERY, GOAL_TOLERANCE
from campaigns.selectors.doubts import TELLING_PART

STALE_AFTER_HABITS = 1.5  # times as long as its stats usually take; after that they are not waited for
OFF_PLAN = 0.10  # of the planned spend
OFF_FLIGHT = 0.05  # of a flight's money, by the run rate. A day's is OFF_PLAN.

ALARMING = Health.values[: Health.values.index(Health.BUDGET_SPENT)]
JUST_ENDED = "whole.ends_at BETWEEN %(now)s - interval '7 days' AND %(now)s"

SPENDS_WHILE_PAUSED = "(whole.status = 'paused' AND c.controller = 'external' AND s.run_rate IS NOT NULL)"
HAS_STOPPED = f"""(
    whole.status <> 'active' AND NOT {SPENDS_WHILE_PAUSED}
    OR COALESCE(whole.ends_at <= %(now)s OR life.conversions >= c.goal, false))"""

# Of a standing. Totals count such a campaign's spend as its plan, so that an idle budget is no shortfall.
IS_IDLE = "(has_stopped OR health = 'scheduled')"

BASIS = """CASE
    WHEN s.run_rate IS NOT NULL THEN 'run_rate'
    WHEN life.reported_until IS NULL OR s.cycle_start IS NULL OR s.is_guess THEN 'none'
    ELSE 'curves' END"""
IS_PROJECTED = f"({BASIS} <> 'none' OR {HAS_STOPPED} OR period.spent >= tightest.budget AND period.spent > 0)"

# By the reports alone its own budgets would have room, and what stops it has money on hold.
_IS_HELD = f"""
    COALESCE(period.spent < {1 - CRUMBS} * c.daily_budget, true)
    AND COALESCE(c.lifetime_budget - life.spend > {CRUMBS} * LEAST(c.daily_budget, c.lifetime_budget), true)
    AND (room.lifetime_room = tightest.budget AND period.earlier > life.spend - period.spent
         OR room.order_room = tightest.budget AND LEAST(o.held, o.budget - o.spent) > {CRUMBS} * o.budget)"""

HEALTH = f"""CASE
    WHEN whole.status = 'archived' THEN 'ended'
    WHEN life.conversions >= c.goal THEN 'goal_reached'
    WHEN whole.ends_at <= %(now)s THEN 'ended'
    WHEN whole.status = 'paused' THEN 'paused'
    WHEN s.health = 'budget_spent'
         OR s.live_since IS NOT NULL AND period.spent >= tightest.budget AND s.health <> 'short_of_goal'
    THEN CASE WHEN {_IS_HELD} THEN 'money_held' ELSE 'budget_spent' END
    WHEN s.live_since IS NOT NULL AND doubt.amount > {TELLING_PART} * tightest.budget
         AND period.spent + doubt.amount >= {1 - CRUMBS} * tightest.budget THEN 'money_held'
    ELSE s.health END"""

# The cycle stores a live flight's trouble. An ended one's is read afresh, once its last stats are due.
TROUBLE = f"""CASE
    WHEN NOT {HAS_STOPPED} THEN NULLIF(s.trouble, '')
    WHEN whole.status <> 'archived' AND whole.ends_at <= %(now)s
         AND (life.reported_until >= whole.ends_at
              OR whole.ends_at <= %(now)s
                 - interval '1 second' * LEAST({STALE_AFTER_HABITS} * life.habit_seconds, 86400))
         AND CASE WHEN c.goal IS NOT NULL THEN life.conversions < {1 - GOAL_TOLERANCE} * c.goal
                  ELSE c.order_id IS NULL AND life.spend < {FULL_DELIVERY} * c.lifetime_budget END
    THEN 'ended_short' END"""

NEEDS_ATTENTION = f"""(
    found.health IN ({", ".join(f"'{health}'" for health in ALARMING)})
    OR found.health = 'paused' AND {SPENDS_WHILE_PAUSED} AND s.run_rate > 0 AND COALESCE(
       s.end_spend > {1 + OFF_FLIGHT} * c.lifetime_budget
       OR s.run_rate > {1 + OFF_PLAN} * c.daily_budget, false)
    OR found.trouble IS NOT NULL AND whole.status = 'active'
       AND (found.trouble <> 'ended_short' OR {JUST_ENDED}))"""
