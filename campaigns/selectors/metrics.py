"""What monitoring reads. All of it comes from the database, so every web process gives the same answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Count, Min, QuerySet, Sum

from campaigns.models import Health, LifetimeTotal, PacingState, RequestCount, sql
from campaigns.models.alerts import AlertKind, Notification
from campaigns.selectors.access import Access
from campaigns.selectors.alerts import alerts_of
from campaigns.selectors.health_rules import IS_IDLE
from campaigns.selectors.heartbeat import tick_age, wait_for_clock
from campaigns.selectors.holds import held_by_day
from campaigns.selectors.servers import servers_of
from campaigns.selectors.standings import calendar_params, columns_of

MOST_LABELLED = 500  # advertisers, and ad servers, as each is a series that monitoring must keep

# A campaign that is tracked by daily reports has none for today, which is no shortfall either.
_HAS_NO_PLAN = f"{IS_IDLE} OR run_rate IS NOT NULL AND spent_today = 0"
_PACES = f"""
advertiser_id, currency, is_daily, sum(spent),
sum(CASE WHEN {_HAS_NO_PLAN} THEN spent ELSE planned_spend END),
sum(CASE WHEN {_HAS_NO_PLAN} THEN spent ELSE stated_budget END)"""
_HELD_SQL = f"""
SELECT a.id, a.currency, COALESCE(sum(amount) FILTER (WHERE held.day = local.day), 0),
       COALESCE(sum(amount) FILTER (WHERE held.day IS DISTINCT FROM local.day), 0)
FROM campaigns_advertiser a
JOIN unnest(%(zones)s::text[], %(days)s::date[]) AS local(zone, day) ON local.zone = a.timezone
JOIN campaigns_campaign c ON c.advertiser_id = a.id
LEFT JOIN LATERAL ({held_by_day("c.id", "local.day")}) held ON true
WHERE a.id = ANY(%(ids)s::bigint[]) GROUP BY a.id ORDER BY a.id
"""


class Pace(NamedTuple):
    """The sums of those of an advertiser's campaigns whose period is the day, or else the flight."""

    advertiser_id: int
    currency: str
    is_daily: bool
    spent: Decimal
    planned_spend: Decimal
    budget: Decimal


class Held(NamedTuple):
    advertiser_id: int
    currency: str
    today: Decimal
    earlier: Decimal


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
    paces: Sequence[Pace] = ()
    held: Sequence[Held] = ()
    silences: Sequence[tuple[str, timedelta]] = ()  # by source
    requests: Sequence[RequestCount] = ()  # only for a caller who sees every advertiser


def readings(access: Access, *, now: datetime) -> Readings:
    """The figures of the caller's own advertisers, and the tick, which belongs to none."""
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
    paces = _paces(ids, now)
    labelled = {"ids": list({pace.advertiser_id for pace in paces})}
    return Readings(
        tick_age=tick_age(now=now),
        cycle_lag=max(now - first_due, wait_for_clock(states, now=now)),
        stats_stored=totals.aggregate(count=Sum("stats_stored", default=0))["count"],
        campaigns_by_health=by_health,
        needing_attention=needing_attention,
        open_alerts_by_kind=_counts(alerts_of(access).filter(closed_at=None), "kind", AlertKind.values),
        failing_notifications=own(failing, "destination").count(),
        paces=paces,
        held=[Held(*row) for row in sql.fetch(_HELD_SQL, calendar_params(now) | labelled)],
        silences=_silences(access, now),
        requests=list(RequestCount.objects.order_by("route", "method", "status")) if ids is None else (),
    )


def _paces(advertiser_ids: Sequence[int] | None, now: datetime) -> list[Pace]:
    """Spend against plan, for the newest advertisers that have a campaign."""
    rest = "GROUP BY advertiser_id, currency, is_daily ORDER BY advertiser_id, is_daily"
    paces = [Pace(*row) for row in columns_of(_PACES, now=now, advertiser_ids=advertiser_ids, rest=rest)]
    kept = set(sorted({pace.advertiser_id for pace in paces})[-MOST_LABELLED:])
    return [pace for pace in paces if pace.advertiser_id in kept]


def _silences(access: Access, now: datetime) -> list[tuple[str, timedelta]]:
    """The time since each server polled. One that has left is not expected to, nor is an imported file."""
    polling = [
        (server.source, now - server.polled_at)
        for server in servers_of(access, now=now)
        if server.polled_at and not server.has_left
    ]
    return sorted(polling[:MOST_LABELLED])


def _counts(rows: QuerySet[Any], field: str, values: list[str]) -> dict[str, int]:
    """Counts include the zeros, as a series that vanishes cannot be alerted on."""
    return dict.fromkeys(values, 0) | dict(rows.values_list(field).annotate(Count("pk")))
