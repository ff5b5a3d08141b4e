"""The Celery app: its queues and its schedule."""

import os
import socket
import sys
from typing import Any

from celery import Celery, Task, signals
from django.conf import settings
from django.db import close_old_connections
from kombu import Queue

from brandpacing.memory import freeze_loaded_objects

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "brandpacing.settings")

QUEUES = ("pacing", "housekeeping", "simulations")

HOUSEKEEPING_SECONDS = {
    "campaigns.sweep_alerts": 5,
    "campaigns.deliver_notifications": 5,
    "campaigns.close_experiments": 5,
    "campaigns.learn_profiles": 10,
    "campaigns.settle_grants": 60,
    "campaigns.roll_up": 60,
    "campaigns.forget_servers": 600,
    "campaigns.rebuild_indexes": 3600,
}

# A server that vanishes, as in a failover, is given up within 15 seconds. A worker that waits for a task
# sends nothing, so there only the keepalive can tell.
_KEEPALIVE = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 4, "TCP_USER_TIMEOUT": 15_000}
_REDIS_GUARDS = {
    "socket_connect_timeout": 5,
    "socket_timeout": 10,
    "socket_keepalive": True,
    "socket_keepalive_options": {getattr(socket, k): v for k, v in _KEEPALIVE.items() if hasattr(socket, k)},
}


def _periodic(task: str, seconds: float) -> dict[str, Any]:
    # A run that is still waiting when its successor has been sent has nothing left to do.
    # The extra half second allows for two machines whose clocks differ a little.
    return {"task": task, "schedule": seconds, "options": {"expires": seconds + 0.5}}


def _broker() -> dict[str, Any]:
    if settings.CELERY_BROKER_URL:
        # Celery prefers the variable to its settings, and only the setting has the TLS options.
        os.environ["CELERY_BROKER_URL"] = settings.CELERY_BROKER_URL
        return {
            "broker_url": settings.CELERY_BROKER_URL,
            "broker_transport_options": _REDIS_GUARDS,
            "beat_enable_remote_control": True,
        }
    return {
        "broker_url": "pgmq://database",
        "broker_transport": "brandpacing.broker.database:Transport",
        "broker_transport_options": {
            "use_notify": True,
            "notify_throttle_interval_ms": 0,
            "wait_time_seconds": 0,
            "visibility_timeout": 60,
        },
        "worker_enable_remote_control": False,  # it would leave a table behind for each worker ever run
    }


app = Celery("brandpacing", amqp="brandpacing.broker.reconnect:Messaging")
app.set_default()
app.conf.update(
    **_broker(),
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    CELERY_DB_REUSE_MAX=sys.maxsize,  # or Celery connects anew for each task
    task_ignore_result=True,
    result_expires=None,
    task_queues=[Queue(name, routing_key=name) for name in QUEUES],
    task_default_queue="housekeeping",
    task_routes={"campaigns.tick": {"queue": "pacing"}, "campaigns.run_simulation": {"queue": "simulations"}},
    worker_prefetch_multiplier=1,  # a tick waits for an idle worker, never behind a busy one
    worker_cancel_long_running_tasks_on_connection_loss=True,
    worker_redirect_stdouts=False,
    beat_scheduler="brandpacing.broker.scheduler:Scheduler",
    beat_schedule={
        task: _periodic(task, seconds)
        for task, seconds in {"campaigns.tick": settings.TICK_SECONDS, **HOUSEKEEPING_SECONDS}.items()
    },
)
app.autodiscover_tasks(["campaigns"])


@signals.setup_logging.connect
def _keep_djangos_logging(**kwargs: Any) -> None:
    """Celery installs its own handlers unless this signal has a receiver."""


@signals.task_prerun.connect
def _check_connection(task: Task, **kwargs: Any) -> None:
    """Replaces a connection that is old or broken, as Django does for a request."""
    if not task.request.is_eager:
        close_old_connections()


@signals.worker_init.connect
def _on_tasks_loaded(**kwargs: Any) -> None:
    freeze_loaded_objects()
