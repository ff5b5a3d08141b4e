"""Finds what is wrong with every campaign in one statement, and writes only what has changed."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import F, Q

from campaigns.localtime import day_start
from campaigns.models import Health, Order, Status, sql
from campaigns.models.alerts import AlertKind
from campaigns.money import FULL_DELIVERY, OVERSPEND_FACTOR
from campaigns.selectors.doubts import doubt_params
from campaigns.selectors.health_rules import JUST_ENDED
from campaigns.selectors.orders import OrderState, order_standings
from campaigns.selectors.servers import SERVER_ALERTS_SQL
from campaigns.selectors.standings import STANDINGS_SQL, calendar_params
from campaigns.services.alerts.held_money import HELD_UP_SQL

# A campaign often moves among the last four, which is one trouble and should be one alert.
HEALTH_KINDS = {
    Health.CAP_EXCEEDED: AlertKind.CAP_EXCEEDED,
    Health.STATS_STALE: AlertKind.STATS_STALE,
    Health.SHORT_OF_GOAL: AlertKind.SHORT_OF_GOAL,
    Health.OVERPACING: AlertKind.OVERPACING,
    Health.UNDERPACING: AlertKind.UNDERDELIVERY,
    Health.LIMITED_BY_COST_CAP: AlertKind.UNDERDELIVERY,
    Health.LIMITED_BY_MAX_BID: AlertKind.UNDERDELIVERY,
    Health.LIMITED_BY_TRAFFIC: AlertKind.UNDERDELIVERY,
}
_ORDER_KINDS = {OrderState.OVERSPENT: AlertKind.ORDER_OVERSPEND, OrderState.SHORT: AlertKind.ORDER_SHORT}

LATE_BILL_SHOWN_FOR = timedelta(days=1)

_RECORD_SQL = f"""
WITH suspect AS MATERIALIZED (  -- only these can have a symptom of health or flight, so the rest go unread
    SELECT campaign_id, health, health_since, trouble, hourly_limit, needs_attention FROM ({STANDINGS_SQL}
        WHERE s.health = ANY(%(healths)s::text[]) OR s.trouble <> '' OR {JUST_ENDED}) standing
), excess AS (
    SELECT c.id AS campaign_id, 'daily_budget' AS setting, total.spend, c.daily_budget AS budget,
           recent.start AS period_start
    FROM campaigns_daytotal total
    JOIN campaigns_campaign c ON c.id = total.campaign_id
    JOIN campaigns_advertiser a ON a.id = c.advertiser_id
    JOIN unnest(%(recent_zones)s::text[], %(recent_days)s::date[], %(recent_starts)s::timestamptz[])
         AS recent(zone, day, start) ON recent.zone = a.timezone AND recent.day = total.day
    WHERE total.day = ANY(%(recent_days)s::date[]) AND total.spend > c.daily_budget * %(factor)s
  UNION ALL
    SELECT c.id, 'lifetime_budget', life.spend, c.lifetime_budget, c.created_at
    FROM campaigns_campaign c JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id
    WHERE c.lifetime_budget IS NOT NULL AND life.spend > c.lifetime_budget * %(factor)s
), found(campaign_id, kind, since, amount) AS MATERIALIZED (
    SELECT campaign_id, 'overspend', %(now)s, max(spend - budget) FROM excess
    WHERE NOT EXISTS (  -- a budget that was cut below what is spent was not overspent
        SELECT FROM campaigns_change cut
        WHERE cut.campaign_id = excess.campaign_id AND cut.at >= excess.period_start
          AND COALESCE((cut.fields -> excess.setting ->> 0)::numeric * %(factor)s >= excess.spend,
                       -- Its first daily budget is a cut from none.
                       excess.setting = 'daily_budget' AND cut.fields ? 'daily_budget' AND NOT is_creation))
    GROUP BY campaign_id
  UNION ALL
    SELECT campaign_id, 'suspect_spend', %(now)s, suspect_spend
    FROM campaigns_lifetimetotal WHERE suspect_spend > 0
  UNION ALL
    SELECT campaign_id, 'no_decision', %(now)s, NULL
    FROM campaigns_pacingstate WHERE failure <> '' OR (live_since IS NOT NULL AND expires_at < %(now)s)
  UNION ALL
    SELECT campaign_id, kind, %(now)s, amount FROM ({SERVER_ALERTS_SQL}) of_servers
  UNION ALL
    SELECT campaign_id, 'money_held', %(now)s, max(amount) FROM ({HELD_UP_SQL}) held_up GROUP BY campaign_id
  UNION ALL
    SELECT campaign_id, 'late_bills', %(now)s, NULL FROM campaigns_latebill WHERE told_at > %(late_since)s
  UNION ALL
    -- An order's trouble is one alert, on its first campaign.
    SELECT first.id, kind, %(now)s, amount
    FROM unnest(%(orders)s::bigint[], %(order_kinds)s::text[], %(order_amounts)s::numeric[])
         AS troubled(id, kind, amount),
         LATERAL (SELECT id FROM campaigns_campaign WHERE order_id = troubled.id
                  ORDER BY status = 'archived', COALESCE(muted_until > %(now)s, false), id LIMIT 1) first
  UNION ALL
    SELECT campaign_id, kind, health_since, NULL
    FROM suspect JOIN unnest(%(healths)s::text[], %(kinds)s::text[]) AS alarming(health, kind) USING (health)
  UNION ALL
    -- A shut schedule says nothing of whether the trouble is over.
    SELECT campaign_id, kind, since, NULL
    FROM campaigns_symptom JOIN campaigns_pacingstate USING (campaign_id)
    WHERE health = 'off_schedule' AND kind = ANY(%(kinds)s::text[])
  UNION ALL
    -- Money that is already gone cannot be spread, and a limited campaign has its underdelivery alert.
    SELECT campaign_id, trouble, %(now)s, NULL FROM suspect
    WHERE needs_attention AND trouble <> 'is_dry'
      AND (trouble <> 'falls_short' OR hourly_limit IS NULL OR health = 'scheduled')
), gone AS (
    DELETE FROM campaigns_symptom known WHERE NOT EXISTS (
        SELECT FROM found WHERE found.campaign_id = known.campaign_id AND found.kind = known.kind)
)
INSERT INTO campaigns_symptom AS old (campaign_id, kind, since, amount, grew_at)
SELECT campaign_id, kind, found.since, found.amount, %(now)s
FROM found LEFT JOIN campaigns_symptom known USING (campaign_id, kind)
WHERE known.since IS NULL OR known.amount <> found.amount
ON CONFLICT (campaign_id, kind) DO UPDATE
SET amount = excluded.amount,
    grew_at = CASE WHEN excluded.amount > old.amount THEN excluded.grew_at ELSE old.grew_at END
