"""Measurements over HTTP against `brandpacing serve`: its web server, beat, broker and two pacing workers."""

import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from statistics import median
from typing import Any

import psutil
import requests
from django.db import connection
from django.db.models import Min

from benchmarks.scale.fill import CYCLE, Fleet, in_batches
from brandpacing.local.cluster import Cluster
from brandpacing.local.folder import DataFolder
from campaigns.models import Decision, LifetimeTotal, PacingState
from tests.plugins.stack import Stack

_JSON = {"Content-Type": "application/json"}
_LEAD = timedelta(seconds=2)
_WATCH_SECONDS = 0.25


class Site:
    def __init__(self, url: str, key: str) -> None:
        self.url, self.key = url, key

    def session(self) -> requests.Session:
        session = requests.Session()
        session.trust_env = False
        session.headers["Authorization"] = f"Bearer {self.key}"
        return session

    def post_stats(self, session: requests.Session, body: str) -> None:
        session.post(f"{self.url}/api/v1/stats/", body, headers=_JSON, timeout=60).raise_for_status()


@dataclass(frozen=True)
class Run:
    cores: float  # used by `serve` and PostgreSQL
    late_seconds: float  # the longest that any campaign was due before its decision was stored
    decided: list[int]  # campaigns, in each cycle

    def __str__(self) -> str:
        decided = (
            f"at least {min(self.decided):,} decided in each cycle, none over {self.late_seconds:.1f} s late"
        )
        return f"{self.cores:.3f} cores; {decided}"


def run_cycles(stack: Stack, site: Site, fleet: Fleet | None, *, cycles: int) -> Run:
    """With a fleet, each of its campaigns gets one stat a cycle."""
    first = datetime.now(UTC).replace(second=0, microsecond=0) + CYCLE
    starts, late = [first + number * CYCLE for number in range(cycles)], 0.0
    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(_feed, site, fleet, starts) if fleet else None
        _sleep_until(first - _LEAD)
        before = _cpu_seconds(stack)
        while datetime.now(UTC) < starts[-1] + CYCLE - _LEAD:
            time.sleep(_WATCH_SECONDS)
            late = max(late, _seconds_overdue())
        cores = (_cpu_seconds(stack) - before) / (cycles * CYCLE.total_seconds())
        if feeding:
            feeding.result()
    return Run(cores, late + _WATCH_SECONDS, [_decided(start) for start in starts])


def _cpu_seconds(stack: Stack) -> float:
    """With that of children which have ended."""
    postgres = int((Cluster(DataFolder(stack.data)).path / "postmaster.pid").read_text().split()[0])
    roots, total = [psutil.Process(stack.process.pid), psutil.Process(postgres)], 0.0
    for process in {each for root in roots for each in (root, *root.children(recursive=True))}:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def _feed(site: Site, fleet: Fleet, starts: list[datetime]) -> None:
    """Each campaign's last minute, with the batches spread over this one."""
    session = site.session()
    for start in starts:
        _sleep_until(start - _LEAD)
        bodies = [json.dumps(batch) for batch in in_batches(fleet.next_stats(start - CYCLE))]
        for number, body in enumerate(bodies):
            _sleep_until(start + CYCLE * number / len(bodies))
            site.post_stats(session, body)
    connection.close()


def _seconds_overdue() -> float:
    earliest = PacingState.objects.aggregate(at=Min("due_at"))["at"]
    return max((datetime.now(UTC) - earliest).total_seconds(), 0)


def _decided(start: datetime) -> int:
    made = Decision.objects.filter(decided_at__gte=start, decided_at__lt=start + CYCLE)
    return made.values("campaign").distinct().count()


def wait_for_lull(seconds: int = 20) -> None:
    """Until no cycle is being decided, and none will start for this long."""
    for _ in range(600):
        now = datetime.now(UTC)
        if now.second < 60 - seconds and not _seconds_overdue():
            return
        time.sleep(0.5)
    raise TimeoutError("The pacing loop never caught up.")


def new_stats(fleet: Fleet, *, count: int = 10_000) -> list[dict[str, Any]]:
    """One-second spans that follow all that is stored."""
    start = max(LifetimeTotal.objects.values_list("reported_until", flat=True))
    spans = [start + timedelta(seconds=number) for number in range(max(1, count // fleet.size))]
    return [stat for span in spans for stat in fleet.next_stats(span, timedelta(seconds=1))]


def ingest_rate(site: Site, stats: list[dict[str, Any]], *, clients: int) -> float:
    """Stats a second, in batches that each hold one stat of 1,000 campaigns."""
    bodies = [json.dumps(batch) for batch in in_batches(stats)]
    before = _stats_stored()
    wait_for_lull(seconds=10)
    began = time.perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        list(pool.map(lambda body: site.post_stats(site.session(), body), bodies))
    seconds = time.perf_counter() - began
    if _stats_stored() - before != len(stats):
        raise RuntimeError("Not every stat was stored.")
    return len(stats) / seconds


def _stats_stored() -> int:
    return sum(LifetimeTotal.objects.values_list("stats_stored", flat=True))


def get(session: requests.Session, url: str, *, status: int = 200, **headers: str) -> requests.Response:
    response = session.get(url, headers=headers, timeout=60, allow_redirects=False)
    if response.status_code != status:
        raise RuntimeError(f"{url} answered {response.status_code}, not {status}.")
    return response


def typical_ms(request: Callable[[], Any]) -> float:
    return median(_milliseconds(request) for _ in range(9))


def _milliseconds(request: Callable[[], Any]) -> float:
    began = time.perf_counter()
    request()
    return 1000 * (time.perf_counter() - began)


def _sleep_until(moment: datetime) -> None:
    time.sleep(max(0, (moment - datetime.now(UTC)).total_seconds()))
