"""The two ways to run the service, and the faults each can suffer."""

import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
import psycopg

from benchmarks.faults.compose import Compose
from brandpacing.local.folder import DataFolder
from brandpacing.local.postgres import EmbeddedPostgres
from tests.plugins.stack import Stack, is_alive, wait_for


@dataclass
class Setup:
    site: Stack
    url: str
    connect: Callable[[], psycopg.Connection]
    pacing_workers: Callable[[], list[psutil.Process]]
    # Each returns at the moment the broken part is launched again, before it has loaded anything.
    faults: dict[str, Callable[[], object]]


@contextmanager
def serve(*, outage_seconds: float) -> Iterator[Setup]:
    """`serve` restarts its children by itself and at once, so there is no outage to choose."""
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as site:
        site.start()
        database = EmbeddedPostgres(DataFolder(site.data.resolve())).django_settings

        def connect() -> psycopg.Connection:
            address = {"host": database["HOST"], "dbname": database["NAME"], "user": database["USER"]}
            return psycopg.connect(**address, autocommit=True)

        def running(word: str) -> list[psutil.Process]:
            return [
                child
                for child in psutil.Process(site.process.pid).children()
                if word in " ".join(child.cmdline())
            ]

        def kill(word: str) -> None:
            victims = running(word)
            assert victims, f"no child of serve runs {word}"
            for victim in victims:
                victim.kill()
            wait_for(lambda: not any(map(is_alive, victims)))

        words = {
            "pacing workers": "--queues=pacing",
            "beat": " beat",
            "web server": "gunicorn",
            "PostgreSQL": "postgres -D",
        }
        yield Setup(
            site,
            site.url,
            connect,
            partial(running, words["pacing workers"]),
            {f"kill -9 {part}": partial(kill, words[part]) for part in words},
        )


@contextmanager
def compose(*, outage_seconds: float) -> Iterator[Setup]:
    """With two beats and two pacing workers throughout."""
    with Compose() as services:
        services.up().start("beat")

        def interrupt(name: str, how: signal.Signals = signal.SIGKILL) -> None:
            replicas = len(services.running[name])
            services.kill(name, how)
            time.sleep(outage_seconds)
            for _ in range(replicas):
                services.start(name)

        faults: dict[str, Callable[[], object]] = {
            "kill -9 pacing workers": partial(interrupt, "worker"),
            "kill -9 beat": partial(interrupt, "beat"),
            "kill -9 web server": partial(interrupt, "web"),
            "kill -9 PostgreSQL": partial(interrupt, "postgres"),
            "restart Redis": partial(interrupt, "redis", signal.SIGTERM),
        }

        def pacing_workers() -> list[psutil.Process]:
            return [psutil.Process(worker.pid).children()[0] for worker in services.running["worker"]]

        yield Setup(services.site, services.url, services.connect, pacing_workers, faults)
        services.wait_until_healthy(*services.services.keys() - {"migrate", "bidder"})
        assert not services.site.data.exists(), "the containers' file systems are read-only"
        services.up_bidder()
