"""Celery tasks. Each only calls a service."""

from campaigns.tasks import alerts, experiments, pacing, retention, simulations

__all__ = ["alerts", "experiments", "pacing", "retention", "simulations"]
