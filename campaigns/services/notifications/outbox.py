"""Gathers all that a destination has not heard into one message, however many alerts that is."""

import secrets
from datetime import datetime, timedelta
from typing import Any

from django.db.models import BooleanField, Count, Exists, F, Func, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce

from campaigns.models.alerts import URGENT_KINDS, Alert, Destination, Notification
from campaigns.selectors.alerts import SEVERITY

LISTED_ALERTS = 20
QUIET_FOR = timedelta(minutes=5)  # between two messages to one destination
QUIET_FOR_URGENT = timedelta(seconds=30)


class _Holds(Func):
    """Whether a JSON list holds a text."""

    function = "jsonb_exists"
    output_field = BooleanField()


def post_news(*, now: datetime) -> None:
    """A destination whose last message is still on its way waits, so that news arrives in order."""
    on_its_way = Notification.objects.filter(destination=OuterRef("pk"), due_at__isnull=False, is_test=False)
    heard = OuterRef("heard_until")
    opened, closed = Q(opened_at__gt=heard), Q(closed_at__gt=heard)

    def has(news: Q) -> Q:
        anywhere = Alert.objects.filter(news, ~_Holds(OuterRef("skipped_kinds"), F("kind")))
        its_own = anywhere.filter(campaign__advertiser=OuterRef("advertiser"))
        return Q(Exists(anywhere), advertiser=None) | Q(Exists(its_own))

    def quiet_for(span: timedelta) -> Q:
        return Q(told_until=None) | Q(told_until__lte=now - span)

    ready = (
        Destination.objects.annotate(heard_until=Coalesce("told_until", "created_at"))
        .filter(
            (quiet_for(QUIET_FOR) & has(opened | closed))
            | (quiet_for(QUIET_FOR_URGENT) & has(opened & Q(kind__in=URGENT_KINDS))),
            ~Exists(on_its_way),
        )
        .select_for_update(no_key=True)
    )
    for destination in ready:
        enqueue(destination, news_for(destination, destination.heard_until), now=now)
        destination.told_until = now
        destination.save(update_fields=["told_until"])


def enqueue(destination: Destination, news: dict[str, Any], *, now: datetime) -> Notification:
    return destination.notifications.create(
        public_id=f"msg_{secrets.token_hex(16)}",
        news=news,
        is_test=news["type"] == "test",
        created_at=now,
        due_at=now,
    )


def news_for(destination: Destination, since: datetime) -> dict[str, Any]:
    alerts = Alert.objects.select_related("campaign__advertiser").exclude(kind__in=destination.skipped_kinds)
    if destination.advertiser_id:
        alerts = alerts.filter(campaign__advertiser_id=destination.advertiser_id)
    return {
        "type": "alerts",
        "opened": _summary(alerts.filter(opened_at__gt=since)),
        "closed": _summary(alerts.filter(closed_at__gt=since)),
    }


def _summary(alerts: QuerySet[Alert]) -> dict[str, Any]:
    by_kind = dict(alerts.values_list("kind").annotate(Count("id")))
    listed = [
        {
            "id": alert.pk,
            "kind": alert.kind,
            "campaign": alert.campaign_id,
            "campaign_name": alert.campaign.name,
            "advertiser": alert.campaign.advertiser_id,
            "advertiser_name": alert.campaign.advertiser.name,
            "message": alert.message,
            "opened_at": alert.opened_at.isoformat(),
            "closed_at": alert.closed_at and alert.closed_at.isoformat(),
        }
        for alert in alerts.order_by(SEVERITY, "id")[:LISTED_ALERTS]
    ]
    return {"count": sum(by_kind.values()), "by_kind": by_kind, "alerts": listed}
