from celery import shared_task
from django.contrib.sessions.backends.db import SessionStore
from django.utils import timezone

from campaigns.services import bid_news, breakdowns, fleet, indexes, packing, retention, sends


@shared_task(name="campaigns.roll_up")
def roll_up() -> None:
    retention.roll_up(now=timezone.now())
    packing.pack_due(now=timezone.now())
    breakdowns.trim_past_days(now=timezone.now())
    SessionStore.clear_expired()
    sends.forget_old(now=timezone.now())


@shared_task(name="campaigns.forget_servers")
def forget_servers() -> None:
    fleet.forget_retired(now=timezone.now())
    bid_news.forget_old(now=timezone.now())


@shared_task(name="campaigns.rebuild_indexes")
def rebuild_indexes() -> None:
    indexes.rebuild_thinned()
