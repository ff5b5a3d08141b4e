"""Starts and stops the embedded PostgreSQL of a data folder."""

import fcntl
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from brandpacing.local.cluster import ROLE, Cluster
from brandpacing.local.folder import DataFolder, LaunchError, try_lock
from brandpacing.local.orphans import on_parent_death

DATABASE = "postgres"
START_SECONDS = 300  # recovery after a crash replays the log first
STOP_SECONDS = 60
LOG_BYTES = 10_000_000
FAST_SHUTDOWN = signal.SIGINT

TUNING = {
    "listen_addresses": "",
    "unix_socket_permissions": "0700",
    "max_connections": "200",  # four busy web processes and the workers pass the usual 100
    "shared_buffers": "256MB",
    "work_mem": "16MB",
    "max_wal_size": "2GB",
    "jit": "off",  # the wheel has no LLVM
    "io_method": "sync",
    "log_checkpoints": "off",
    "autovacuum_naptime": "20s",  # the task queues turn over several rows a second
}
THROW_AWAY = {"fsync": "off", "synchronous_commit": "off", "full_page_writes": "off"}


class EmbeddedPostgres:
    """Any number of processes may use one server. The first starts it and the last stops it."""

    def __init__(self, folder: DataFolder, *, durable: bool = True) -> None:
        self.folder = folder
        self.cluster = Cluster(folder)
        self.log = folder.path / "postgres.log"
        self._durable = durable
        self._programs: Path | None = None
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def django_settings(self) -> dict[str, Any]:
        return {
            "HOST": str(self.cluster.socket_folder),
            "PORT": 5432,
            "NAME": DATABASE,
            "USER": ROLE,
        }

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Keep the server up for a command, whether or not `serve` or another command is running."""
        with self.folder.lock_file("postgres-users") as users:
            fcntl.flock(users, fcntl.LOCK_SH)
            try:
                self.start()
                yield
            finally:
                with self.folder.locked("postgres-control"):
                    fcntl.flock(users, fcntl.LOCK_UN)
                    if try_lock(users):
                        self._stop()

    @contextmanager
    def owned(self) -> Iterator[None]:
        """Keep the server up for exactly as long as this process."""
        with self.folder.lock_file("postgres-users") as users:
            fcntl.flock(users, fcntl.LOCK_SH)
            try:
                self.start(dies_with_us=True)
                yield
            finally:
                with self.folder.locked("postgres-control"):
                    self._stop()

    def is_running(self) -> bool:
        """The server and each of its backends inherit a lock, so no process id has to be trusted."""
        if self._process:
            self._process.poll()
        with self.folder.lock_file("postgres") as alive:
            return not try_lock(alive, fcntl.LOCK_SH)

    def start(self, *, dies_with_us: bool = False) -> None:
        """Return once the server takes connections, starting it if it is not running."""
        deadline = time.monotonic() + START_SECONDS
        launched = False
        with self.folder.locked("postgres-control"):
            while time.monotonic() < deadline:
                if not self.is_running():
                    if launched:
                        break
                    self._launch(dies_with_us=dies_with_us)
                    launched = True
                elif self._is_ready():
                    return
                time.sleep(0.02)
        last_words = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise LaunchError(f"PostgreSQL did not start; see {self.log}. It said: {last_words}")

    def _launch(self, *, dies_with_us: bool) -> None:
        if not (self._programs and self._programs.exists() and self.cluster.socket_folder.exists()):
            self._programs = self.cluster.prepare(durable=self._durable)
        # Stale, since the lock is free. PostgreSQL would trust them if their process id had been reused.
        for leftover in (self.cluster.path / "postmaster.pid", *self.cluster.socket_folder.iterdir()):
            leftover.unlink(missing_ok=True)
        if self.log.exists() and self.log.stat().st_size > LOG_BYTES:
            self.log.replace(self.log.with_suffix(".log.1"))
        self.log.touch(mode=0o600)
        with (
            self.folder.lock_file("postgres") as alive,
            self.cluster.access(self.cluster.path) as (name, options),
            self.log.open("ab") as log,
        ):
            fcntl.flock(alive, fcntl.LOCK_EX)
            options["pass_fds"] += (alive,)
            command = [str(self._programs / "postgres"), "-D", name, "-k", str(self.cluster.socket_folder)]
            tuning = TUNING if self._durable else TUNING | THROW_AWAY
            self._process = subprocess.Popen(
                command + [f"--{setting}={value}" for setting, value in tuning.items()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C must reach it last, not first
                preexec_fn=on_parent_death(FAST_SHUTDOWN) if dies_with_us else None,
                **options,
            )

    def _pid_file(self) -> list[str]:
        try:
            return (self.cluster.path / "postmaster.pid").read_text().splitlines()
        except FileNotFoundError:
            return []

    def _is_ready(self) -> bool:
        return any(line.strip() == "ready" for line in self._pid_file())

    def _stop(self) -> None:
        for request in (FAST_SHUTDOWN, signal.SIGQUIT):
            deadline = time.monotonic() + STOP_SECONDS
            asked = False
            while self.is_running() and time.monotonic() < deadline:
                if not asked and (lines := self._pid_file()):
                    with suppress(ProcessLookupError):
                        os.kill(int(lines[0]), request)
                    asked = True
                time.sleep(0.02)
        if self._process:
            self._process.wait()
        self._programs = None
        self.cluster.remove_runtime_folder()
