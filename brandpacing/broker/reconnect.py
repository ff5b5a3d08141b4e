"""Celery backs off for up to 30 s between attempts to reach its broker; a cycle can be 2 s."""

from typing import Any

import kombu
from celery.app.amqp import AMQP

RETRY_SECONDS = {"interval_start": 0.25, "interval_step": 0.25, "interval_max": 1}


class EagerConnection(kombu.Connection):
    def ensure_connection(self, *args: Any, **kwargs: Any) -> "EagerConnection":
        return super().ensure_connection(*args, **(RETRY_SECONDS | kwargs))


class Messaging(AMQP):
    Connection = EagerConnection
