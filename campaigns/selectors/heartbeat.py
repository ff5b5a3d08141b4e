from datetime import datetime, timedelta

from django.db.models import Exists, Max, QuerySet

from campaigns.models import Heartbeat, PacingState

STALLED_AFTER = timedelta(seconds=30)


def tick_age(*, now: datetime) -> timedelta | None:
    """The time since the pacing loop last finished a tick. None if it never has."""
    last = Heartbeat.objects.filter(pk=Heartbeat.TICK).values_list("at", flat=True).first()
    return now - last if last else None


def is_stalled(age: timedelta | None) -> bool:
    """An age far below zero means that the clock was set back, and that no tick has come since."""
    return age is None or abs(age) > STALLED_AFTER


def has_stalled(*, now: datetime) -> bool:
    """Whether the ticks have stopped, or some campaign is long overdue or waits for the clock."""
    overdue = PacingState.objects.filter(due_at__lt=now - STALLED_AFTER)
    return not Heartbeat.objects.filter(
        ~Exists(overdue),
        ~Exists(_decided_ahead(PacingState.objects.all(), now)),
        pk=Heartbeat.TICK,
        at__range=(now - STALLED_AFTER, now + STALLED_AFTER),
    ).exists()


def wait_for_clock(states: QuerySet[PacingState], *, now: datetime) -> timedelta:
    """How long it will be until the clock has caught up with the latest decision of these campaigns."""
    return (_decided_ahead(states, now).aggregate(at=Max("cycle_start"))["at"] or now) - now


def _decided_ahead(states: QuerySet[PacingState], now: datetime) -> QuerySet[PacingState]:
    """A cycle must start after the one before it, so these get none while the clock is behind."""
    return states.filter(live_since__isnull=False, cycle_start__gt=now + STALLED_AFTER)
