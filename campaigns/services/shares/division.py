"""Divides orders: the engine says where the money should go, and exact sums say what may move.

    spent + held + what each campaign's room leaves it  <=  the segment's budget

A room is lowered no further than the ceilings that servers were given. A campaign that a worker holds may
be getting a higher one, so its room is not lowered at all.
"""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import islice

import numpy as np
from django.db.models import QuerySet

from campaigns import engine, limits
from campaigns.localtime import local_hour
from campaigns.models import Allocation, Binding, Order, PacingState, Share, sql
from campaigns.money import ZERO, round_down
from campaigns.selectors.claims import claims_of, why_idle
from campaigns.selectors.doubts import Doubts
from campaigns.selectors.order_books import OrderBooks, books_of, segments_of
from campaigns.selectors.standings import Standing, standings
from campaigns.services import bid_news
from campaigns.services.batches import run_apart
from campaigns.services.shares.calendar import WINDOW, add_months, move_window, next_division
from campaigns.services.shares.splits import record_splits

logger = logging.getLogger(__name__)

BATCH_SIZE = 200
RETRY_AFTER = timedelta(seconds=limits.SHORTEST_CYCLE_SECONDS)

# A share closes most of the gap to its target in this time, or in this part of the time that is left.
_SMOOTHING, _SMOOTHING_PART = timedelta(hours=2), 0.1
_ORDER_AMOUNTS = ["budget", "spent", "projected_spend", "overspent", "held", "in_doubt"]
_ORDER_COLUMNS = ["id", "due_at", "divided_at", *_ORDER_AMOUNTS]
_SHARE_COLUMNS = ["id", "room", "earlier", "amount", "projected_spend"]


@dataclass(frozen=True, slots=True)
class _Advice:
    """The engine's, beyond the reported spend."""

    given: Decimal
    projected: Decimal
    limit: str


def locked(order_ids: Collection[int]) -> list[Order]:
    return list(_locking(Order.objects.filter(pk__in=order_ids).order_by("pk")))


def are_due(*, now: datetime) -> bool:
    return bool(sql.fetch("SELECT FROM campaigns_order WHERE due_at <= %s LIMIT 1", [now]))


def divide_due(*, now: datetime) -> tuple[int, list[int]]:
    """One batch. Returns its size, and the campaigns that should not wait for their next cycle."""
    due = Order.objects.filter(due_at__lte=now).order_by("due_at")
    orders = list(_locking(due, skip_locked=True)[:BATCH_SIZE])
    return len(orders), divide_apart(orders, now=now, at_once=False)


def divide_apart(orders: Sequence[Order], *, now: datetime, at_once: bool) -> list[int]:
    """An order that fails keeps its shares, which are safe, and is tried again."""
    waiting: list[int] = []

    def work(batch: Sequence[Order]) -> None:
        # Read again if it is a second try, as the first has changed them.
        fresh = orders if len(batch) == len(orders) else locked([order.pk for order in batch])
        waiting.extend(divide(fresh, now=now, at_once=at_once))

    def fail(order: Order, error: Exception) -> None:
        logger.error("The order could not be divided", exc_info=error, extra={"order": order.pk})
        Order.objects.filter(pk=order.pk).update(due_at=now + RETRY_AFTER)

    run_apart(orders, work, fail)
    return waiting


def divide(orders: Sequence[Order], *, now: datetime, at_once: bool) -> list[int]:
    """Divides orders, which must be locked. Shares move `at_once` after an edit, and otherwise by steps."""
    segments = segments_of(orders)
    add_months(orders, segments, now)
    moved = {order.pk for order in orders if move_window(order, segments[order.pk], now)}
    _store(Order, ["id", *WINDOW], [order for order in orders if order.pk in moved])

    ids = list(Share.objects.filter(order__in=orders, left_at=None).values_list("campaign_id", flat=True))
    states = PacingState.objects.filter(pk__in=ids).select_for_update(no_key=True, skip_locked=True)
    busy = set(ids) - set(states.values_list("pk", flat=True))
    standing = {s.campaign_id: s for s in standings(now=now, campaign_ids=ids)}
    all_books = books_of(orders, now=now, segments=segments)
    steps = [1 if at_once or order.pk in moved else _step(order, now) for order in orders]

    in_doubt = _note_doubts(all_books, now)
    advice, limits_by_order, waiting = _advise(all_books, standing, steps), {}, []
    for books in all_books:
        own = dict(zip(books.members, islice(advice, len(books.members)), strict=True))
        _share_out(books, own, standing, busy, in_doubt, now)
        limits_by_order[books.order.pk] = {pk: each.limit for pk, each in own.items()}
        waiting += [
            pk
            for pk, member in books.members.items()
            if books.order.pk in moved or _has_money_again(standing[pk], member.share)
        ]
    _store(Order, _ORDER_COLUMNS, orders)
    _store(Share, _SHARE_COLUMNS, [member.share for books in all_books for member in books.members.values()])
    record_splits(all_books, limits_by_order, now)
    bid_news.announce(ids, now=now)
    return waiting


