from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created


def _tune_planner(connection: Any, **kwargs: Any) -> None:
    """Our statements are many short probes by key. Compiling them, or scanning instead, costs more."""
    connection.connection.execute("SET jit = off; SET random_page_cost = 1.1")


class CampaignsConfig(AppConfig):
    name = "campaigns"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        connection_created.connect(_tune_planner)
