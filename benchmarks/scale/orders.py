"""The same campaigns without an order and in orders of five, by turns, so that both meet the same machine."""

import time
from datetime import timedelta
from decimal import Decimal
from statistics import mean

from benchmarks.scale.fill import CYCLE, HISTORY_CYCLES, Fleet, fill, settle
from benchmarks.scale.report import heading, show
from brandpacing.memory import freeze_loaded_objects
from campaigns.models import Advertiser, Campaign, Order, Status, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import Edit, update_campaigns
from campaigns.services.orders import create_order, update_order
from campaigns.services.shares.calendar import LONGEST_WAIT

MEMBERS = 5
TURNS = 3
CYCLES_A_TURN = LONGEST_WAIT // CYCLE  # so that each turn has one division of every order


def compare(size: int) -> None:
    heading(f"{size:,} campaigns in orders of {MEMBERS}")
    fleet = fill(size, cycles=HISTORY_CYCLES, spare_cycles=2 * TURNS * CYCLES_A_TURN + 1)
    freeze_loaded_objects()
    budgets = dict(Campaign.objects.order_by("pk").values_list("pk", "daily_budget"))
    alone, shared = [], []
    for _ in range(TURNS):
        alone += _play(fleet)
        _join(fleet, budgets)
        shared += _play(fleet)
        _edit(fleet, [Edit(pk, {"order": None, "daily_budget": budget}) for pk, budget in budgets.items()])
        for order in Order.objects.filter(status=Status.ACTIVE):
            update_order(order, access=OPERATOR, via=Via.COMMAND, status=Status.ARCHIVED, now=fleet.now)
    show("a cycle without orders, mean", f"{mean(alone):.3f} s")
    show("with orders, mean", f"{mean(shared):.3f} s: {mean(shared) / mean(alone):.2f} times as long")


def _join(fleet: Fleet, budgets: dict[int, Decimal]) -> None:
    advertiser, ids, edits = Advertiser.objects.get(), list(budgets), []
    for first in range(0, len(ids), MEMBERS):
        members = ids[first : first + MEMBERS]
        budget = 30 * sum(budgets[pk] for pk in members)
        order = create_order(
            access=OPERATOR,
            via=Via.COMMAND,
            advertiser=advertiser,
            name=f"Order {first}",
            segments=[{"starts_at": fleet.now, "ends_at": fleet.now + timedelta(days=30), "budget": budget}],
            now=fleet.now,
        )
        edits += [
            Edit(pk, {"order": order, "order_weight": float(budgets[pk]), "daily_budget": None})
            for pk in members
        ]
    _edit(fleet, edits)


def _edit(fleet: Fleet, edits: list[Edit]) -> None:
    update_campaigns(edits, access=OPERATOR, via=Via.COMMAND, now=fleet.now)


def _play(fleet: Fleet) -> list[float]:
    settle()
    seconds = []
    for _ in range(CYCLES_A_TURN):
        fleet.report_cycle()
        began = time.perf_counter()
        fleet.decide_cycle()
        seconds.append(time.perf_counter() - began)
    return seconds
