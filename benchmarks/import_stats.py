"""Imports a daily report, in an earlier release and in this checkout: `python -m benchmarks.import_stats`."""

import argparse
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import psutil

RECENT_DAYS = 32  # within the retention time, which is all that the release can import
HISTORY_DAYS = 1000
TOTALS = {"hourtotal": "start", "daytotal": "day", "lifetimetotal": "reported_until"}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # Python's and PostgreSQL's
    megabytes: float  # Python's peak
    longest_statement: float
    digest: str  # of every total


def main() -> None:
    from benchmarks.releases import BASELINE, CHECKOUT, released_source

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="in whole thousands")
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory(prefix="brandpacing-benchmark-") as name, released_source() as release:
        folder = Path(name)
        write_files(folder, rows // RECENT_DAYS, RECENT_DAYS)
        before = _run(f"{BASELINE}, {RECENT_DAYS} days", release, folder)
        after = _run(f"Now, {RECENT_DAYS} days", CHECKOUT, folder)
        if before.digest != after.digest:
            sys.exit("The two stored different totals.")
        print(
            f"The totals are the same. It is {before.seconds / after.seconds:.1f} times as fast, "
            f"and {before.cpu_seconds / after.cpu_seconds:.1f} times by CPU."
        )
        write_files(folder, rows // HISTORY_DAYS, HISTORY_DAYS)
        _run(f"Now, {HISTORY_DAYS:,} days", CHECKOUT, folder)


def write_files(folder: Path, campaigns: int, days: int) -> None:
    chance, first = random.Random(1), datetime.now(UTC).date() - timedelta(days=days + 1)
    plan = ["Name,Objective,Daily budget,Start"]
    report = ["Day,Campaign,Impressions,Video views,Cost"]
    for number in range(campaigns):
        plan.append(f"Campaign {number},{'video_views' if number % 2 else 'awareness'},500,{first}")
    for day in range(days):
        for number in range(campaigns):
            shown = chance.randrange(10_000, 60_000)
            cost = shown * chance.uniform(0.004, 0.006)
            report.append(f"{first + timedelta(days=day)},Campaign {number},{shown},{shown // 4},{cost:.2f}")
    (folder / "plan.csv").write_text("\n".join(plan))
    (folder / "report.csv").write_text("\n".join(report))


def _run(label: str, source: Path, folder: Path) -> Cost:
    """In a fresh process that imports the product from `source`."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, __file__, "measure", str(folder)]
    output = subprocess.run(command, cwd=source, env=environment, stdout=subprocess.PIPE, check=True).stdout
    cost = Cost(*json.loads(output.splitlines()[-1]))
    print(
        f"{label:20}{cost.seconds:7.1f} s{cost.cpu_seconds:7.1f} s of CPU{cost.megabytes:6.0f} MB"
        f"{cost.longest_statement:7.1f} s for the longest statement",
        flush=True,
    )
    return cost


def measure(folder: Path) -> Cost:

    from campaigns.models import sql
    from campaigns.selectors.access import OPERATOR
    from campaigns.services.advertisers import create_advertiser
    from campaigns.services.imports import import_file

    advertiser = create_advertiser(access=OPERATOR, name="Acme", timezone="America/New_York")
    import_file("campaigns", folder / "plan.csv", access=OPERATOR, save=True, advertiser=advertiser)
    sql.execute("SET statement_timeout = 0")  # which the release would pass on a slow machine
    backend = psutil.Process(sql.fetch("SELECT pg_backend_pid()")[0][0])
    with _longest_statement(backend.pid) as longest:
        started, used = time.monotonic(), time.process_time() + sum(backend.cpu_times()[:2])
        outcome = import_file("stats", folder / "report.csv", access=OPERATOR, save=True)
        seconds = time.monotonic() - started
        cpu_seconds = time.process_time() + sum(backend.cpu_times()[:2]) - used
    if not (outcome.saved and outcome.created):
        sys.exit(f"Nothing was imported: {outcome.doubts[:3]}")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    digest = [
        sql.fetch(
            f"SELECT sum(hashtext((campaign_id, {when}, requests, auctions, impressions, spend, conversions,"
            f" suspect_spend, seconds, bid_sum, bid_square_sum)::text)) FROM campaigns_{table}"
        )
        for table, when in TOTALS.items()
    ]
    return Cost(seconds, cpu_seconds, megabytes, max(longest), str(digest))


@contextmanager
def _longest_statement(backend: int) -> Iterator[list[float]]:
    """Samples for how long that backend has been at its statement."""
    from django.db import connection

    from campaigns.models import sql

    ages, is_over = [0.0], threading.Event()
    query = """SELECT date_part('epoch', now() - query_start) FROM pg_stat_activity
               WHERE pid = %s AND state = 'active'"""

    def watch() -> None:
        while not is_over.wait(0.2):
            ages.extend(age for (age,) in sql.fetch(query, [backend]))
        connection.close()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield ages
    finally:
        is_over.set()
        watcher.join()


if __name__ == "__main__":
    if sys.argv[1:2] == ["measure"]:
        from benchmarks.database import throw_away_database

        with throw_away_database():
            print(json.dumps(measure(Path(sys.argv[2]))))
    else:
        main()
