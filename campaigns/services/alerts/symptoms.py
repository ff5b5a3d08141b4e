"""Finds what is wrong with every campaign in one statement, and writes only what has changed."""

from datetime import datetime, timedelta

from campaigns.localtime import day_start, local_hour
from campaigns.models import Advertiser, Health, sql
from campaigns.models.alerts import AlertKind
from campaigns.money import FULL_DELIVERY, OVERSPEND_FACTOR
from campaigns.selectors.doubts import doubt_params
from campaigns.selectors.flights import TROUBLES_SQL
from campaigns.selectors.servers import SERVER_ALERTS_SQL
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

LATE_BILL_SHOWN_FOR = timedelta(days=1)

_RECORD_SQL = f"""
WITH excess AS (
    SELECT c.id AS campaign_id, 'daily_budget' AS setting, total.spend, c.daily_budget AS budget,
           recent.start AS period_start
    FROM campaigns_daytotal total
    JOIN campaigns_campaign c ON c.id = total.campaign_id
    JOIN campaigns_advertiser a ON a.id = c.advertiser_id
    JOIN unnest(%(zones)s::text[], %(days)s::date[], %(starts)s::timestamptz[]) AS recent(zone, day, start)
         ON recent.zone = a.timezone AND recent.day = total.day
    WHERE total.day = ANY(%(days)s::date[]) AND total.spend > c.daily_budget * %(factor)s
  UNION ALL
    SELECT c.id, 'lifetime_budget', life.spend, c.lifetime_budget, c.created_at
    FROM campaigns_campaign c JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id
    WHERE c.lifetime_budget IS NOT NULL AND life.spend > c.lifetime_budget * %(factor)s
), found(campaign_id, kind, since, amount) AS MATERIALIZED (
    SELECT campaign_id, 'overspend', %(now)s, max(spend - budget) FROM excess
    WHERE NOT EXISTS (  -- a budget that was cut below what is spent was not overspent
        SELECT FROM campaigns_change cut
        WHERE cut.campaign_id = excess.campaign_id AND cut.at >= excess.period_start
          AND (cut.fields -> excess.setting ->> 0)::numeric * %(factor)s >= excess.spend)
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
    SELECT first.id, kind, %(now)s, amount FROM campaigns_order o,
         -- An order's trouble is one alert, on its first campaign.
         LATERAL (VALUES ('order_overspend', o.overspent, o.overspent > 0),
                         ('order_short', NULL, o.status = 'active' AND o.projected_spend < %(full)s * o.budget
                                               AND %(now)s BETWEEN o.opens_at AND o.closes_at))
             AS each(kind, amount, applies),
         LATERAL (SELECT id FROM campaigns_campaign WHERE order_id = o.id AND applies
                  ORDER BY status = 'archived', COALESCE(muted_until > %(now)s, false), id LIMIT 1) first
  UNION ALL
    SELECT campaign_id, kind, health_since, NULL
    FROM campaigns_pacingstate
    JOIN unnest(%(healths)s::text[], %(kinds)s::text[]) AS alarming(health, kind) USING (health)
  UNION ALL
    -- A shut schedule says nothing of whether the trouble is over.
    SELECT campaign_id, kind, since, NULL
    FROM campaigns_symptom JOIN campaigns_pacingstate USING (campaign_id)
    WHERE health = 'off_schedule' AND kind = ANY(%(kinds)s::text[])
  UNION ALL
    -- Money that is already gone cannot be spread, and a limited campaign has its underdelivery alert.
    SELECT campaign_id, flight.trouble, %(now)s, NULL
    FROM ({TROUBLES_SQL}) flight JOIN campaigns_pacingstate state USING (campaign_id)
    WHERE flight.trouble <> 'is_dry' AND (flight.trouble <> 'falls_short' OR hourly_limit IS NULL)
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
    # Yesterday too, because the stat that passes a budget often arrives after midnight.
    recent = [
        (zone, local_hour(zone, now).day - timedelta(days=ago))
        for zone in Advertiser.objects.order_by().values_list("timezone", flat=True).distinct()
        for ago in (0, 1)
    ]
    params = {
        "now": now,
        "late_since": now - LATE_BILL_SHOWN_FOR,
        "factor": OVERSPEND_FACTOR,
        "full": FULL_DELIVERY,
        "zones": [zone for zone, _ in recent],
        "days": [day for _, day in recent],
        "starts": [day_start(zone, day) for zone, day in recent],
        "healths": [health.value for health in HEALTH_KINDS],
        "kinds": [kind.value for kind in HEALTH_KINDS.values()],
    }
    sql.execute(_RECORD_SQL, params | doubt_params(now))
