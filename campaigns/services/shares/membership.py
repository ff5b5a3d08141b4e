"""Brings orders in step with campaigns that were created or edited."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from campaigns.errors import Problem, Refused
from campaigns.models import Campaign, Order, Share
from campaigns.selectors.order_books import books_of
from campaigns.services.order_rules import MIXED_OBJECTIVES, mixes_objectives
from campaigns.services.shares.division import divide_apart, locked


def follow_edits(
    campaigns: Sequence[Campaign], befores: Mapping[int, Mapping[str, Any]], now: datetime
) -> list[int]:
    """`befores` has the earlier settings of those that changed. Returns all whose share may have."""
    saved = [campaign for campaign in dict.fromkeys(campaigns) if campaign.pk in befores]
    was_in: dict[int, Order | None] = {pk: before["order"] for pk, before in befores.items() if before}
    if not (touched := {order.pk for order in (*was_in.values(), *(c.order for c in saved)) if order}):
        return []
    orders = locked(touched)
    if problems := list(_problems(campaigns, orders)):
        raise Refused(problems)
    moving = [c for c in saved if c.order != was_in.get(c.pk)]
    _leave({c.pk: order.pk for c in moving if (order := was_in.get(c.pk))}, orders, now)
    Share.objects.bulk_create(
        Share(order=c.order, campaign=c, joined_at=now, is_native=c.pk not in was_in)
        for c in moving
        if c.order
    )
    divide_apart(orders, now=now, at_once=True)
    return list(Campaign.objects.filter(order__in=orders).values_list("pk", flat=True))


def _problems(campaigns: Sequence[Campaign], orders: Sequence[Order]) -> Iterator[Problem]:
    mixed = mixes_objectives(orders)
    for row, campaign in enumerate(campaigns):
        if campaign.order_id in mixed:
            yield Problem(MIXED_OBJECTIVES, "order", row)


def _leave(leaving: Mapping[int, int], orders: Sequence[Order], now: datetime) -> None:
    """What a campaign spent stays with the order, and what it may have spent is held until it is reported."""
    left = [order for order in orders if order.pk in leaving.values()]
    for books in books_of(left, now=now) if left else ():
        for pk in leaving.keys() & books.members.keys():
            member = books.members[pk]
            room = member.spent_today + member.promised
            Share.objects.filter(pk=member.share.pk).update(left_at=now, held=member.promised, room=room)
