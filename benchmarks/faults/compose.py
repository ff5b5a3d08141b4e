"""Runs the very commands of docker-compose.yml as local processes, on a local PostgreSQL and Redis.

Only what a container would supply is changed: host names become loopback, and ports become free ones.
"""

import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil
import psycopg
import yaml

from brandpacing.local.orphans import on_parent_death
from tests.plugins.stack import Stack, is_alive, wait_for

COMPOSE_FILE = Path(__file__).parents[2] / "docker-compose.yml"


def system_postgres() -> Path | None:
    """The folder of the system's server programs, which Debian keeps off PATH."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(program).resolve().parent for program in found if program), None)


def missing_programs() -> str:
    wanted = {"redis-server": shutil.which("redis-server"), "a system PostgreSQL": system_postgres()}
    return " and ".join(name for name, found in wanted.items() if not found)


def free_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return str(probe.getsockname()[1])


class Compose:
    def __init__(self) -> None:
        self.services: dict[str, Any] = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
        # Not under a private temporary folder: under root, PostgreSQL runs as another user.
        self.folder = Path(tempfile.mkdtemp(prefix="compose-", dir="/tmp"))
        self.folder.chmod(0o711)
        self._ports = {port: free_port() for port in ("5432", "6379", "8000", "8100")}
        self._env_file = {
            "POSTGRES_PASSWORD": "p@ss/word " + secrets.token_hex(8),
            "BRANDPACING_SECRET_KEY": secrets.token_hex(32),
        }
        self.running: dict[str, list[subprocess.Popen[bytes]]] = {name: [] for name in self.services}
        self.url = f"http://127.0.0.1:{self._ports['8000']}"
        variables = {
            name: self._localise(text) for name, text in self.services["web"]["environment"].items() if text
        }
        search_path = [Path(sys.executable).parent, system_postgres(), os.environ["PATH"]]
        self.site = Stack(self.folder, PATH=os.pathsep.join(map(str, search_path)), **variables)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for name in reversed(self.services):
            self.kill(name, signal.SIGQUIT if name == "postgres" else signal.SIGKILL)
        shutil.rmtree(self.folder)

    @property
    def log(self) -> str:
        return (self.folder / "compose.log").read_text()

    def up(self) -> Self:
        self.up_postgres()
        self.start("redis")
        self.wait_until_healthy("redis")
        assert self.start("migrate").wait(120) == 0, self.log
        for name in ("web", "beat", "worker", "housekeeping", "simulations"):
            for _ in range(self.services[name].get("deploy", {}).get("replicas", 1)):
                self.start(name)
        self.wait_until_healthy("web")
        return self

    def up_bidder(self) -> None:
        """Its key comes from the running service."""
        made = self.site.run("create-key", "--name", "Bidder", "--scope", "serve")
        self._env_file["BRANDPACING_BIDDER_KEY"] = made.stdout.split()[-1]
        own = self.services["bidder"]["environment"]
        self.site.environment |= {name: self._localise(text) for name, text in own.items()}
        self.start("bidder")
        self.wait_until_healthy("bidder")

    def up_postgres(self) -> None:
        """Do what the postgres image does on its first start."""
        home = self.folder / "postgres"
        home.mkdir(mode=0o700)
        (home / "password").write_text(self._env_file["POSTGRES_PASSWORD"])
        if os.geteuid() == 0:
            shutil.chown(home, "nobody")
            shutil.chown(home / "password", "nobody")
        user = self.services["postgres"]["environment"]["POSTGRES_USER"]
        initdb = [
            "initdb",
            "-D",
            "data",
            "-U",
            user,
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
        ]
        assert self._spawn("postgres", [*initdb, "--locale=C", "--no-sync"]).wait(60) == 0, self.log
        self.start("postgres")
        self.wait_until_healthy("postgres")
        with self.connect(dbname="postgres") as connection:
            connection.execute(f"CREATE DATABASE {user}")

    def connect(self, **options: Any) -> psycopg.Connection:
        address, password = (self.site.environment[name] for name in ("DATABASE_URL", "PGPASSWORD"))
        return psycopg.connect(address, password=password, autocommit=True, **options)

    def start(self, name: str) -> subprocess.Popen[bytes]:
        command = [self._localise(word) for word in self.services[name]["command"]]
        if name == "postgres":
            command += ["-D", "data", "-p", self._ports["5432"], "-k", ""]
        elif name == "redis":
            command += ["--bind", "127.0.0.1"]
        self.running[name].append(process := self._spawn(name, command))
        return process

    def kill(self, name: str, how: signal.Signals = signal.SIGKILL) -> None:
        """Signal every replica. As in a container, nothing it started outlives it."""
        while self.running[name]:
            process = self.running[name].pop()
            if process.poll() is None:
                family = psutil.Process(process.pid).children(recursive=True)
                process.send_signal(how)
                process.wait(60)
                for member in family:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                wait_for(lambda family=family: not any(map(is_alive, family)))

    def is_healthy(self, name: str) -> bool:
        kind, *words = map(self._localise, self.services[name]["healthcheck"]["test"])
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        check = subprocess.run(command, env=self.site.environment, cwd=self.folder, capture_output=True)
        return check.returncode == 0

    def wait_until_healthy(self, *names: str) -> None:
        def wait(name: str) -> None:
            wait_for(lambda: self.is_healthy(name), 120, f"{name} to be healthy")

        with ThreadPoolExecutor() as pool:
            list(pool.map(wait, names))

    def _spawn(self, name: str, command: list[str]) -> subprocess.Popen[bytes]:
        home = self.folder / name
        home.mkdir(mode=0o700, exist_ok=True)
        with (self.folder / "compose.log").open("a") as log:
            return subprocess.Popen(
                command,
                cwd=home,
                env=self.site.environment | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                user="nobody" if name == "postgres" and os.geteuid() == 0 else None,
                stdout=log,
                stderr=log,
                preexec_fn=on_parent_death(signal.SIGKILL),
            )

    def _localise(self, text: str) -> str:
        text = re.sub(r"\b(?:5432|6379|8000|8100)\b", lambda port: self._ports[port[0]], text)
        text = re.sub(r"\b(?:postgres|redis|web)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(r"\$\{(\w+):(?:-(.*)|\?.*)}", lambda use: self._env_file.get(use[1], use[2]), text)
        return text.replace("$$", "$")
