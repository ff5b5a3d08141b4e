"""What each campaign of an order could do with its money, as the engine's division takes it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from decimal import Decimal

import numpy as np

from campaigns import engine
from campaigns.engine.grid import NODES
from campaigns.models import Status
from campaigns.selectors.flights import days_left
from campaigns.selectors.lanes import Lane, engine_inputs
from campaigns.selectors.order_books import OrderBooks
from campaigns.selectors.standings import Standing


def why_idle(s: Standing) -> str:
    """Why it will spend no more in this segment, if that is so."""
    end = s.money_ends_at
    if s.status == Status.ARCHIVED or not end or end <= s.now:
        return "ended"
    if s.starts_at >= end:
        return "scheduled"
    if s.goal_left == 0:
        return "goal_reached"
    spends_anyway = s.is_external and s.run_rate is not None
    return "paused" if s.own_status == Status.PAUSED and not spends_anyway else ""


def claims_of(all_books: Sequence[OrderBooks], standings: Mapping[int, Standing]) -> engine.Claims:
    """A row for each member, by order."""
    rows, planned = [], []
    for position, books in enumerate(all_books):
        account = books.current
        segment = account.segment
        for pk, member in books.members.items():
            s = standings[pk]
            joined = min(max(segment.starts_at, member.share.joined_at), segment.ends_at)
            # One that joins late has no claim on the time before.
            weight = s.order_weight * ((segment.ends_at - joined) / (segment.ends_at - segment.starts_at))
            start, end = max(joined, s.starts_at), s.money_ends_at or segment.ends_at
            time_left = 0 if why_idle(s) or end <= start else min((end - s.now) / (end - start), 1)
            rows.append((position, weight, time_left, account.spent_by[pk], (s.order_room or 0) - s.spent))
            planned.append((s, account.budget if time_left else None))
    order, weights, times_left, spent, given = np.array(rows, float).reshape(-1, 5).T
    return engine.Claims(order.astype(np.int64), weights, times_left, spent, given, _appetite(planned))


def _appetite(members: Sequence[tuple[Standing, Decimal | None]]) -> engine.Appetite:
    """Each comes with its order's budget, or with none if it is idle."""
    count = len(members)
    appetite = engine.Appetite(
        in_flight=np.zeros(count),
        most=np.full(count, np.inf),
        limit=np.full(count, engine.Binding.BUDGET.value),
        known=np.zeros(count, bool),
        log_price=np.zeros(count),
        log_spend=np.zeros((count, NODES)),
    )
    lanes = {
        row: Lane(_with_whole_order(s, budget))
        for row, (s, budget) in enumerate(members)
        if budget and s.reported_until and s.plan_start <= s.now and not s.is_external and s.run_rate is None
    }
    if lanes:
        learned = engine.appetite_of(*engine_inputs(list(lanes.values())))
        for each in fields(appetite):
            getattr(appetite, each.name)[list(lanes)] = getattr(learned, each.name)
    for row, (s, budget) in enumerate(members):
        if budget and s.run_rate is not None:  # no share steers it, so the others must leave it this much
            appetite.in_flight[row], appetite.most[row] = s.spend_to_come, 0
    own = np.maximum([_own_room(s) for s, _ in members] - appetite.in_flight, 0)
    limit = np.where(own <= appetite.most, engine.Binding.BUDGET.value, appetite.limit)
    return replace(appetite, most=np.minimum(own, appetite.most), limit=limit)


def _with_whole_order(s: Standing, budget: Decimal) -> Standing:
    room = s.spent + budget
    limits = (limit for limit in (s.daily_budget, s.lifetime_room, room) if limit is not None)
    return replace(s, order_room=room, budget=min(limits))


def _own_room(s: Standing) -> float:
    """What its own budgets leave for the rest of the segment."""
    rooms = [math.inf if s.lifetime_room is None else float(s.lifetime_room - s.spent)]
    if s.daily_budget:
        rooms.append(float(s.daily_budget * days_left(s) - s.spent))
    return min(rooms)
