"""The alert sweep's cost on a throw-away PostgreSQL: `python -m benchmarks.alert_sweep`."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path

import django
import psutil


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=50_000, help="a multiple of 20")
    size = parser.parse_args().campaigns
    with tempfile.TemporaryDirectory(prefix="brandpacing-benchmark-") as folder:
        os.environ.pop("DATABASE_URL", None)
        os.environ.update(BRANDPACING_DATA_DIR=folder, DJANGO_SETTINGS_MODULE="brandpacing.settings")
        django.setup()
        from brandpacing.local.folder import DataFolder
        from brandpacing.local.postgres import EmbeddedPostgres
        from brandpacing.local.schema import migrate_if_needed

        with EmbeddedPostgres(DataFolder(Path(folder))).owned():
            migrate_if_needed()
            _run(size)


def _run(size: int) -> None:
    from benchmarks.scale.fill import fill
    from campaigns.models import PacingState, sql
    from campaigns.models.alerts import Alert, Notification
    from campaigns.selectors.access import OPERATOR
    from campaigns.selectors.standings import standings
    from campaigns.services.alerts import sweep
    from campaigns.services.notifications import add_destination

    now = fill(size, cycles=1, spare_cycles=0).now + timedelta(minutes=2)
    add_destination(access=OPERATOR, advertiser=None, address="team@example.com")
    sql.execute("SET max_parallel_workers_per_gather = 0")  # so that one backend's CPU time is all of it
    backend = psutil.Process(sql.fetch("SELECT pg_backend_pid()")[0][0])

    def cpu_seconds(work: Callable[..., object]) -> float:
        before = time.process_time() + sum(backend.cpu_times()[:2])
        work(now=now)
        return time.process_time() + sum(backend.cpu_times()[:2]) - before

    baseline = cpu_seconds(standings)
    print(f"{'Baseline: read every campaign into Python':44}{baseline:6.2f} s of CPU")
    for label, health in [
        ("Nothing is wrong", "on_pace"),
        ("Every campaign's alert opens", "stats_stale"),
        ("They all stay open", None),
        ("They all close", "paused"),
        ("Nothing is wrong again", None),
    ]:
        if health:
            PacingState.objects.update(health=health, health_since=now, expires_at=now + timedelta(days=1))
        now += timedelta(minutes=5)
        seconds = cpu_seconds(sweep)
        counts = (
            f"{Alert.objects.filter(closed_at=None).count():,} open, {Notification.objects.count()} messages"
        )
        print(f"{label:44}{seconds:6.2f} s, {seconds / baseline:.2f} of the baseline; {counts}", flush=True)
        Notification.objects.update(due_at=None)


if __name__ == "__main__":
    main()
