"""A long report's cost, against the last release's: `python -m benchmarks.long_report`."""

import argparse
import hashlib
import json
import subprocess
import sys
import time
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

ROOT = Path(__file__).parent.parent
DAYS, LAST_DAY = 1100, date(2026, 5, 31)
START = datetime(2020, 1, 1, tzinfo=UTC)  # before the period before
NOW = datetime(2026, 6, 10, tzinfo=UTC)

_TOTALS_SQL = """
INSERT INTO campaigns_daytotal (campaign_id, day, requests, auctions, impressions, spend, conversions,
                                suspect_spend, seconds, bid_sum, bid_square_sum)
SELECT id, %(last)s::date - back, 90000, 80000, 20000 + back, 50 + id %% 50 + back / 1000.0,
       5000 + id, 0, 86400, 400, 2
FROM generate_series(%(oldest)s::int, %(newest)s::int, -1) back, campaigns_campaign ORDER BY back DESC, id
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=2000)
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        _measure()
        return
    from benchmarks.database import throw_away_database
    from benchmarks.releases import released_source

    with released_source() as earlier, throw_away_database():
        _add_campaigns(given.campaigns)
        filled = 0
        for days in (35, DAYS):
            _add_totals(newest=filled, oldest=days - 1)
            filled = days
            before, after = _measured_in(earlier), _measured_in(ROOT)
            for by, (seconds, digest) in after.items():
                was, expected = before[by]
                if digest != expected:
                    sys.exit(f"The reports by {by} differ.")
                label = f"Stats on {days:,} days, rows by {by}"
                print(
                    f"{label:40}{was:6.2f} s before,{seconds:6.2f} s now: {was / seconds:.1f} times as fast"
                )


def _add_campaigns(count: int) -> None:
    """Half have a daily budget, and half a lifetime budget. All run through both periods."""
    from campaigns.models import Campaign, Via
    from campaigns.selectors.access import OPERATOR
    from campaigns.services.advertisers import create_advertiser
    from campaigns.services.campaigns import create_campaigns

    advertiser = create_advertiser(access=OPERATOR, name="Benchmark", timezone="America/New_York")
    drafts = [
        Campaign(
            advertiser=advertiser,
            name=f"Campaign {number}",
            objective="awareness" if number % 4 < 2 else "video_views",
            daily_budget=Decimal(100 + number) if number % 2 else None,
            lifetime_budget=None if number % 2 else Decimal(250_000 + number),
            starts_at=START,
            ends_at=NOW + timedelta(days=30),
        )
        for number in range(count)
    ]
    create_campaigns(drafts, access=OPERATOR, via=Via.COMMAND, now=NOW)


def _add_totals(*, newest: int, oldest: int) -> None:
    from campaigns.models import sql

    sql.execute(_TOTALS_SQL, {"last": LAST_DAY, "newest": newest, "oldest": oldest})
    sql.execute("VACUUM ANALYZE")


def _measured_in(checkout: Path) -> dict[str, list]:
    """Runs this file in a process that imports the product from that folder."""
    code = f"import runpy; runpy.run_path({str(Path(__file__).resolve())!r}, run_name='__main__')"
    return json.loads(subprocess.check_output([sys.executable, "-c", code, "--measure"], cwd=checkout))


def _measure() -> None:
    """Prints each report's CPU time, PostgreSQL's included, and a digest of all its figures."""
    import django
    import psutil

    django.setup()
    from campaigns.models import sql
    from campaigns.selectors import reports
    from campaigns.selectors.portfolio import Selection

    if not Path(reports.__file__).is_relative_to(Path.cwd()):
        sys.exit(f"The product was imported from {reports.__file__}.")
    sql.execute("SET max_parallel_workers_per_gather = 0")  # so that one backend's CPU time is all of it
    backend = psutil.Process(sql.fetch("SELECT pg_backend_pid()")[0][0])
    days, found = reports.Days(LAST_DAY - timedelta(days=DAYS - 1), LAST_DAY), {}

    def cpu_seconds() -> float:
        return time.process_time() + sum(backend.cpu_times()[:2])

    reports.report_of(Selection(), reports.Days(LAST_DAY, LAST_DAY), reports.By.DAY, now=NOW)  # warms up
    for by in (reports.By.DAY, reports.By.CAMPAIGN):
        started = cpu_seconds()
        report = reports.report_of(Selection(), days, by, now=NOW)
        seconds = cpu_seconds() - started
        figures = [
            (
                row.name,
                [
                    {name: value.normalize() for name, value in vars(each).items()}
                    for each in (row.figures, row.before)
                ],
            )
            for row in (*report.rows, *report.totals)
        ]
        found[by] = seconds, hashlib.sha256(repr(figures).encode()).hexdigest()
    print(json.dumps(found))


if __name__ == "__main__":
    main()
