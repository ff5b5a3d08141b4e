"""Faults in which nothing dies: a worker that freezes with its campaigns in hand, and a long import."""

import time
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import psutil
import requests

from benchmarks.faults.setups import Setup
from tests.plugins.stack import wait_for

_CLAIMED = """
SELECT 1 FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE relation = 'campaigns_pacingstate'::regclass AND mode = 'RowShareLock' AND backend_xid IS NOT NULL
"""
_STILL_HELD = f"""{_CLAIMED} AND xact_start < now() - interval '1.4 s' AND EXISTS (
    SELECT FROM campaigns_pacingstate WHERE campaign_id = ANY(%s) AND due_at <= xact_start)
"""


@contextmanager
def frozen_worker(setup: Setup, campaigns: Collection[int]) -> Iterator[None]:
    """Stops one pacing worker while it decides any of these campaigns, and lets it go on afterwards."""
    workers = setup.pacing_workers()
    try:
        with setup.connect() as database:
            give_up = time.monotonic() + 60
            while True:
                assert time.monotonic() < give_up, "no worker was caught holding campaigns"
                workers.reverse()
                if not database.execute(_CLAIMED).fetchone():
                    continue
                workers[0].suspend()
                time.sleep(1.5)  # any other worker's transaction has ended by now
                if database.execute(_STILL_HELD, [list(campaigns)]).fetchone():
                    break
                workers[0].resume()
        yield
    finally:
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.resume()


def slowest_poll_during_import(setup: Setup, *, key: str, campaign: int, other: int, rows: int) -> float:
    """Seconds, for another campaign's bid, while a preview locks one that the fleet reports on."""
    file, first = setup.site.folder / "stats.csv", datetime.now(UTC) - timedelta(seconds=rows + 3600)
    spans = ((first + timedelta(seconds=n), first + timedelta(seconds=n + 1)) for n in range(rows))
    lines = (f"{campaign},{start:%FT%TZ},{end:%FT%TZ},0,0\n" for start, end in spans)
    file.write_text("campaign_id,start,end,impressions,spend\n" + "".join(lines))
    seconds = []

    def poll_until(preview) -> bool:
        url, headers = (
            f"{setup.url}/api/v1/bids/?campaign={other}&source=watcher",
            {"Authorization": f"Bearer {key}"},
        )
        answer = requests.get(url, headers=headers, timeout=60)
        answer.raise_for_status()
        seconds.append(answer.elapsed.total_seconds())
        return preview.done()

    with ThreadPoolExecutor(1) as thread:
        preview = thread.submit(setup.site.run, "import", "stats", file, "--preview")
        wait_for(lambda: poll_until(preview), 300, "the import")
        preview.result()
    return max(seconds)
