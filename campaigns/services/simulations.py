"""Runs of the Simulator page: queued by the web process, played by a worker of the `simulations` queue."""

import logging
from dataclasses import asdict
from datetime import timedelta
from io import BytesIO
from time import monotonic
from typing import Any

import msgspec
from celery import current_app
from django.contrib.auth.models import User
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from campaigns.errors import Problem, Refused
from campaigns.models.simulations import Simulation
from campaigns.simulation.comparison import Progress
from campaigns.simulation.options import BacktestOptions, Option, SimulateOptions, SimulationError
from campaigns.simulation.results import Comparison
from campaigns.simulation.studies import backtest, simulate
from campaigns.tables import ReadOptions, TableError, read_auction_log
from campaigns.tables.errors import for_a_page

logger = logging.getLogger(__name__)

MOST_UNFINISHED = 3  # per user
KEPT_RUNS = 20  # per user
LONGEST_SILENCE = timedelta(minutes=3)  # longer than reading the largest log takes
LONGEST_WAIT = timedelta(hours=6)
_REPORT_SECONDS = 0.5

State = Simulation.State


class _Withdrawn(Exception):
    """The run was deleted, or given up for lost, while it played."""


def start_simulation(*, owner: User, options: SimulateOptions) -> Simulation:
    return _enqueue(Simulation(owner=owner, options=asdict(options)))


def start_backtest(
    *, owner: User, options: BacktestOptions, log: UploadedFile, read_options: ReadOptions
) -> Simulation:
    return _enqueue(
        Simulation(
            owner=owner,
            options=asdict(options),
            log_name=log.name or "log",
            log=log.read(),
            read_options=asdict(read_options),
        )
    )


def _enqueue(simulation: Simulation) -> Simulation:
    fail_lost_simulations()
    with transaction.atomic():
        User.objects.select_for_update(no_key=True).get(
            pk=simulation.owner_id
        )  # two tabs count one at a time
        own = Simulation.objects.filter(owner=simulation.owner)
        if own.filter(state__in=Simulation.UNFINISHED).count() >= MOST_UNFINISHED:
            raise Refused(
                [Problem(f"You have {MOST_UNFINISHED} unfinished runs. Wait for one, or cancel one.")]
            )
        simulation.save()
        surplus = own.order_by("-pk").values("pk")[KEPT_RUNS:]
        own.filter(pk__in=surplus).exclude(state__in=Simulation.UNFINISHED).delete()
        transaction.on_commit(lambda: _send(simulation.pk))
    return simulation


def _send(simulation_id: int) -> None:
    try:
        current_app.send_task("campaigns.run_simulation", [simulation_id], retry=False)
    except Exception:  # each broker has errors of its own
        logger.exception("Could not queue simulation %s", simulation_id)
        _fail(
            Simulation.objects.filter(pk=simulation_id), "The job queue cannot be reached. Try again later."
        )


def delete_simulation(*, simulation: Simulation) -> None:
    """This also cancels it: a worker stops when it has no run to report its progress to."""
    simulation.delete()


def fail_lost_simulations() -> None:
    """A dead worker cannot say that it died, so whoever looks at the runs settles them."""
    now = timezone.now()
    _fail(
        Simulation.objects.filter(state=State.RUNNING, updated_at__lt=now - LONGEST_SILENCE),
        "The worker stopped before it finished. It may have been restarted, or run out of memory.",
    )
    _fail(
        Simulation.objects.filter(state=State.QUEUED, created_at__lt=now - LONGEST_WAIT),
        "No worker took this run. Is one serving the simulations queue?",
    )


def run_simulation(*, simulation_id: int) -> None:
    """Does nothing if the run has been taken, so a message that arrives twice is harmless."""
    run = Simulation.objects.filter(pk=simulation_id)
    if not _update(run.filter(state=State.QUEUED), state=State.RUNNING, stage="Getting ready"):
        return
    run = run.filter(state=State.RUNNING)
    try:
        comparison = _compare(run.get(), _reporter(run))
        _update(run, state=State.DONE, progress=1, log=None, result=msgspec.to_builtins(comparison))
    except (_Withdrawn, Simulation.DoesNotExist):
        return
    except TableError as error:
        _fail(run, for_a_page(str(error)))
    except SimulationError as error:
        label = error.option and Option.of(BacktestOptions.__dataclass_fields__[error.option]).label
        _fail(run, f"{label}: {error}" if label else str(error))
    except Exception:
        logger.exception("Simulation %s failed", simulation_id)
        _fail(run, "The simulator met an error of its own. The worker's log has the details.")


def _compare(simulation: Simulation, progress: Progress) -> Comparison:
    if simulation.log is None:
        return simulate(SimulateOptions(**simulation.options), progress)
    name, reading = simulation.log_name, ReadOptions(**simulation.read_options)
    log = read_auction_log(BytesIO(simulation.log), name=name, options=reading)
    return backtest(log, BacktestOptions(**simulation.options), progress, name=name)


def _reporter(run: QuerySet[Simulation]) -> Progress:
    due = 0.0

    def report(stage: str, fraction: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + _REPORT_SECONDS
            if not _update(run, stage=stage, progress=fraction):
                raise _Withdrawn

    return report


def _fail(runs: QuerySet[Simulation], error: str) -> None:
    _update(runs, state=State.FAILED, log=None, error=error)


def _update(runs: QuerySet[Simulation], **values: Any) -> int:
    return runs.update(updated_at=timezone.now(), **values)
