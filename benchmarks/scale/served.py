"""What a user meets through `brandpacing serve`: bids, pages and ingest, and its memory when idle."""

import time
from collections import defaultdict
from datetime import timedelta
from functools import partial
from statistics import median

import psutil
from django.urls import reverse
from django.utils import timezone

from benchmarks.scale import live, plain
from benchmarks.scale.fill import HISTORY_CYCLES, Fleet, fill, give_long_history, settle
from benchmarks.scale.report import heading, show
from campaigns.models import Campaign
from tests.plugins.stack import Stack

LONG_HISTORY_DAYS = 30
FLIGHT = timedelta(days=30)
TURNS = 7
IDLE_SECONDS = 75  # every periodic task of a minute has run


def idle(stack: Stack) -> None:
    heading("An idle `serve`")
    with stack.start():
        live.get(stack.log_in(), stack.url)
        time.sleep(IDLE_SECONDS)
        processes = [psutil.Process(stack.process.pid), *stack.processes()]
        total = sum(process.memory_full_info().pss for process in processes)
        show("the sum of PSS, with PostgreSQL", f"{total / 2**20:.0f} MB in {len(processes)} processes")


def measure(stack: Stack, size: int) -> None:
    heading(f"{size:,} campaigns through `serve`")
    fleet = fill(size, cycles=HISTORY_CYCLES, spare_cycles=1)
    give_long_history(1, days=LONG_HISTORY_DAYS)
    settle()
    site = live.Site(stack.start().url, stack.key("serve"))
    live.wait_for_lull()
    poll = partial(live.get, site.session(), f"{site.url}/api/v1/bids/")
    show("all bids", f"{live.typical_ms(poll):.0f} ms")
    unchanged = partial(poll, status=304, **{"If-None-Match": poll().headers["ETag"]})
    show("all bids, unchanged (304)", f"{live.typical_ms(unchanged):.0f} ms")

    browser = stack.log_in()
    for name, route in _pages().items():
        live.wait_for_lull(seconds=5)
        show(name, f"{live.typical_ms(partial(live.get, browser, site.url + route)):.0f} ms")

    _estimate(live.Site(site.url, stack.key("manage")))
    _compare_ingest(site, fleet)


def _estimate(site: live.Site) -> None:
    """Of a capped flight, on the markets of as many siblings as an estimate takes."""
    sibling, session = Campaign.objects.get(pk=1), site.session()
    buy = {"advertiser": sibling.advertiser_id, "name": "Plan", "objective": sibling.objective}
    buy |= {"lifetime_budget": 5000, "cost_cap": "0.01", "ends_at": (timezone.now() + FLIGHT).isoformat()}

    def ask() -> None:
        answer = session.post(f"{site.url}/api/v1/estimates/", json=buy, timeout=60)
        answer.raise_for_status()
        if answer.json()["basis"] == "none":
            raise RuntimeError("The estimate had nothing to rest on.")

    live.wait_for_lull(seconds=5)
    show(f"an estimate of {FLIGHT.days} days", f"{live.typical_ms(ask):.0f} ms")


def _compare_ingest(site: live.Site, fleet: Fleet) -> None:
    """They take turns, so that all meet the same machine."""
    rates = defaultdict[str, list[float]](list)
    for _ in range(TURNS):
        live.wait_for_lull(seconds=15)
        rates["the plain way"].append(plain.stats_per_second(fleet.next_stats()[:1000]))
        rates["one client"].append(live.ingest_rate(site, live.new_stats(fleet), clients=1))
        stats = live.new_stats(fleet)
        rates["two clients"].append(live.ingest_rate(site, stats, clients=2))
        corrected = [stat | {"requests": stat["requests"] + 1} for stat in stats]
        rates["corrections, one client"].append(live.ingest_rate(site, corrected, clients=1))
    baseline = median(rates["the plain way"])
    for name, each in rates.items():
        show(f"ingest, {name}", f"{median(each):,.0f} a second: {median(each) / baseline:.1f} times")


def _pages() -> dict[str, str]:
    name, route = f"campaign page, {LONG_HISTORY_DAYS} days of history", reverse("campaign", args=[1])
    return {
        "portfolio page": reverse("portfolio"),
        **{f"{name}: {shown}": f"{route}?range={shown}" for shown in ("today", "week", "flight")},
    }
