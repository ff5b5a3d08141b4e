"""The alerts about ad servers' money. They can stay open for weeks, so their words are kept current."""

from datetime import datetime
from typing import NamedTuple

from campaigns import display
from campaigns.models import sql
from campaigns.models.alerts import Alert, AlertKind
from campaigns.selectors.doubts import DOUBTS_SQL, TELLING_PART, doubt_params
from campaigns.selectors.servers import SERVER_ALERTS_SQL, silent_after
from campaigns.services.mail import inert

KINDS = (AlertKind.ALLOWANCE_PASSED, AlertKind.SERVER_SILENT, AlertKind.MONEY_HELD)

# A lifetime budget is no obstacle while the daily one could not spend the rest of it anyway.
HELD_UP_SQL = f"""
SELECT campaign_id, amount, NULL AS order_name FROM (
    SELECT campaign_id, sum(amount) AS in_all, sum(amount) FILTER (WHERE is_current) AS today
    FROM ({DOUBTS_SQL}) doubt GROUP BY campaign_id) doubt
JOIN campaigns_campaign c ON c.id = campaign_id
JOIN campaigns_lifetimetotal life USING (campaign_id) JOIN campaigns_pacingstate s USING (campaign_id),
LATERAL (SELECT CASE
    WHEN in_all >= {TELLING_PART} * c.lifetime_budget AND COALESCE(
        c.lifetime_budget - life.spend - in_all
        < c.daily_budget * ceil(extract(epoch FROM c.ends_at - %(now)s) / 86400), true) THEN in_all
    WHEN today >= {TELLING_PART} * c.daily_budget THEN today END AS amount) telling
WHERE amount > 0 AND s.health NOT IN ('paused', 'ended', 'goal_reached')
UNION ALL
SELECT first.id, o.in_doubt, o.name FROM campaigns_order o,
LATERAL (SELECT c.id FROM campaigns_campaign c JOIN campaigns_pacingstate s ON s.campaign_id = c.id
         WHERE order_id = o.id AND s.health NOT IN ('paused', 'ended', 'goal_reached')
         ORDER BY COALESCE(muted_until > %(now)s, false), c.id LIMIT 1) first
WHERE o.in_doubt > 0 AND o.in_doubt >= {TELLING_PART} * o.budget
"""
_CURRENCY = """
(SELECT currency FROM campaigns_advertiser a JOIN campaigns_campaign c ON c.advertiser_id = a.id
 WHERE c.id = campaign_id)"""
_OF_SERVERS_SQL = f"""
SELECT campaign_id, kind, amount, {_CURRENCY}, sources,
       EXISTS (SELECT FROM campaigns_adserver
               WHERE source = sources[1] AND NOT has_left AND polled_at >= %(polling_since)s)
FROM ({SERVER_ALERTS_SQL}) each
"""
_OF_HOLDS_SQL = (
    f"SELECT campaign_id, amount, {_CURRENCY}, order_name FROM ({HELD_UP_SQL}) each ORDER BY amount"
)


class News(NamedTuple):
    message: str
    sources: list[str]


def news(now: datetime) -> dict[tuple[int, str], News]:
    """What each of these alerts would say now, by campaign and kind."""
    params = doubt_params(now) | {"now": now, "polling_since": now - silent_after()}
    found = {}
    for pk, kind, amount, currency, sources, is_polling in sql.fetch(_OF_SERVERS_SQL, params):
        money, who = display.amount(amount, currency), _named(sources[0])
        if len(sources) > 1:
            who += f" and {len(sources) - 1:,} more"
        if kind == AlertKind.ALLOWANCE_PASSED:
            text = f"{who} spent {money} beyond what was allowed."
        elif is_polling:
            text = (
                f"{who} may have spent {money} that no stat shows, as after a restore or a restart "
                "without a journal. No other server may spend it."
            )
        else:
            text = f"{who} stopped while holding {money}, which no other server may spend."
        found[pk, kind] = News(f"{text} See the Ad servers page.", sources)
    for pk, amount, currency, order in sql.fetch(_OF_HOLDS_SQL, params):
        whose, page = (f"the order “{inert(order)}”", "order") if order else ("its budget", "campaign")
        text = (
            f"{display.amount(amount, currency)} of {whose} is held for spend that was never reported, so it "
            f"cannot deliver in full. The {page}'s page shows who holds it, and can settle it."
        )
        found[pk, AlertKind.MONEY_HELD] = News(text, [])
    return found


def keep_current(now: datetime) -> None:
    """Rewords the open alerts. One whose server is out of trouble closes, so that the next server is news."""
    alerts = list(Alert.objects.filter(closed_at=None, clear_since=None, kind__in=KINDS))
    current, changed = news(now) if alerts else {}, []
    for alert in alerts:
        if not (latest := current.get((alert.campaign_id, alert.kind))) or latest.message == alert.message:
            continue
        if latest.sources and not alert.message.startswith(tuple(map(_named, latest.sources))):
            alert.closed_at = alert.clear_since = now
        else:
            alert.message = latest.message
        changed.append(alert)
    Alert.objects.bulk_update(changed, ["message", "clear_since", "closed_at"], batch_size=500)


def _named(source: str) -> str:
    return f"The ad server “{inert(source)}”"
