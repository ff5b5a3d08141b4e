"""Measures the production code at scale on a throw-away embedded PostgreSQL: `python -m benchmarks.scale`."""

import argparse
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import django
from django.db import connection

from tests.plugins.stack import Stack

PARTS = ("cycle", "growth", "reporting", "orders", "served", "followers", "buyers", "disk", "upkeep", "idle")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--size", type=int, default=10_000, help="campaigns, in whole thousands")
    parser.add_argument("--largest", type=int, default=100_000, help="campaigns, for `growth`")
    parser.add_argument("--cycles", type=int, default=2, help="real minutes in each measurement under beat")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    if any(size <= 0 or size % 1000 for size in (options.size, options.largest)):
        parser.error("sizes must be whole thousands")

    with tempfile.TemporaryDirectory(prefix="brandpacing-benchmark-") as folder:
        stack = Stack(Path(folder), OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        os.environ.clear()
        os.environ.update(stack.environment, DJANGO_SETTINGS_MODULE="brandpacing.settings")
        django.setup()
        for part in options.parts or PARTS:
            _run(part, stack, options.size, options.largest, options.cycles)


def _run(part: str, stack: Stack, size: int, largest: int, cycles: int) -> None:
    from benchmarks.scale import cycle, fleets, orders, served, storage
    from brandpacing.local.folder import DataFolder
    from brandpacing.local.postgres import EmbeddedPostgres
    from brandpacing.local.schema import migrate_if_needed

    if part == "idle":  # `serve` starts its own PostgreSQL
        served.idle(stack)
        return
    with stack, EmbeddedPostgres(DataFolder(stack.data)).shared(), ExitStack() as ending:
        ending.callback(connection.close)
        migrate_if_needed()
        {
            "cycle": lambda: cycle.against_the_plain_way(size),
            "growth": lambda: cycle.growth(largest),
            "reporting": cycle.reporting,
            "orders": lambda: orders.compare(size),
            "served": lambda: served.measure(stack, size),
            "followers": lambda: fleets.followers(stack, size, cycles),
            "buyers": lambda: fleets.buyers(stack, size, cycles),
            "disk": storage.disk,
            "upkeep": lambda: storage.upkeep(stack, size, cycles),
        }[part]()


if __name__ == "__main__":
    main()
