"""One full cycle in one process: claim, read, fit, decide, health, write."""

import multiprocessing
import re
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import django

from benchmarks.scale.fill import Fleet
from brandpacing.memory import freeze_loaded_objects
from campaigns import engine
from campaigns.models import Decision, HourTotal, IntervalStat, sql
from campaigns.services import decisions, pacing

REPEATS = 3
_STAGES = {
    "read settings and totals": [(pacing, "standings")],
    "read stats and memory": [(decisions, "engine_inputs")],
    "fit and decide": [(engine, "decide")],
    "write": [(sql, "insert"), (sql, "upsert"), (sql, "update")],
}


@dataclass(frozen=True)
class Cycle:
    seconds: float
    peak_megabytes: float
    shares: dict[str, float]


def measure(fleet: Fleet) -> Cycle:
    """The median of a few cycles, in a fresh process so that its peak memory is a worker's."""
    context = multiprocessing.get_context("spawn")
    runs = []
    with ProcessPoolExecutor(1, context, initializer=django.setup) as worker:
        worker.submit(_start_like_a_worker).result()
        for _ in range(REPEATS):
            fleet.report_cycle()
            runs.append(worker.submit(_timed_cycle, fleet).result())
    seconds = median(run.seconds for run in runs)
    typical = next(run for run in runs if run.seconds == seconds)
    return Cycle(seconds, max(run.peak_megabytes for run in runs), typical.shares)


def _start_like_a_worker() -> None:
    freeze_loaded_objects()  # from here, so that this module's imports are loaded first


def _timed_cycle(fleet: Fleet) -> Cycle:
    spent: Counter[str] = Counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            began = time.perf_counter()
            result = function(*args, **kwargs)
            spent[stage] += time.perf_counter() - began
            return result

        return wrapper

    with ExitStack() as patches:
        for stage, places in _STAGES.items():
            for module, name in places:
                patches.enter_context(patch.object(module, name, timed(stage, getattr(module, name))))
        began = time.perf_counter()
        fleet.decide_cycle()
        seconds = time.perf_counter() - began
    spent["claim, exact money, health, commit"] = seconds - spent.total()
    # Not getrusage, whose peak a child inherits from its parent.
    kilobytes = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return Cycle(seconds, int(kilobytes) / 1024, {stage: part / seconds for stage, part in spent.items()})


def bytes_per_row() -> dict[str, float]:
    """With indexes."""
    size = "SELECT pg_total_relation_size(%s::text::regclass)"
    return {
        model.__name__: sql.fetch(size, [model._meta.db_table])[0][0] / model.objects.count()
        for model in (IntervalStat, Decision, HourTotal)
    }
