from datetime import datetime, timedelta

from django.db.models import Exists

from campaigns.models import Heartbeat, PacingState

STALLED_AFTER = timedelta(seconds=30)


def tick_age(*, now: datetime) -> timedelta | None:
    """Since the pacing loop last finished a tick. None if it never has."""
    last = Heartbeat.objects.filter(pk=Heartbeat.TICK).values_list("at", flat=True).first()
    return now - last if last else None


def is_stalled(age: timedelta | None) -> bool:
    return age is None or age > STALLED_AFTER


def has_stalled(*, now: datetime) -> bool:
    """Also when the ticks go on, and some campaign is long overdue all the same."""
    overdue = PacingState.objects.filter(due_at__lt=now - STALLED_AFTER)
    return not Heartbeat.objects.filter(
        ~Exists(overdue), pk=Heartbeat.TICK, at__gte=now - STALLED_AFTER
    ).exists()