"""


def record_symptoms(*, now: datetime) -> None:
    calendar = calendar_params(now)
    # Yesterday too, because the stat that passes a budget often arrives after midnight.
    recent = [
        (zone, today - timedelta(days=ago))
        for zone, today in zip(calendar["zones"], calendar["days"], strict=True)
        for ago in (0, 1)
    ]
    params = {
        "now": now,
        "late_since": now - LATE_BILL_SHOWN_FOR,
        "factor": OVERSPEND_FACTOR,
        "recent_zones": [zone for zone, _ in recent],
        "recent_days": [day for _, day in recent],
        "recent_starts": [day_start(zone, day) for zone, day in recent],
        "healths": [health.value for health in HEALTH_KINDS],
        "kinds": [kind.value for kind in HEALTH_KINDS.values()],
    }
    sql.execute(_RECORD_SQL, params | calendar | doubt_params(now) | _order_params(now))


def _order_params(now: datetime) -> dict[str, Any]:
    """The latest division says which orders to look at, and each one's present state decides."""
    is_running = Q(status=Status.ACTIVE, opens_at__lte=now, closes_at__gte=now)
    was_short = is_running & Q(projected_spend__lt=F("budget") * Decimal(str(FULL_DELIVERY)))
    suspects = Order.objects.filter(was_short | Q(overspent__gt=0)).select_related("advertiser")
    troubled = [each for each in order_standings(list(suspects), now=now) if each.state in _ORDER_KINDS]
    return {
        "orders": [each.order.pk for each in troubled],
        "order_kinds": [_ORDER_KINDS[each.state].value for each in troubled],
        "order_amounts": [each.overspent or None for each in troubled],
    }
