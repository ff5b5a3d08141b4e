from django.db.models import Case, QuerySet, When

from campaigns.models.alerts import Alert, AlertKind
from campaigns.selectors.access import Access, Level

SEVERITY = Case(*(When(kind=kind, then=rank) for rank, kind in enumerate(AlertKind)))  # 0 is the worst


def alerts_of(access: Access, level: Level = Level.READ) -> QuerySet[Alert]:
    ids = access.advertiser_ids(level)
    alerts = Alert.objects.select_related("campaign__advertiser")
    return alerts if ids is None else alerts.filter(campaign__advertiser_id__in=ids)


def unacknowledged_count(access: Access) -> int:
    """Open alerts that nobody has taken on."""
    return alerts_of(access).filter(closed_at=None, acknowledged_at=None).count()


def open_alerts(campaign_id: int) -> QuerySet[Alert]:
    return Alert.objects.filter(campaign_id=campaign_id, closed_at=None).order_by(SEVERITY)
