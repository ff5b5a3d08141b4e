from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore
from django.utils import timezone

from campaigns.services import fleet, retention


@shared_task(name="campaigns.roll_up")
def roll_up() -> None:
    retention.roll_up(now=timezone.now())
    SessionStore.clear_expired()


@shared_task(name="campaigns.forget_servers")
def forget_servers() -> None:
    fleet.forget_retired(now=timezone.now())
