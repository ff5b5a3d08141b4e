from datetime import timedelta

import msgspec
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.utils import timezone

from campaigns.models.simulations import Simulation
from campaigns.simulation.results import Comparison

_PICKUP = timedelta(seconds=30)


def simulations_of(*, owner: User) -> QuerySet[Simulation]:
    """The user's runs, newest first. A run is private to the user who started it."""
    return Simulation.objects.filter(owner=owner).defer("log", "result").order_by("-pk")


def comparison_of(*, simulation: Simulation) -> Comparison:
    return msgspec.convert(simulation.result, Comparison)


def runs_ahead_of(*, simulation: Simulation) -> int:
    return Simulation.objects.filter(state__in=Simulation.UNFINISHED, pk__lt=simulation.pk).count()


def lacks_worker(*, simulation: Simulation) -> bool:
    """Whether a run waits although no worker is busy with another."""
    since = timezone.now() - _PICKUP
    if simulation.state != Simulation.State.QUEUED or simulation.created_at > since:
        return False
    return not Simulation.objects.exclude(state=Simulation.State.QUEUED).filter(updated_at__gt=since).exists()
