"""What monitoring reads. All of it comes from the database, so every web process gives the same answer."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Count, Min, QuerySet, Sum

from campaigns.models import Health, LifetimeTotal, PacingState
from campaigns.models.alerts import AlertKind, Notification
from campaigns.selectors.access import Access
from campaigns.selectors.alerts import alerts_of
from campaigns.selectors.heartbeat import tick_age, wait_for_clock
from campaigns.selectors.standings import columns_of


@dataclass(frozen=True)
class Readings:
    tick_age: timedelta | None
    cycle_lag: (
        timedelta  # how long the most overdue campaign has waited, or must wait for a clock that was set back
    )
    stats_stored: int
    campaigns_by_health: dict[str, int]
    open_alerts_by_kind: dict[str, int]
    failing_notifications: int
    needing_attention: int = 0


def readings(access: Access, *, now: datetime) -> Readings:
    """Over the caller's own advertisers, but for the tick, which belongs to none."""
    ids = access.advertiser_ids()

    def own(rows: QuerySet[Any], owner: str) -> QuerySet[Any]:
        return rows if ids is None else rows.filter(**{f"{owner}__advertiser_id__in": ids})

    states = own(PacingState.objects.all(), "campaign")
    first_due = states.aggregate(at=Min("due_at"))["at"] or now
    totals = own(LifetimeTotal.objects.all(), "campaign")
    failing = Notification.objects.filter(due_at__isnull=False, attempts__gt=0)
    by_health, needing_attention = dict.fromkeys(Health.values, 0), 0
    counts = "health, count(*), count(*) FILTER (WHERE needs_attention)"
    for health, count, needing in columns_of(counts, now=now, advertiser_ids=ids, rest="GROUP BY health"):
        by_health[health] = count
        needing_attention += needing
    return Readings(
        tick_age=tick_age(now=now),
        cycle_lag=max(now - first_due, wait_for_clock(states, now=now)),
        stats_stored=totals.aggregate(count=Sum("stats_stored", default=0))["count"],
        campaigns_by_health=by_health,
        needing_attention=needing_attention,
        open_alerts_by_kind=_counts(alerts_of(access).filter(closed_at=None), "kind", AlertKind.values),
        failing_notifications=own(failing, "destination").count(),
    )


def _counts(rows: QuerySet[Any], field: str, values: list[str]) -> dict[str, int]:
    """With the zeros, as a series that vanishes cannot be alerted on."""
    return dict.fromkeys(values, 0) | dict(rows.values_list(field).annotate(Count("pk")))
