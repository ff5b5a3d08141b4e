from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import pre_migrate

# Our statements are many short probes by key. Compiling them, or scanning instead, costs more.
_PLANNER_SQL = "SET jit = off; SET random_page_cost = 1.1"


def _set_up(connection: Any, **kwargs: Any) -> None:
    from campaigns.models import plans, waits

    connection.connection.execute(f"{_PLANNER_SQL}; {waits.USUAL_LIMITS_SQL}")
    plans.allow_on(connection.connection)


class CampaignsConfig(AppConfig):
    name = "campaigns"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from campaigns.models.waits import lift_limits

        connection_created.connect(_set_up)
        pre_migrate.connect(lift_limits, sender=self)
