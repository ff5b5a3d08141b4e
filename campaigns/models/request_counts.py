"""The requests that all web processes have answered, so that any one of them can give the metrics."""

from django.db import models

LATENCY_LIMITS_MS = (10, 30, 100, 300, 1000, 3000, 10_000)
SLOWER = 2**31 - 1  # than all of those


class RequestCount(models.Model):
    route = models.CharField(max_length=100)  # a name from the URL configuration, never a path
    method = models.CharField(max_length=8)
    status = models.SmallIntegerField()
    within_ms = models.IntegerField()  # the lowest latency limit that they kept
    count = models.BigIntegerField()
    seconds = models.FloatField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["route", "method", "status", "within_ms"], name="request_count_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.count} of {self.method} {self.route}"
