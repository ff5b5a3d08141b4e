"""The Celery app: its queues and its schedule."""

import os

from celery import Celery
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "brandpacing.settings")

app = Celery("brandpacing")
app.set_default()
app.conf.update(broker_url=settings.CELERY_BROKER_URL, task_ignore_result=True)
app.autodiscover_tasks(["campaigns"])
