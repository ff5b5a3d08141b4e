from django.apps import AppConfig


class ProjectConfig(AppConfig):
    name = "brandpacing"

    def ready(self) -> None:
        # Importing them makes the Celery app the current one, and registers the checks.
        from brandpacing import celery, checks  # noqa: F401
