"""Everything `serve` runs: the database, the web server, beat and the workers."""

import http.client
import logging
import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from importlib import import_module

from django.conf import settings
from django.db import connections

from brandpacing.local.folder import DataFolder, LaunchError, sole_use
from brandpacing.local.listener import HOST, address_of, is_local, listen, reachable_at, site_settings
from brandpacing.local.postgres import EmbeddedPostgres
from brandpacing.local.supervisor import Supervisor
from brandpacing.memory import freeze_loaded_objects

logger = logging.getLogger(__name__)

WATCH_SECONDS = 0.1
CELERY = ("-m", "celery", "-A", "brandpacing", "--quiet")
WORKER = (*CELERY, "worker", "--without-gossip", "--without-mingle", "--without-heartbeat")
PACING_WORKERS = 2
_AS_ROOT = "You're running the worker with superuser privileges"
_SHARED_MODULES = (
    *("brandpacing.wsgi", "brandpacing.broker.scheduler", "brandpacing.broker.database", "campaigns.tasks"),
    *("celery.bin.celery", "celery.apps.beat", "celery.apps.worker", "celery.worker.consumer"),
    *("gunicorn.app.wsgiapp", "brandpacing.web_worker"),
)


@dataclass
class Stack:
    listener: socket.socket
    supervisor: Supervisor
    postgres: EmbeddedPostgres | None

    @property
    def url(self) -> str:
        return address_of(self.listener)

    def start(self) -> None:
        """Loads all that the children need, once, so that they start at once and share its memory."""
        for module in _SHARED_MODULES:
            import_module(module)
        connections.close_all()
        freeze_loaded_objects()
        self._start_beat_and_web()
        self._start_workers()

    def _start_workers(self) -> None:
        """Each queue has workers of its own, so that no kind of task can delay another."""
        for number in range(1, PACING_WORKERS + 1):
            self._add_worker(f"pacing{number}", "--queues=pacing", "--pool=solo")
        # Two processes, so that a slow webhook holds up only one.
        self._add_worker("housekeeping", "--queues=housekeeping", "--concurrency=2")
        self._add_worker("simulations", "--queues=simulations", "--pool=solo")

    def _start_beat_and_web(self) -> None:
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
        with closing(http.client.HTTPConnection(*reachable_at(self.listener), timeout=1)) as web:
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
def open_stack(*, port: int, host: str = HOST) -> Iterator[Stack]:
    """Claim the data folder and the port, and bring the database up. On leaving, stop everything."""
    folder = DataFolder.from_environment()
    with ExitStack() as resources:
        claim = resources.enter_context(sole_use(folder))
        # The port stays ours while the web server restarts, so requests wait instead of being refused.
        listener = resources.enter_context(listen(host, port))
        if settings.DEBUG and not is_local(listener):
            raise LaunchError("BRANDPACING_DEBUG shows the site's insides, so it works only on loopback.")
        os.write(claim, address_of(listener).encode())
        postgres = EmbeddedPostgres(folder) if settings.EMBEDDED_DATABASE else None
        if postgres:
            resources.enter_context(postgres.owned())
        environment = _child_environment(folder, listener, host)
        # A fork does not read the settings again.
        settings.BASE_URL = environment["BRANDPACING_BASE_URL"].rstrip("/")
        settings.ALLOWED_HOSTS += environment["BRANDPACING_ALLOWED_HOSTS"].split(",")
        warnings.filterwarnings("ignore", _AS_ROOT)
        supervisor = Supervisor(folder=folder.path, environment=environment)
        yield Stack(listener, resources.enter_context(supervisor), postgres)


def _child_environment(folder: DataFolder, listener: socket.socket, host: str) -> dict[str, str]:
    return {
        "PYTHONWARNINGS": f"ignore:{_AS_ROOT}",
        **os.environ,
        **site_settings(listener, host),
        "BRANDPACING_DATA_DIR": str(folder.path),
        "CELERY_SKIP_CHECKS": "1",  # this process has just run them
        "PYTHONUNBUFFERED": "1",
    }
