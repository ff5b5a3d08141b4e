from datetime import datetime, timedelta

from campaigns.models import Heartbeat

STALLED_AFTER = timedelta(seconds=30)


def tick_age(*, now: datetime) -> timedelta | None:
    """Since the pacing loop last finished a tick. None if it never has."""
    last = Heartbeat.objects.values_list("at", flat=True).first()
    return now - last if last else None


def is_stalled(age: timedelta | None) -> bool:
    return age is None or age > STALLED_AFTER
