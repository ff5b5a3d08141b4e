"""The catalog of campaigns with full site lists, by its changes and whole: `python -m benchmarks.catalog`.

Each side runs in a process of its own, and its memory is what it adds to that process at its peak.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from typing import Any

import msgspec
import psutil

from benchmarks.bidder.running import Account
from benchmarks.database import throw_away_database
from campaigns import limits
from campaigns.bidder.bit_sets import Index
from campaigns.bidder.catalog_feed import CatalogFeed
from campaigns.bidder.listing import ListedCampaign
from campaigns.client import Api
from tests.bidder.samples import BANNER
from tests.plugins.stack import Stack

SITES = 100_000  # that the lists are drawn from

_FILL = """
INSERT INTO campaigns_targeting
    (campaign_id, allowed_sites, blocked_sites, countries, deals, view_seconds, version)
SELECT %(campaign)s,
    jsonb_agg(name) FILTER (WHERE n <= %(most)s), jsonb_agg(name) FILTER (WHERE n > %(most)s),
    '[]', '[]', 2, 1
FROM generate_series(1, 2 * %(most)s) AS n,
    concat('site', lpad(((%(campaign)s * 97 + n) %% %(sites)s)::text, 9, '0'), '.example') AS name
"""


class _CountingApi(Api):
    received_bytes = 0

    def _data(self, status: int, content: bytes) -> dict[str, Any]:
        self.received_bytes += len(content)
        return super()._data(status, content)


class _WholeFeed:
    """The baseline: one answer, again after any edit, with the sites indexed as texts."""

    def __init__(self, api: Api) -> None:
        self._api = api

    def fetch(self) -> object:
        answer = self._api.request("GET", "catalog/")
        campaigns = msgspec.convert(answer.data["results"], list[ListedCampaign])
        allowed = Index(each.allowed_sites for each in campaigns)
        return campaigns, allowed, Index(each.blocked_sites for each in campaigns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=1000)
    count = parser.parse_args().campaigns
    with throw_away_database() as stack:
        account = Account(stack.start())
        ids = [account.add(BANNER, daily_budget=100, cycle_seconds=3600) for _ in range(count)]
        with stack.connect(autocommit=True) as database:
            for campaign in ids:
                database.execute(_FILL, {"campaign": campaign, "most": limits.MOST_TARGETS, "sites": SITES})
        _apart("The service, building it whole", _build_whole)
        _apart("The service, streaming it", _stream, account)
        _apart("The bidder, taking it whole", _follow, _WholeFeed, stack, account, {})
        edits = {
            "a budget edit": (f"campaigns/{ids[0]}/", {"daily_budget": 200}),
            "a site list's edit": (f"campaigns/{ids[0]}/targeting/", {"blocked_sites": ["bad.example"]}),
        }
        _apart("The bidder, taking changes", _follow, CatalogFeed, stack, account, edits)


def _apart(title: str, work: Callable[..., None], *arguments: Any) -> None:
    from django.db import connections

    def measured() -> None:
        before = psutil.Process().memory_info().rss
        print(title, flush=True)
        work(*arguments)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        print(f"  Memory: {(peak - before) / 1e6:,.0f} MB", flush=True)

    connections.close_all()
    process = multiprocessing.get_context("fork").Process(target=measured)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"{title} failed.")


def _build_whole() -> None:
    from campaigns.selectors.access import OPERATOR
    from campaigns.selectors.catalog import catalog

    print(f"  {len(msgspec.json.encode(catalog(OPERATOR))) / 1e6:,.0f} MB of JSON")


def _stream(account: Account) -> None:
    from django.test import Client

    headers = {"Authorization": f"Bearer {account.key}", "Host": "127.0.0.1"}
    answer = Client().get("/api/v1/catalog/", headers=headers)
    print(f"  {sum(map(len, answer)) / 1e6:,.0f} MB of JSON")


def _follow(make_feed: Callable[[Api], Any], stack: Stack, account: Account, edits: dict[str, Any]) -> None:
    api = _CountingApi(stack.url, account.key)
    feed, in_use = make_feed(api), None
    for occasion, edit in {"the start": None, **edits}.items():
        if edit:
            account.api.request("PATCH", *edit)
        api.received_bytes, started = 0, time.monotonic()
        in_use = feed.fetch() or in_use  # a bidder keeps the last catalog until it has the next
        print(f"  After {occasion}: {api.received_bytes / 1e6:,.2f} MB in {time.monotonic() - started:.2f} s")


if __name__ == "__main__":
    main()
