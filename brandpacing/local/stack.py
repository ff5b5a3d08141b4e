"""Everything `serve` runs: the database, the web server, beat and the workers."""

import errno
import http.client
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from django.conf import settings
from django.db import connections

from brandpacing import environment
from brandpacing.local.folder import DataFolder, LaunchError, sole_use
from brandpacing.local.postgres import EmbeddedPostgres
from brandpacing.local.supervisor import Supervisor

logger = logging.getLogger(__name__)

HOST = "127.0.0.1"
WATCH_SECONDS = 0.1
CELERY = ("-m", "celery", "-A", "brandpacing", "--quiet")
WORKER = (*CELERY, "worker", "--without-gossip", "--without-mingle", "--without-heartbeat")
PACING_WORKERS = 2


@dataclass
class Stack:
    listener: socket.socket
    supervisor: Supervisor
    postgres: EmbeddedPostgres | None

    @property
    def url(self) -> str:
        return _url(self.listener)

    def start_workers(self) -> None:
        """Each queue has workers of its own, so that no kind of task can delay another."""
        for number in range(1, PACING_WORKERS + 1):
            self._add_worker(f"pacing{number}", "--queues=pacing", "--pool=solo")
        # Two processes, so that a slow webhook holds up only one.
        self._add_worker("housekeeping", "--queues=housekeeping", "--concurrency=2")
        self._add_worker("simulations", "--queues=simulations", "--pool=solo")

    def start_beat_and_web(self) -> None:
        connections.close_all()
        descriptor = self.listener.fileno()
        gunicorn = ["-m", "gunicorn", "-c", "python:brandpacing.gunicorn", f"--bind=fd://{descriptor}"]
        self.supervisor.add("web", gunicorn, descriptors=[descriptor])
        self.supervisor.add("beat", [*CELERY, "beat"])

    def wait_until_answering(self) -> None:
        while not self._answers():
            self._watch()

    def keep_running(self) -> None:
        while True:
            self._watch()

    def _add_worker(self, name: str, *options: str) -> None:
        self.supervisor.add(f"{name} worker", [*WORKER, f"--hostname={name}@%h", *options])

    def _answers(self) -> bool:
        with closing(http.client.HTTPConnection(HOST, self.listener.getsockname()[1], timeout=1)) as web:
            try:
                web.request("GET", "/healthz")
                web.getresponse().read()
            except (OSError, http.client.HTTPException):
                return False
        return True

    def _watch(self) -> None:
        time.sleep(WATCH_SECONDS)
        if self.postgres and not self.postgres.is_running():
            logger.warning("PostgreSQL stopped; restarting it")
            try:
                self.postgres.start(dies_with_us=True)
            except (LaunchError, OSError) as error:
                logger.error("%s", error)
                time.sleep(2)
        self.supervisor.revive()


@contextmanager
def open_stack(*, port: int) -> Iterator[Stack]:
    """Claim the data folder and the port, and bring the database up. On leaving, stop everything."""
    folder = DataFolder.from_environment()
    with ExitStack() as resources:
        claim = resources.enter_context(sole_use(folder))
        # The port stays ours while the web server restarts, so requests wait instead of being refused.
        listener = resources.enter_context(_listen(port))
        os.write(claim, _url(listener).encode())
        postgres = EmbeddedPostgres(folder) if settings.EMBEDDED_DATABASE else None
        if postgres:
            resources.enter_context(postgres.owned())
        supervisor = Supervisor(folder=folder.path, environment=_child_environment(folder, _url(listener)))
        yield Stack(listener, resources.enter_context(supervisor), postgres)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port), backlog=2048)
    except OSError as error:
        reason = "is already in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
        raise LaunchError(f"Port {port} {reason}. Choose another with --port.") from error


def _url(listener: socket.socket) -> str:
    return f"http://{HOST}:{listener.getsockname()[1]}"


def _child_environment(folder: DataFolder, url: str) -> dict[str, str]:
    return {
        # The children are the parallelism; a thread pool in each would only fight over the cores.
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONWARNINGS": "ignore:You're running the worker with superuser privileges",
        **os.environ,
        "BRANDPACING_BASE_URL": environment.text("BRANDPACING_BASE_URL", url),
        "BRANDPACING_DATA_DIR": str(folder.path),
        "CELERY_SKIP_CHECKS": "1",  # this process has just run them
        "PYTHONUNBUFFERED": "1",
    }
