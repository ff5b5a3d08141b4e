"""Creating and editing orders. Each save is checked, recorded in the history and divided at once.

`segments` is a list of mappings with `starts_at`, `ends_at` and `budget`. It replaces all the dated segments.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.db import transaction
from django.utils import timezone

from campaigns.errors import Problem, Refused
from campaigns.localtime import month_around
from campaigns.models import Advertiser, Change, Order, Segment, waits
from campaigns.money import ZERO
from campaigns.selectors.access import Access, Level
from campaigns.selectors.order_books import segments_of
from campaigns.services import shares
from campaigns.services.changes import check_version, differences
from campaigns.services.order_rules import order_problems
from campaigns.services.pacing import replan
from campaigns.services.shares.calendar import add_months
from campaigns.services.validation import external_id_race

SEGMENT_FIELDS = ("starts_at", "ends_at", "budget")


@transaction.atomic
def create_order(
    *, access: Access, via: str, advertiser: Advertiser, now: datetime | None = None, **settings: Any
) -> Order:
    access.require(Level.MANAGE, advertiser.pk)
    return _save(Order(advertiser=advertiser), [], settings, access, via, now or timezone.now())


def update_order(
    order: Order,
    *,
    access: Access,
    via: str,
    version: int | None = None,
    now: datetime | None = None,
    **settings: Any,
) -> Order:
    """Giving one kind of budget removes the other."""
    access.require(Level.MANAGE, order.advertiser_id)
    with waits.brief(lock_seconds=waits.USUAL_LOCK_SECONDS):
        [order] = shares.locked([order.pk])
        check_version(version, order.version, noun="order")
        now, stored = now or timezone.now(), segments_of([order])
        add_months([order], stored, now)
        if settings.get("segments"):
            settings.setdefault("monthly_budget", None)
        elif settings.get("monthly_budget") is not None:
            settings.setdefault("segments", None)
        return _save(order, stored[order.pk], settings, access, via, now)


def restart_months(advertiser: Advertiser) -> None:
    """Cuts the months in a new time zone, which an advertiser can only get before it has any spend."""
    now = timezone.now()
    orders = shares.locked(list(advertiser.orders.values_list("pk", flat=True)))
    for order in orders:
        if order.monthly_budget:
            _replace(order, list(order.segments.all()), _with_this_month(order, [], now))
    shares.divide(orders, now=now, at_once=True)


def settings_of(order: Order, segments: Iterable[Segment]) -> dict[str, Any]:
    dated = [{name: getattr(each, name) for name in SEGMENT_FIELDS} for each in segments]
    own = {name: getattr(order, name) for name in Order.SETTINGS}
    return own | {"segments": [] if order.monthly_budget else dated}


def _save(
    order: Order, stored: list[Segment], settings: Mapping[str, Any], access: Access, via: str, now: datetime
) -> Order:
    if unknown := sorted(settings.keys() - {*Order.SETTINGS, "segments"}):
        raise Refused(Problem("Not a setting that can be changed.", name) for name in unknown)
    before = settings_of(order, stored) if order.pk else {}
    for name in settings.keys() - {"segments"}:
        setattr(order, name, settings[name])
    given = settings.get("segments", before.get("segments")) or []
    dated = sorted((Segment(**each) for each in given), key=attrgetter("starts_at"))
    if problems := order_problems(order, dated):
        raise Refused(problems)
    if not (fields := differences(before, settings_of(order, dated))):
        return order

    order.version += bool(before)
    with external_id_race("order"):
        order.save()
    _replace(order, stored, dated or _with_this_month(order, stored, now))
    Change.objects.create(
        order=order, at=now, actor=access.actor, via=via, is_creation=not before, fields=fields
    )
    shares.divide([order], now=now, at_once=True)
    replan(list(order.campaigns.values_list("pk", flat=True)), now=now)
    return order


def _with_this_month(order: Order, stored: list[Segment], now: datetime) -> list[Segment]:
    past = [segment for segment in stored if segment.ends_at <= now]
    start, end = month_around(order.advertiser.timezone, now)
    start = max(start, past[-1].ends_at) if past else start
    return [*past, Segment(starts_at=start, ends_at=end, budget=order.monthly_budget or ZERO)]


def _replace(order: Order, old: list[Segment], new: list[Segment]) -> None:
    def highest(segment: Segment) -> Decimal:
        """`Order.budget` has what was rolled into the current segment."""
        earlier = (
            max(each.budget, each.highest_budget, order.budget if each.ends_at == order.closes_at else ZERO)
            for each in old
            if each.starts_at < segment.ends_at and segment.starts_at < each.ends_at
        )
        return max(earlier, default=ZERO)

    rows = [
        Segment(
            order=order,
            highest_budget=highest(each),
            **{name: getattr(each, name) for name in SEGMENT_FIELDS},
        )
        for each in new
    ]
    order.segments.all().delete()
    Segment.objects.bulk_create(rows)
