"""Measures the production code at scale on a throw-away embedded PostgreSQL: `python -m benchmarks.scale`."""

import argparse
import os
import tempfile
from pathlib import Path

import django

from tests.plugins.stack import Stack


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 10_000], help="in whole thousands")
    parser.add_argument(
        "--largest", type=int, default=50_000, help="one more size, for the cycle only; 0 skips it"
    )
    parser.add_argument(
        "--live-cycles", type=int, default=5, help="real minutes under beat, at the last size"
    )
    parser.add_argument("--orders", action="store_true", help="only what orders cost, at the first size")
    options = parser.parse_args()
    if any(size <= 0 or size % 1000 for size in [*options.sizes, options.largest or 1000]):
        parser.error("sizes must be whole thousands")

    with tempfile.TemporaryDirectory(prefix="brandpacing-benchmark-") as folder:
        stack = Stack(Path(folder), OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        os.environ.clear()
        os.environ.update(stack.environment, DJANGO_SETTINGS_MODULE="brandpacing.settings")
        django.setup()
        _run(stack, options.sizes, options.largest, options.live_cycles, options.orders)


def _run(stack: Stack, sizes: list[int], largest: int, live_cycles: int, orders: bool) -> None:
    from benchmarks.scale import suite
    from brandpacing.local.folder import DataFolder
    from brandpacing.local.postgres import EmbeddedPostgres
    from brandpacing.local.schema import migrate_if_needed

    with stack, EmbeddedPostgres(DataFolder(stack.data)).shared():
        migrate_if_needed()
        if orders:
            suite.in_orders(sizes[0])
            return
        fleet, first = suite.cycles(sizes[0])
        for size, history in [(sizes[0], 10 * suite.HISTORY_CYCLES), (largest, suite.HISTORY_CYCLES)]:
            if size:
                fleet, each = suite.cycles(size, history=history, with_plain=False)
                suite.show("cost per campaign, against the first run", f"{each / first:.2f} times")
        for size in sizes[1:]:
            fleet, _ = suite.cycles(size)
        # Last, because `serve` takes the database down with it.
        suite.served(stack, fleet, live_cycles=live_cycles)


if __name__ == "__main__":
    main()
