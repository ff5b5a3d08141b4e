from celery import shared_task
from django.utils import timezone

from campaigns.services import experiments


@shared_task(name="campaigns.close_experiments")
def close_experiments() -> None:
    experiments.close_due(now=timezone.now())