def _advise(
    all_books: Sequence[OrderBooks], standing: Mapping[int, Standing], steps: Sequence[float]
) -> Iterator[_Advice]:
    claims = claims_of(all_books, standing)
    money = [
        books.current.left
        - sum(each.promised for pk, each in books.members.items() if why_idle(standing[pk]))
        for books in all_books
    ]
    by_value = np.array([books.order.allocation == Allocation.BEST_VALUE for books in all_books])
    division = engine.divide(claims, money=np.array(money, float), by_value=by_value, step=np.array(steps))
    ids = (pk for books in all_books for pk in books.members)
    # Where the order has nothing to give, no limit of the campaign's own is the reason.
    limited = division.is_limited & (np.array(money, float) > 0)[claims.order]
    columns = division.given, division.projected, limited, claims.appetite.limit
    for pk, given, projected, is_limited, limit in zip(
        ids, *(each.tolist() for each in columns), strict=True
    ):
        has_limit = is_limited and standing[pk].run_rate is None
        reason = why_idle(standing[pk]) or (engine.Binding(limit).name.lower() if has_limit else "")
        yield _Advice(round_down(Decimal(given)), round_down(Decimal(projected)), reason)


def _share_out(
    books: OrderBooks,
    advice: Mapping[int, _Advice],
    standing: Mapping[int, Standing],
    busy: set[int],
    in_doubt: Mapping[int, Decimal],
    now: datetime,
) -> None:
    order, account = books.order, books.current
    kept = {
        pk: max(
            member.promised, (standing[pk].order_room or ZERO) - member.spent_today if pk in busy else ZERO
        )
        for pk, member in books.members.items()
    }
    free = account.left - sum(kept.values())
    wants = {pk: max(advice[pk].given - kept[pk], ZERO) for pk in kept}
    wanted = sum(wants.values())
    for pk, member in books.members.items():
        # After a cut, each gives up the whole excess, as the others may have spent theirs.
        more = round_down(free * wants[pk] / wanted) if free > 0 and wanted else min(free, ZERO)
        to_come, share = max(kept[pk] + more, ZERO), member.share
        share.room, share.earlier = member.spent_today + to_come, standing[pk].earlier
        share.amount = account.spent_by[pk] + to_come
        is_held_to_it = standing[pk].run_rate is None
        usable = max(to_come - in_doubt.get(pk, ZERO), ZERO)
        expected = min(advice[pk].projected, usable) if is_held_to_it else advice[pk].projected
        share.projected_spend = account.spent_by[pk] + expected

    order.divided_at, order.budget, order.spent = now, account.budget, account.spent
    projected = [m.share.projected_spend - account.spent_by[pk] for pk, m in books.members.items()]
    order.projected_spend = sum(projected, account.spent)
    order.overspent, order.held = books.overspent(now), books.held
    cycle = min((standing[pk].cycle_seconds for pk in kept), default=limits.LONGEST_CYCLE_SECONDS)
    order.due_at = next_division(order, account.segment, now, cycle_seconds=cycle)
    if order.due_at and busy & kept.keys():
        order.due_at = min(order.due_at, now + RETRY_AFTER)
    elif order.due_at and free < 0 < account.left and now < account.segment.ends_at:
        order.due_at = min(order.due_at, now + timedelta(seconds=cycle))


def _note_doubts(all_books: Sequence[OrderBooks], now: datetime) -> dict[int, Decimal]:
    """Sets each order's sum in doubt. Returns the part of it inside each member's room: today's."""
    holds = [books.binding_holds for books in all_books]
    doubts, in_rooms = Doubts.of({hold.campaign_id for own in holds for hold in own}, now=now), {}
    for books, own in zip(all_books, holds, strict=True):
        today, books.order.in_doubt = local_hour(books.order.advertiser.timezone, now).day, ZERO
        for hold in own:
            books.order.in_doubt += (
                amount := sum((part.amount for part in doubts.within(hold, today)), ZERO)
            )
            if hold.day == today and hold.campaign_id in books.members:
                in_rooms[hold.campaign_id] = amount
    return in_rooms


def _step(order: Order, now: datetime) -> float:
    if not (order.divided_at and order.closes_at and order.closes_at > now):
        return 1
    smoothing = min(_SMOOTHING, (order.closes_at - now) * _SMOOTHING_PART)
    return min(max((now - order.divided_at) / (smoothing + timedelta.resolution), 0), 1)


def _has_money_again(standing: Standing, share: Share) -> bool:
    return standing.binding == Binding.BUDGET_SPENT and share.room > (standing.order_room or ZERO)


def _locking(orders: QuerySet[Order], **options: bool) -> QuerySet[Order]:
    return orders.select_related("advertiser").select_for_update(no_key=True, of=["self"], **options)


def _store(model: type[Order | Share], columns: list[str], rows: Sequence[Order | Share]) -> None:
    sql.update(model, columns, [[getattr(row, name) for name in columns] for row in rows])
