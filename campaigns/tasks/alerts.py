from celery import shared_task
from django.utils import timezone

from campaigns.services import alerts, notifications


@shared_task(name="campaigns.sweep_alerts")
def sweep_alerts() -> None:
    alerts.sweep(now=timezone.now())


@shared_task(name="campaigns.deliver_notifications")
def deliver_notifications() -> None:
    notifications.deliver_due()
