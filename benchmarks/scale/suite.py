"""The measurements in order, each printed beside its baseline."""

from functools import partial
from statistics import mean

from django.urls import reverse

from benchmarks.scale import cycle, live, orders, plain
from benchmarks.scale.fill import Fleet, fill, give_long_history, settle
from brandpacing.memory import freeze_loaded_objects
from tests.plugins.stack import Stack

HISTORY_CYCLES = 60
LONG_HISTORY_DAYS = 30


def show(name: str, value: str) -> None:
    print(f"  {name:52}{value}", flush=True)


def cycles(size: int, *, history: int = HISTORY_CYCLES, with_plain: bool = True) -> tuple[Fleet, float]:
    """Returns the seconds a campaign costs."""
    print(f"{size:,} campaigns, {history} cycles of history", flush=True)
    fleet = fill(size, cycles=history, spare_cycles=cycle.REPEATS + 1)
    made = cycle.measure(fleet)
    each = made.seconds / size
    show(
        "one cycle, one process",
        f"{made.seconds:.2f} s, {1e6 * each:.0f} µs each, {made.peak_megabytes:.0f} MB",
    )
    for stage, share in made.shares.items():
        show(f"  {stage}", f"{share:.0%}")
    show(
        "bytes a row, with indexes", ", ".join(f"{name} {n:.0f}" for name, n in cycle.bytes_per_row().items())
    )
    if with_plain:
        freeze_loaded_objects()  # as the workers do, so the baseline pays no more for garbage collection
        seconds = plain.cycle_seconds(fleet.now)
        show("the plain way", f"{seconds:.2f} s: {seconds / made.seconds:.1f} times as long")
    return fleet, each


def in_orders(size: int) -> None:
    print(f"{size:,} campaigns in orders of {orders.MEMBERS}", flush=True)
    fleet = fill(size, cycles=HISTORY_CYCLES, spare_cycles=2 * orders.TURNS * orders.CYCLES_A_TURN + 1)
    freeze_loaded_objects()
    alone, shared = orders.compare(fleet)
    show("a cycle without orders, mean", f"{mean(alone):.3f} s")
    show("with orders, mean", f"{mean(shared):.3f} s: {mean(shared) / mean(alone):.2f} times as long")


def served(stack: Stack, fleet: Fleet, *, live_cycles: int) -> None:
    give_long_history(1, days=LONG_HISTORY_DAYS)
    settle()
    site = live.Site(stack.start().url, stack.key("serve"))
    if live_cycles:
        live.wait_for_lull(seconds=5)
        run = live.run_cycles(site, fleet, cycles=live_cycles)
        show("decided exactly once, by cycle", ", ".join(f"{count:,}" for count in run.decided_once))
        show("cycle through beat and two workers", ", ".join(f"{took:.1f} s" for took in run.cycle_seconds))
        latency = f"p50 {run.bid_p50_ms:.0f} ms, p99 {run.bid_p99_ms:.0f} ms, of {run.bid_requests}"
        show("one campaign's bid while a cycle runs", latency)

    live.wait_for_lull()
    poll = partial(live.get, site.session(), f"{site.url}/api/v1/bids/")
    show("all bids", f"{live.typical_ms(poll):.0f} ms")
    unchanged = partial(poll, status=304, **{"If-None-Match": poll().headers["ETag"]})
    show("all bids, unchanged (304)", f"{live.typical_ms(unchanged):.0f} ms")

    browser = stack.log_in()
    for name, route in _pages().items():
        live.wait_for_lull(seconds=5)
        show(name, f"{live.typical_ms(partial(live.get, browser, site.url + route)):.0f} ms")

    live.wait_for_lull(seconds=15)
    baseline = plain.stats_per_second(fleet.next_stats()[:3000])
    show("ingest, the plain way", f"{baseline:,.0f} a second")

    def show_ingest(name: str, stats: list[dict], clients: int) -> None:
        rate = live.ingest_rate(site, stats, clients=clients)
        show(f"ingest over HTTP, {name}", f"{rate:,.0f} a second: {rate / baseline:.1f} times the plain way")

    show_ingest("one client", live.new_stats(fleet), 1)
    stats = live.new_stats(fleet)
    show_ingest("two clients", stats, 2)
    show_ingest("corrections, one client", [stat | {"requests": stat["requests"] + 1} for stat in stats], 1)


def _pages() -> dict[str, str]:
    name, route = f"campaign page, {LONG_HISTORY_DAYS} days of history", reverse("campaign", args=[1])
    return {
        "portfolio page": reverse("portfolio"),
        **{f"{name}: {shown}": f"{route}?range={shown}" for shown in ("today", "week", "flight")},
    }
