"""Moves orders on through their segments, and says when each is next divided."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from campaigns import limits
from campaigns.localtime import local_hour, month_around
from campaigns.models import Order, Segment, Status
from campaigns.selectors.order_books import RECENT, current_of

WINDOW = ["opens_at", "closes_at", "ends_at"]

LONGEST_WAIT = timedelta(minutes=15)
_DIVISIONS_TO_COME = 20  # so they come faster as the end nears
_STAGGER = timedelta(seconds=557)


def add_months(orders: Sequence[Order], segments: Mapping[int, list[Segment]], now: datetime) -> None:
    """Adds months up to the one that is running. A month keeps its budget, whatever later ones get."""
    added = []
    for order in orders:
        own = segments[order.pk]
        while order.monthly_budget and own[-1].ends_at <= now:
            _, end = month_around(order.advertiser.timezone, own[-1].ends_at)
            own.append(
                Segment(order=order, starts_at=own[-1].ends_at, ends_at=end, budget=order.monthly_budget)
            )
            added.append(own[-1])
    Segment.objects.bulk_create(added)


def move_window(order: Order, segments: list[Segment], now: datetime) -> bool:
    """Returns whether it moved."""
    first = segments.index(current := current_of(segments, now))
    while first and segments[first - 1].ends_at == segments[first].starts_at:
        first -= 1
    before = order.opens_at, order.closes_at, order.ends_at
    order.opens_at, order.closes_at = segments[first].starts_at, current.ends_at
    order.ends_at = None if order.monthly_budget else segments[-1].ends_at
    return before != (order.opens_at, order.closes_at, order.ends_at)


def next_division(order: Order, segment: Segment, now: datetime, *, cycle_seconds: int) -> datetime | None:
    """`cycle_seconds` is the shortest among its campaigns."""
    if order.status == Status.ARCHIVED or segment.ends_at <= now - RECENT:
        return None
    # Each order has its own moment, so that many do not fall due together.
    usual = now + LONGEST_WAIT - (now - limits.EARLIEST_TIME + order.pk * _STAGGER) % LONGEST_WAIT
    if segment.ends_at <= now:
        return usual
    wait = max((segment.ends_at - now) / _DIVISIONS_TO_COME, timedelta(seconds=cycle_seconds / 2))
    turns = [segment.starts_at, segment.ends_at, local_hour(order.advertiser.timezone, now).day_end]
    return min(usual, now + wait, *(turn for turn in turns if turn > now))
