"""The real `brandpacing serve`, for tests that talk to it over HTTP."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg
import pytest
import requests

from brandpacing.local.folder import DataFolder
from brandpacing.local.orphans import on_parent_death
from brandpacing.local.postgres import EmbeddedPostgres

COMMAND = (sys.executable, "-m", "brandpacing")


def wait_for(condition, seconds=60, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.1)
    return result


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Stack:
    """One installation: its data folder, its commands and, once started, its `serve`."""

    def __init__(self, folder: Path, *, command=COMMAND, **environment):
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("BRANDPACING_", "DJANGO_", "DATABASE_URL", "CELERY_", "EMAIL_URL"))
        }
        self.folder = folder
        self.data = folder / "data"
        self.environment = inherited | {"BRANDPACING_DATA_DIR": str(self.data)} | environment
        self.command = command
        self.process = None
        self.url = self.username = self.password = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.data, ignore_errors=True)

    def start(self, command="serve", port=0):
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / "serve.log").open("w") as log:
            self.process = subprocess.Popen(
                [*self.command, command, f"--port={port}"],
                env=self.environment,
                cwd=self.folder,
                stdout=log,
                stderr=log,
                preexec_fn=on_parent_death(signal.SIGTERM),
            )
        self.url = wait_for(self._announced_url, 180, "serve to start")
        if login := re.search(r"Username: (\S+)\s+Password: (\S+)", self.log):
            self.username, self.password = login.groups()
        return self

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.terminate()
            self.process.wait(90)

    @property
    def log(self):
        return (self.folder / "serve.log").read_text()

    def processes(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def run(self, *arguments, check=True, **options):
        """Run a `brandpacing` command on this data, and return the finished process."""
        result = subprocess.run(
            [*self.command, *map(str, arguments)],
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
            **options,
        )
        assert not (check and result.returncode), result.stdout + result.stderr
        return result

    def key(self, scope="manage"):
        return self.run(
            "create-key", "--name", f"test {os.urandom(4).hex()}", "--scope", scope
        ).stdout.split()[-1]

    def connect(self, **options):
        """To its embedded PostgreSQL."""
        database = EmbeddedPostgres(DataFolder(self.data.resolve())).django_settings
        return psycopg.connect(
            host=database["HOST"], dbname=database["NAME"], user=database["USER"], **options
        )

    def is_pacing(self):
        return requests.get(f"{self.url}/readyz", timeout=30).json().get("pacing") == "running"

    def log_in(self):
        """A `requests` session, logged in with the login that was printed."""
        session = requests.Session()
        form = session.get(self.url, timeout=30)
        fields = {"username": self.username, "password": self.password}
        session.post(form.url, {**fields, "csrfmiddlewaretoken": session.cookies["csrftoken"]}, timeout=30)
        return session

    def _announced_url(self):
        assert self.process.poll() is None, self.log
        found = re.search(r"is running at (\S+)", self.log)
        return found and found[1]


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """Shared by the whole run: make your own advertiser, and stop nothing."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running.start()


@pytest.fixture(autouse=True)
def _forget_polls_with_no_source(request):
    """For minutes after one, a new campaign's first allowance is 0, so it must not outlive its test."""
    shared = "stack" in request.fixturenames and request.getfixturevalue("stack")
    yield
    if shared:
        with shared.connect() as database:
            database.execute("DELETE FROM campaigns_adserver WHERE source = ''")
