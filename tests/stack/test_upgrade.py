"""The steps of the operations guide, from the last release, while that release's client is buying."""

import json
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from urllib.parse import urlsplit

import pytest

from benchmarks.releases import released_source
from campaigns.client import Api
from tests.plugins.stack import Stack, wait_for

pytestmark = [pytest.mark.stack, pytest.mark.long, pytest.mark.history]

BUDGET = 60
POLLS = timedelta(seconds=3)
BUYER = """
import json, select, sys, time
from decimal import Decimal
import campaigns.client
url, key, campaign, journal = sys.argv[1:]
books = {"module": campaigns.client.__file__, "refused_at": [], "impressions": 0, "spend": Decimal(0)}
with campaigns.client.Client(url, key, source="east", journal=journal, report_seconds=2) as client:
    while not select.select([sys.stdin], [], [], 0.05)[0]:
        if offer := client.offer(int(campaign)):
            offer.won(paid := min(offer.price, Decimal("0.0002")))
            books["impressions"] += 1
            books["spend"] += paid
        elif books["impressions"]:
            books["refused_at"].append(time.monotonic())
print(json.dumps(books, default=str))
"""


def test_delivery_goes_on_and_no_stat_is_lost(tmp_path):
    with released_source() as old_code, Stack(tmp_path) as new:
        old = Stack(tmp_path, PYTHONPATH=str(old_code)).start()
        try:
            key = old.key()
            api = Api(old.url, key)
            advertiser = api.request("POST", "advertisers/", {"name": "Acme"}).data["id"]
            flight = {"advertiser": advertiser, "name": "Flight", "objective": "awareness"}
            flight |= {"lifetime_budget": BUDGET, "initial_bid": "0.005"}
            flight |= {"ends_at": datetime.now(UTC) + timedelta(hours=1)}
            campaign = api.request("POST", "campaigns/", flight).data["id"]

            def health():
                return api.request("GET", f"campaigns/{campaign}/health/").data

            command = [sys.executable, "-c", BUYER, old.url, key, str(campaign), tmp_path / "journal"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            with subprocess.Popen(command, env=old.environment, cwd=tmp_path, **pipes) as buyer:
                wait_for(lambda: Decimal(health()["spent"]), what="the first stat")
                assert "holds" not in health()  # so the old release is what answers
                old.run("backup", tmp_path / "before.zip", cwd=tmp_path)
                old.stop()
                stopped = time.monotonic()
                new.start(port=urlsplit(old.url).port)
                away, back_at = time.monotonic() - stopped, datetime.now(UTC)
                wait_for(lambda: _latest(api, campaign, "stats", "start") > back_at, what="the stats")
                api.request("PATCH", f"campaigns/{campaign}/", {"lifetime_budget": 2 * BUDGET})
                decided_at = _latest(api, campaign, "decisions", "decided_at")
                wait_for(
                    lambda: _latest(api, campaign, "stats", "start") > decided_at + POLLS, what="a new bid"
                )
                books = json.loads(buyer.communicate(timeout=60)[0])
        finally:
            old.stop()

        assert books["module"].startswith(str(old_code))
        assert [round(at - stopped, 1) for at in books["refused_at"]] == [], f"It was away for {away:.1f} s."
        found = health()
        assert (Decimal(found["spent"]), found["conversions"]) == (
            Decimal(books["spend"]),
            books["impressions"],
        )
        assert not [hold for hold in found["holds"] if "east" in hold["sources"]]
        new.run("check-totals")


def _latest(api, campaign, rows, field):
    [row] = api.request("GET", f"campaigns/{campaign}/{rows}/?limit=1").data["results"]
    return datetime.fromisoformat(row[field])
