"""One full cycle in one process: claim, read, fit, decide, health, write.

What is compared takes turns, so that all meet the same machine.
"""

import multiprocessing
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import django
import psutil
import psycopg
from django.db import connection

from benchmarks.scale import plain
from benchmarks.scale.fill import HISTORY_CYCLES, Fleet, Reporting, fill
from benchmarks.scale.report import heading, show
from brandpacing.memory import freeze_loaded_objects
from campaigns import engine
from campaigns.models import sql
from campaigns.services import decisions, pacing

TURNS = 5
SMALL = 1000
_STAGES = {
    "read settings and totals": [(pacing, "standings")],
    "read stats and memory": [(decisions, "engine_inputs")],
    "fit and decide": [(engine, "decide")],
    "write": [(sql, "insert"), (sql, "upsert"), (sql, "update"), (psycopg.Pipeline, "__exit__")],
}


@dataclass(frozen=True)
class Cycle:
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    shares: dict[str, float]


def against_the_plain_way(size: int) -> None:
    heading(f"A cycle of {size:,} campaigns")
    fleet = fill(size, cycles=HISTORY_CYCLES, spare_cycles=TURNS + 1)
    freeze_loaded_objects()  # as the workers do, so the baseline pays no more for garbage collection
    runs, baselines = [], []
    with _worker() as play:
        for turn in range(TURNS):
            runs.append(play(fleet))
            share = range(turn * size // TURNS + 1, (turn + 1) * size // TURNS + 1)
            baselines.append(TURNS * plain.cycle_seconds(fleet.now, share))
    typical = sorted(runs, key=lambda run: run.seconds)[TURNS // 2]
    show("one process", f"{typical.seconds:.2f} s, {runs[-1].peak_megabytes:.0f} MB")
    for stage, part in typical.shares.items():
        show(f"  {stage}", f"{part:.0%}")
    show(
        "the plain way", f"{median(baselines):.0f} s: {median(baselines) / typical.seconds:.1f} times as long"
    )


def growth(largest: int) -> None:
    heading("Cost per campaign")
    cases: dict[str, dict[str, Any]] = {
        f"{SMALL:,} campaigns": {},
        "with ten times the history": {"cycles": 10 * HISTORY_CYCLES},
        f"{largest:,} campaigns": {"size": largest},
    }
    _compare(cases, lambda run: run.seconds)


def reporting() -> None:
    heading(f"CPU time for each of {SMALL:,} campaigns, PostgreSQL's included")
    cases = {each.value: {"reporting": each} for each in Reporting}
    _compare(cases, lambda run: run.cpu_seconds, repeats=1)


def _compare(cases: dict[str, dict[str, Any]], cost: Callable[[Cycle], float], *, repeats: int = 3) -> None:
    """Each case is a database of its own, filled with these options. Small ones play `repeats` a turn."""
    empty, fleets = connection.settings_dict["NAME"], {}
    for name in cases:
        sql.execute(f'CREATE DATABASE "{name}" TEMPLATE {empty}')
    for name, case in cases.items():
        _use(name)
        fleets[name] = fill(**{"size": SMALL, "cycles": HISTORY_CYCLES, "spare_cycles": 4 * TURNS} | case)
    costs: dict[str, list[float]] = {name: [] for name in cases}
    with ExitStack() as stack:
        workers = {name: stack.enter_context(_worker()) for name in cases}
        for _ in range(TURNS):
            for name, fleet in fleets.items():
                _use(name)
                runs = [workers[name](fleet) for _ in range(repeats if fleet.size == SMALL else 1)]
                costs[name] += [cost(run) / fleet.size for run in runs]
    _use(empty)
    first = median(next(iter(costs.values())))
    for name, each in costs.items():
        show(name, f"{1e6 * median(each):.0f} µs: {median(each) / first:.2f} times")
        sql.execute(f'DROP DATABASE "{name}" WITH (FORCE)')


@contextmanager
def _worker() -> Iterator[Callable[[Fleet], Cycle]]:
    """A fresh process, so that its peak memory is a worker's."""

    def play(fleet: Fleet) -> Cycle:
        fleet.report_cycle()
        worker.submit(_use, connection.settings_dict["NAME"]).result()
        return worker.submit(_timed_cycle, fleet).result()

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=django.setup) as worker:
        worker.submit(_start_like_a_worker).result()
        yield play


def _use(database: str) -> None:
    if connection.settings_dict["NAME"] != database:
        connection.close()
        connection.settings_dict["NAME"] = database
    connection.ensure_connection()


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
        backend = psutil.Process(connection.connection.info.backend_pid)
        began, used = time.perf_counter(), time.process_time() + sum(backend.cpu_times()[:2])
        fleet.decide_cycle()
        seconds = time.perf_counter() - began
        cpu_seconds = time.process_time() + sum(backend.cpu_times()[:2]) - used
    spent["claim, exact money, health, commit"] = seconds - spent.total()
    # Not getrusage, whose peak a child inherits from its parent.
    kilobytes = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return Cycle(
        seconds, cpu_seconds, int(kilobytes) / 1024, {stage: part / seconds for stage, part in spent.items()}
    )
