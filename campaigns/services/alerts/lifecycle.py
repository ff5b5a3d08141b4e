"""A symptom must last before its alert opens, and stay away before it closes, so alerts do not flap."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, assert_never

from django.db import transaction
from django.db.models import Max, QuerySet
from django.utils import timezone

from campaigns import display
from campaigns.errors import Problem, Refused
from campaigns.models import Campaign, Order, sql
from campaigns.models.alerts import URGENT_KINDS, Alert, AlertKind, Destination, LateBill, Notification
from campaigns.selectors.access import Access, Level
from campaigns.selectors.flights import flight_warning
from campaigns.selectors.health import health_reason
from campaigns.selectors.orders import order_standings
from campaigns.selectors.projections import suggestion
from campaigns.selectors.standings import Standing, standings
from campaigns.services.alerts import held_money
from campaigns.services.alerts.symptoms import HEALTH_KINDS, record_symptoms
from campaigns.services.mail import inert
from campaigns.services.notifications import post_news


class Patience(NamedTuple):
    to_open: timedelta
    to_close: timedelta


_MINUTE = timedelta(minutes=1)
PATIENCE = {
    AlertKind.OVERSPEND: Patience(timedelta(0), _MINUTE),
    AlertKind.ORDER_OVERSPEND: Patience(timedelta(0), _MINUTE),
    AlertKind.SUSPECT_SPEND: Patience(timedelta(0), _MINUTE),
    AlertKind.NO_DECISION: Patience(timedelta(seconds=15), 5 * _MINUTE),
    AlertKind.ALLOWANCE_PASSED: Patience(timedelta(0), _MINUTE),
    AlertKind.MONEY_HELD: Patience(5 * _MINUTE, _MINUTE),
    AlertKind.SERVER_SILENT: Patience(_MINUTE, 5 * _MINUTE),
    AlertKind.LATE_BILLS: Patience(timedelta(0), timedelta(0)),
    AlertKind.CAP_EXCEEDED: Patience(5 * _MINUTE, 10 * _MINUTE),
    AlertKind.STATS_STALE: Patience(_MINUTE, 10 * _MINUTE),
    AlertKind.SHORT_OF_GOAL: Patience(30 * _MINUTE, 30 * _MINUTE),
    AlertKind.ORDER_SHORT: Patience(30 * _MINUTE, 30 * _MINUTE),
    AlertKind.RUNS_DRY: Patience(30 * _MINUTE, 30 * _MINUTE),
    AlertKind.FALLS_SHORT: Patience(30 * _MINUTE, 30 * _MINUTE),
    AlertKind.ENDED_SHORT: Patience(30 * _MINUTE, 30 * _MINUTE),
    AlertKind.OVERPACING: Patience(15 * _MINUTE, 15 * _MINUTE),
    AlertKind.UNDERDELIVERY: Patience(30 * _MINUTE, 30 * _MINUTE),
}
# Money that was really spent cannot be put right, so its alert closes once the amount stops growing.
SETTLED_AFTER = timedelta(days=1)
KEPT_FOR = timedelta(days=90)
LONGEST_MUTE = timedelta(days=90)
_FORGOTTEN_AT_ONCE = 1000

_SYMPTOMS = """
WITH patience AS (
    SELECT * FROM unnest(%(kinds)s::text[], %(open_by)s::timestamptz[], %(close_by)s::timestamptz[])
    AS patience(kind, open_by, close_by)
), symptom AS NOT MATERIALIZED (
    SELECT * FROM campaigns_symptom WHERE amount IS NULL OR kind = 'money_held' OR grew_at > %(settled_by)s
)
"""
_MARK_CLEAR_SQL = f"""{_SYMPTOMS}
UPDATE campaigns_alert SET clear_since = CASE WHEN clear_since IS NULL THEN %(now)s END
WHERE id = ANY(ARRAY(
    SELECT alert.id FROM campaigns_alert alert LEFT JOIN symptom USING (campaign_id, kind)
    WHERE alert.closed_at IS NULL AND (symptom.since IS NULL) = (alert.clear_since IS NULL)))
"""
_CLOSE_SQL = f"""{_SYMPTOMS}
UPDATE campaigns_alert alert SET closed_at = %(now)s
FROM patience, campaigns_pacingstate state
WHERE alert.closed_at IS NULL AND alert.clear_since IS NOT NULL
  AND patience.kind = alert.kind AND state.campaign_id = alert.campaign_id
  AND (alert.clear_since <= patience.close_by OR state.health IN ('paused', 'ended'))
"""
_RIPE_SQL = f"""{_SYMPTOMS}
SELECT campaign_id, kind, amount FROM symptom JOIN patience USING (kind)
WHERE since <= open_by AND NOT EXISTS (
    SELECT FROM campaigns_alert alert
    WHERE alert.closed_at IS NULL AND alert.campaign_id = symptom.campaign_id AND alert.kind = symptom.kind)
  AND (kind = ANY(%(urgent)s::text[]) OR NOT EXISTS (
    SELECT FROM campaigns_campaign c JOIN campaigns_pacingstate state ON state.campaign_id = c.id
    WHERE c.id = symptom.campaign_id
      AND (c.muted_until > %(now)s OR (state.health = 'off_schedule' AND kind = ANY(%(of_health)s::text[])))))
