"""What reference clients cost `brandpacing serve`, in real minutes."""

import random
import time
from operator import attrgetter
from statistics import median

import numpy as np

from benchmarks.scale import live, servers
from benchmarks.scale.fill import HISTORY_CYCLES, fill
from benchmarks.scale.report import heading, show
from tests.plugins.stack import Stack

FOLLOWERS, TURNS = 10, 3
SERVERS, SHARE_OF_CAMPAIGNS = 50, 0.1
PAUSES, SECONDS_BETWEEN_PAUSES = 12, 5  # a whole cycle


def followers(stack: Stack, size: int, cycles: int) -> None:
    heading(f"{FOLLOWERS} clients that follow all of {size:,} campaigns")
    fleet = fill(size, cycles=HISTORY_CYCLES, spare_cycles=0)
    site = live.Site(stack.start().url, stack.key("serve"))
    live.wait_for_lull(seconds=5)
    alone, nameless = [], []
    for _ in range(TURNS):  # so that both meet the same machine
        alone.append(live.run_cycles(stack, site, fleet, cycles=1))
        with servers.running(site.url, site.key, [None] * FOLLOWERS, named=False):
            nameless.append(live.run_cycles(stack, site, fleet, cycles=1))
    with servers.running(site.url, site.key, [None] * FOLLOWERS):
        live.run_cycles(stack, site, fleet, cycles=1)  # the first comers give money back
        named = [live.run_cycles(stack, site, fleet, cycles=cycles)]
    loads = {"pacing and ingest alone": alone, "with no allowances": nameless, "with allowances": named}
    for name, runs in loads.items():
        run = sorted(runs, key=attrgetter("cores"))[len(runs) // 2]
        show(name, f"{run.cores / median(each.cores for each in alone):.2f} times: {run}")


def buyers(stack: Stack, size: int, cycles: int) -> None:
    each, rng = round(SHARE_OF_CAMPAIGNS * size), random.Random(0)
    heading(f"{SERVERS} servers, each buying for {each:,} of {size:,} campaigns under allowances")
    fill(size, cycles=HISTORY_CYCLES, spare_cycles=0)
    site, manager = (
        live.Site(stack.start().url, stack.key("serve")),
        live.Site(stack.url, stack.key()).session(),
    )
    buying = [rng.sample(range(1, size + 1), each) for _ in range(SERVERS)]
    paused = {}
    with servers.running(site.url, site.key, buying) as seen:
        live.run_cycles(stack, site, None, cycles=1)  # the first comers give money back
        began = time.time()
        run = live.run_cycles(stack, site, None, cycles=cycles)
        for campaign in rng.sample(buying[0], PAUSES):
            manager.patch(
                f"{site.url}/api/v1/campaigns/{campaign}/", json={"status": "paused"}
            ).raise_for_status()
            paused[campaign] = time.time()
            time.sleep(SECONDS_BETWEEN_PAUSES)
    show("the service", str(run))
    polls = [1000 * seconds for server in seen for at, seconds in server.polls if at >= began]
    p50, p90, p99 = np.percentile(polls, [50, 90, 99])
    show("a poll", f"p50 {p50:.0f} ms, p90 {p90:.0f} ms, p99 {p99:.0f} ms, of {len(polls):,}")
    show(
        "requests that had to be sent again",
        f"{sum(at >= began for server in seen for at in server.failures)}",
    )
    waits = [
        max(server.paused_at.get(pk, np.inf) for server, own in zip(seen, buying, strict=True) if pk in own)
        - at
        for pk, at in paused.items()
    ]
    show("a pause reaches all its servers", f"median {np.median(waits):.1f} s, at most {max(waits):.1f} s")
