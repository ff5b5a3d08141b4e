"""Runs child processes, restarts any that dies, and leaves none behind."""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from brandpacing.local.forks import CAN_FORK, Fork
from brandpacing.local.orphans import on_parent_death

logger = logging.getLogger(__name__)

STEADY_SECONDS = 10  # a child that lasted this long is restarted with no delay
MAX_DELAY_SECONDS = 10
GRACE_SECONDS = 6


@dataclass
class _Child:
    name: str
    command: Sequence[str]
    descriptors: Sequence[int]
    process: subprocess.Popen[bytes] | Fork | None = None
    start_at: float = 0.0
    quick_deaths: int = 0


class Supervisor:
    def __init__(self, *, folder: Path, environment: Mapping[str, str]) -> None:
        self._folder = folder
        self._environment = environment
        self._children: list[_Child] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        running = [child.process for child in self._children if child.process]
        for process in running:
            process.terminate()
        deadline = time.monotonic() + GRACE_SECONDS
        for process in running:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
            _kill_group(process)

    def add(self, name: str, python_arguments: Sequence[str], *, descriptors: Sequence[int] = ()) -> None:
        child = _Child(name, [sys.executable, *python_arguments], descriptors)
        self._children.append(child)
        self._start(child)

    def revive(self) -> None:
        """Restart what has died. A child that keeps dying waits longer each time."""
        now = time.monotonic()
        for child in self._children:
            if child.process and (status := child.process.poll()) is not None:
                _kill_group(child.process)
                child.process = None
                child.quick_deaths = child.quick_deaths + 1 if now - child.start_at < STEADY_SECONDS else 0
                child.start_at = now + min(max(0, child.quick_deaths - 2), MAX_DELAY_SECONDS)
                logger.warning("%s stopped with status %d; restarting it", child.name, status)
            if not child.process and now >= child.start_at:
                self._start(child)

    def _start(self, child: _Child) -> None:
        child.start_at = time.monotonic()
        if CAN_FORK and child.command[1] == "-m":
            child.process = Fork(
                child.command,
                descriptors=child.descriptors,
                folder=self._folder,
                environment=self._environment,
            )
            return
        child.process = subprocess.Popen(
            child.command,
            cwd=self._folder,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            pass_fds=child.descriptors,
            start_new_session=True,  # so that its own children can be ended with it
            preexec_fn=on_parent_death(signal.SIGKILL),
        )


def _kill_group(process: subprocess.Popen[bytes] | Fork) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
