import os
from types import SimpleNamespace

import psutil

from brandpacing.local import supervisor as supervision
from brandpacing.local.supervisor import Supervisor
from tests.plugins.stack import is_alive, wait_for

STUBBORN_FAMILY = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
os.fork()
with open("pids", "a") as file:
    print(os.getpid(), file=file)
time.sleep(60)
"""


def lines(path):
    return path.read_text().split() if path.exists() else []


def test_a_child_that_keeps_dying_is_restarted_at_once_and_then_after_a_pause(tmp_path, monkeypatch, caplog):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(supervision, "time", clock)
    with Supervisor(folder=tmp_path, environment=os.environ) as supervisor:
        supervisor.add("crasher", ["-c", "print('x', file=open('starts', 'a'), flush=True)"])
        wait_for(lambda: supervisor.revive() or len(caplog.records) == 3)
        assert len(lines(tmp_path / "starts")) == 3
        clock.monotonic = lambda: 1
        wait_for(lambda: supervisor.revive() or len(caplog.records) == 4)
        assert len(lines(tmp_path / "starts")) == 4


def test_leaving_ends_children_and_grandchildren_that_ignore_sigterm(tmp_path, monkeypatch):
    monkeypatch.setattr(supervision, "GRACE_SECONDS", 0.1)
    with Supervisor(folder=tmp_path, environment=os.environ) as supervisor:
        supervisor.add("stubborn", ["-c", STUBBORN_FAMILY])
        wait_for(lambda: len(lines(tmp_path / "pids")) == 2)
        family = [psutil.Process(int(pid)) for pid in lines(tmp_path / "pids")]
    wait_for(lambda: not any(map(is_alive, family)), 10, "the family to end")
