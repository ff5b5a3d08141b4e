from django.conf import settings
from django.db import models
from django.db.models import Q


class Simulation(models.Model):
    """One run of the Simulator page, on a drawn market or on an uploaded log."""

    class State(models.TextChoices):
        QUEUED = "queued", "Waiting"
        RUNNING = "running", "Running"
        DONE = "done", "Done"
        FAILED = "failed", "Failed"

    UNFINISHED = (State.QUEUED, State.RUNNING)

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="simulations")
    options = models.JSONField()
    log_name = models.CharField(max_length=255, blank=True)  # empty: a drawn market
    # In the database because the worker may be on another machine, and only until the run ends.
    log = models.BinaryField(null=True)
    read_options = models.JSONField(default=dict)
    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    stage = models.CharField(max_length=50, blank=True)
    progress = models.FloatField(default=0)
    result = models.JSONField(null=True)
    error = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)  # while it runs, the worker's sign of life

    class Meta:
        constraints = [
            models.CheckConstraint(
                name="simulation_done_has_result",
                condition=Q(state="done", result__isnull=False) | (~Q(state="done") & Q(result__isnull=True)),
            ),
            models.CheckConstraint(
                name="simulation_finished_keeps_no_log",
                condition=Q(state__in=["queued", "running"]) | Q(log__isnull=True),
            ),
        ]

    def __str__(self) -> str:
        return f"Backtest of {self.log_name}" if self.log_name else "Simulated market"

    @property
    def is_unfinished(self) -> bool:
        return self.state in self.UNFINISHED