ORDER BY campaign_id, kind
"""


@transaction.atomic
def sweep(*, now: datetime) -> None:
    """Open and close alerts, and put the news in the outbox, all or nothing."""
    if not sql.fetch("SELECT pg_try_advisory_xact_lock(hashtext('brandpacing.sweep_alerts'))")[0][0]:
        return
    # Another worker's clock may run ahead, and an alert dated before the last news would never be told.
    if told_until := Destination.objects.aggregate(latest=Max("told_until"))["latest"]:
        now = max(now, told_until + timedelta(microseconds=1))
    record_symptoms(now=now)
    params = {
        "now": now,
        "settled_by": now - SETTLED_AFTER,
        "kinds": [kind.value for kind in PATIENCE],
        "urgent": [kind.value for kind in URGENT_KINDS],
        "of_health": [kind.value for kind in HEALTH_KINDS.values()],
        "open_by": [now - patience.to_open for patience in PATIENCE.values()],
        "close_by": [now - patience.to_close for patience in PATIENCE.values()],
    }
    sql.execute(_MARK_CLEAR_SQL, params)
    sql.execute(_CLOSE_SQL, params)
    held_money.keep_current(now)
    _open(sql.fetch(_RIPE_SQL, params), now)
    post_news(now=now)
    _forget(Alert.objects.filter(closed_at__lt=now - KEPT_FOR))
    _forget(Notification.objects.filter(created_at__lt=now - KEPT_FOR))


def acknowledge(alerts: QuerySet[Alert], *, access: Access) -> int:
    """Returns how many were new. The first to acknowledge an alert stays on record."""
    for advertiser_id in alerts.order_by().values_list("campaign__advertiser_id", flat=True).distinct():
        access.require(Level.MANAGE, advertiser_id)
    waiting = alerts.filter(acknowledged_at=None)
    return waiting.update(acknowledged_at=timezone.now(), acknowledged_by=access.actor)


def mute(campaign: Campaign, *, access: Access, until: datetime | None) -> None:
    """Lets only urgent alerts open for the campaign until then. None ends that at once."""
    access.require(Level.MANAGE, campaign.advertiser_id)
    if until and not timedelta(0) < until - timezone.now() <= LONGEST_MUTE:
        raise Refused([Problem(f"Must be in the next {LONGEST_MUTE.days} days.", "until")])
    Campaign.objects.filter(pk=campaign.pk).update(muted_until=until)
    campaign.muted_until = until


def _open(ripe: list[tuple[int, str, Decimal | None]], now: datetime) -> None:
    if not ripe:
        return
    standing = {s.campaign_id: s for s in standings(now=now, campaign_ids=[row[0] for row in ripe])}
    of_holds = held_money.news(now) if any(kind in held_money.KINDS for _, kind, _ in ripe) else {}
    rows = []
    for pk, kind, amount in ripe:
        if kind not in held_money.KINDS:
            rows.append((pk, kind, _message(AlertKind(kind), amount, standing[pk]), now, ""))
        elif news := of_holds.get((pk, kind)):
            rows.append((pk, kind, news.message, now, ""))
    sql.insert(Alert, ["campaign_id", "kind", "message", "opened_at", "acknowledged_by"], rows)


def _message(kind: AlertKind, amount: Decimal | None, standing: Standing) -> str:
    money = display.amount(amount, standing.currency) if amount else ""
    match kind:
        case AlertKind.OVERSPEND if standing.is_external:
            return (
                f"Spend is {money} over budget. This service cannot stop it: do that where its bids are set."
            )
        case AlertKind.OVERSPEND:
            return f"Spend is {money} over budget. Check that every ad server stops at the spend ceiling."
        case AlertKind.ORDER_OVERSPEND | AlertKind.ORDER_SHORT:
            order = (
                Order.objects.select_related("advertiser")
                .filter(shares__campaign=standing.campaign_id)
                .latest("shares__id")
            )
            return f"The order “{inert(order.name)}”: {order_standings([order], now=standing.now)[0].reason}"
        case AlertKind.RUNS_DRY | AlertKind.FALLS_SHORT | AlertKind.ENDED_SHORT:
            return flight_warning(standing)[1] or health_reason(standing)
        case AlertKind.SHORT_OF_GOAL:
            advice = suggestion(standing)
            return " ".join([health_reason(standing), *([advice.text] if advice else [])])
        case AlertKind.SUSPECT_SPEND:
            return (
                f"{money} of reported spend looks about 1,000 times off, as when a CPM is sent as a price. "
                "It counts against the budget until the stats are sent again, corrected."
            )
        case AlertKind.LATE_BILLS:
            bill = LateBill.objects.get(campaign_id=standing.campaign_id)
            return (
                f"The ad server “{inert(bill.source)}” got a bill {bill.billed_after_seconds:,} s after its "
                f"offer, and expected it within {bill.held_seconds:,} s. Such bills are counted, and "
                "can pass the budget. Ask the exchange how late it bills."
            )
        case AlertKind.NO_DECISION if standing.failure:
            return (
                "Its decisions are failing, so it stops when its last bid expires. The worker's log says why."
            )
        case AlertKind.NO_DECISION:
            return "Its last bid has expired with no new one, so it is not bidding. Check the pacing workers."
        case AlertKind.CAP_EXCEEDED | AlertKind.STATS_STALE | AlertKind.OVERPACING | AlertKind.UNDERDELIVERY:
            return health_reason(replace(standing, failure="") if standing.failure else standing)
        case AlertKind.ALLOWANCE_PASSED | AlertKind.SERVER_SILENT | AlertKind.MONEY_HELD:
            raise ValueError(f"`held_money` words the alert {kind}.")
        case _:
            assert_never(kind)


def _forget(old: QuerySet) -> None:
    old.model.objects.filter(pk__in=old.values("pk")[:_FORGOTTEN_AT_ONCE]).delete()
