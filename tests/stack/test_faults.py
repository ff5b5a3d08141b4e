"""The short form of `python -m benchmarks.faults`. How fast pacing comes back is measured there."""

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
