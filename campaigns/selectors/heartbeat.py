from datetime import datetime, timedelta

from django.db.models import Min

from campaigns.models import Heartbeat, PacingState

STALLED_AFTER = timedelta(seconds=30)


def tick_age(*, now: datetime) -> timedelta | None:
    """Since the pacing loop last finished a tick. None if it never has."""
    last = Heartbeat.objects.filter(pk=Heartbeat.TICK).values_list("at", flat=True).first()
    return now - last if last else None


def cycle_lag(*, now: datetime) -> timedelta:
    """How long the most overdue campaign has waited. It grows while other campaigns' ticks go on."""
    return max(now - (PacingState.objects.aggregate(at=Min("due_at"))["at"] or now), timedelta(0))


def is_stalled(age: timedelta | None, lag: timedelta = timedelta(0)) -> bool:
    return age is None or max(age, lag) > STALLED_AFTER
