"""Starts `python -m MODULE` as a fork of this process, so that children share the loaded code."""

import os
import runpy
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from setproctitle import setproctitle

from brandpacing.local.orphans import on_parent_death

# Elsewhere the system's libraries do not survive a fork.
CAN_FORK = sys.platform == "linux"


class Fork:
    """A forked child, with what a supervisor needs of `Popen`. The parent must have one thread."""

    def __init__(
        self,
        command: Sequence[str],
        *,
        folder: Path,
        environment: Mapping[str, str],
        descriptors: Sequence[int],
    ) -> None:
        self.args = command
        self.returncode: int | None = None
        sys.stdout.flush()
        self.pid = os.fork()
        if not self.pid:
            status = 1
            try:
                _detach(folder, environment, descriptors)
                status = _run(command)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(status)  # the parent's clean-up lies further up this stack

    def poll(self) -> int | None:
        if self.returncode is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            self.returncode = os.waitstatus_to_exitcode(status) if pid else None
        return self.returncode

    def terminate(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGTERM)

    def wait(self, timeout: float = 60) -> int:
        deadline = time.monotonic() + timeout
        while (status := self.poll()) is None:
            if time.monotonic() >= deadline:
                raise subprocess.TimeoutExpired(self.args, timeout)
            time.sleep(0.02)
        return status


def _detach(folder: Path, environment: Mapping[str, str], descriptors: Sequence[int]) -> None:
    os.setsid()
    if tie_to_parent := on_parent_death(signal.SIGKILL):
        tie_to_parent()
    for each in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Not closed, as objects of the parent still own their numbers. A child must not keep the parent's locks.
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in {int(name.name) for name in Path("/proc/self/fd").iterdir()} - {
        1,
        2,
        nothing,
        *descriptors,
    }:
        with suppress(OSError):
            os.dup2(nothing, number, inheritable=not number)
    os.chdir(folder)
    os.environ.update(environment)


def _run(command: Sequence[str]) -> int:
    _, _, module, *arguments = command
    setproctitle(" ".join(command))
    sys.argv = [module, *arguments]
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    except SystemExit as stop:
        if isinstance(stop.code, str):
            print(stop.code, file=sys.stderr)
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    finally:
        sys.stdout.flush()
    return 0
