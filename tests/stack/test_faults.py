"""The short form of `python -m benchmarks.faults`. How fast pacing comes back is measured there."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.faults import setups
from benchmarks.faults.compose import missing_programs
from benchmarks.faults.run import run

pytestmark = [pytest.mark.stack, pytest.mark.long]
needs_services = pytest.mark.skipif(bool(missing_programs()), reason=f"it needs {missing_programs()}")


@pytest.mark.parametrize("setup", [setups.serve, pytest.param(setups.compose, marks=needs_services)])
def test_no_fault_loses_doubles_or_overspends(setup):
    with setup(outage_seconds=1) as running:
        result = run(running, rounds=1, campaigns=4, flight_seconds=15, servers=3, import_rows=5000)
    assert result.problems == []


def test_a_crowd_gets_every_bid_when_it_starts_and_after_a_crash():
    """In a process of its own, as it sets Django up on a database of its own."""
    play = "from benchmarks.faults import crowd; print(len(crowd.rushes(campaigns=1000, clients=3)))"
    played = subprocess.run(
        [sys.executable, "-c", play],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert played.stdout.strip() == "2", played.stderr
