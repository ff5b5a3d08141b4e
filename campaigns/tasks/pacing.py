from celery import shared_task
from django.utils import timezone

from campaigns.services import grants, pacing, profiles


@shared_task(name="campaigns.tick")
def tick() -> None:
    pacing.tick()


@shared_task(name="campaigns.learn_profiles")
def learn_profiles() -> None:
    profiles.learn_due(now=timezone.now())


@shared_task(name="campaigns.settle_grants")
def settle_grants() -> None:
    grants.settle(now=timezone.now())
