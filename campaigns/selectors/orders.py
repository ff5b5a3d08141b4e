"""Where an order stands, in figures and in one sentence, the same on pages, in the API and in alerts."""

from collections.abc import Sequence, Set
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from typing import assert_never

from django.db import models

from campaigns import display
from campaigns.models import Campaign, Controller, Order, Split, Status
from campaigns.money import FULL_DELIVERY, ZERO
from campaigns.selectors.limiting import Limit, limit_of
from campaigns.selectors.order_books import OrderBooks, SegmentAccount, ShareFigures, books_of
from campaigns.selectors.splits import Move, moves_of, splits_of
from campaigns.selectors.standings import Standing, columns_of, standings

_OVER_COURSE = 1.02  # of the budget


class OrderState(models.TextChoices):
    OVERSPENT = "overspent", "Overspent"
    OVERPACING = "overpacing", "Overpacing"
    SHORT = "short", "Cannot spend it all"
    EMPTY = "empty", "No campaigns"
    SPENT = "spent", "Budget spent"
    UNKNOWN = "unknown", "Not known yet"
    ON_COURSE = "on_course", "On course"
    SCHEDULED = "scheduled", "Scheduled"
    PAUSED = "paused", "Paused"
    ENDED = "ended", "Ended"


@dataclass(frozen=True)
class Part:
    """One campaign's part of the current segment."""

    campaign: Campaign
    amount: Decimal
    spent: Decimal
    projected_spend: Decimal
    limit: str  # a key of splits.LIMITS, or empty


@dataclass
class OrderStanding:
    books: OrderBooks
    now: datetime
    _: KW_ONLY
    stopped: Set[int] = frozenset()  # the campaigns that are paused, have ended or have reached their goal
    unknown: Set[int] = frozenset()  # those that have no projection yet
    external: Set[int] = frozenset()

    @property
    def order(self) -> Order:
        return self.books.order

    @property
    def accounts(self) -> list[SegmentAccount]:
        return self.books.accounts

    @property
    def budget(self) -> Decimal:
        return self.books.current.budget

    @property
    def spent(self) -> Decimal:
        return self.books.current.spent

    @cached_property
    def projected_spend(self) -> Decimal:
        return sum((share.projected_spend for share in self.share_figures.values()), ZERO)

    @property
    def is_projected(self) -> bool:
        """Whether each campaign has a projection. If not, `projected_spend` is in part only the plan."""
        return self.spent >= self.budget or self.unknown.isdisjoint(self.books.members)

    @property
    def known_spend(self) -> Decimal:
        """The projected spend, where a campaign with no projection counts for only what it has spent."""
        shares = self.share_figures.items()
        return sum((each.spent if pk in self.unknown else each.projected_spend for pk, each in shares), ZERO)

    @property
    def is_heading_over(self) -> bool:
        return self.has_external and float(self.known_spend) > _OVER_COURSE * float(self.budget)

    @property
    def has_external(self) -> bool:
        return not self.external.isdisjoint(self.books.members)

    @cached_property
    def share_figures(self) -> dict[int, ShareFigures]:
        """The figures of each campaign that is in the order or has spent from this segment."""
        account = self.books.current
        ids = self.books.members.keys() | {pk for pk, spent in account.spent_by.items() if spent}
        return {pk: self.books.share_of(pk, has_stopped=pk in self.stopped) for pk in sorted(ids)}

    @property
    def overspent(self) -> Decimal:
        return self.books.overspent(self.now)

    @property
    def state(self) -> OrderState:
        order, segment = self.order, self.books.current.segment
        if self.overspent:
            return OrderState.OVERSPENT
        if order.status == Status.ARCHIVED or segment.ends_at <= self.now:
            return OrderState.ENDED
        if order.status == Status.PAUSED:
            return OrderState.PAUSED
        if not self.books.members:
            return OrderState.EMPTY
        if self.spent >= self.budget:
            return OrderState.SPENT
        if self.is_heading_over:
            return OrderState.OVERPACING
        if float(self.projected_spend) < FULL_DELIVERY * float(self.budget):
            return OrderState.SHORT
        if self.now < segment.starts_at:
            return OrderState.SCHEDULED
        return OrderState.ON_COURSE if self.is_projected else OrderState.UNKNOWN

    @property
    def reason(self) -> str:
        advertiser, account = self.order.advertiser, self.books.current
        spent, budget, over = (
            display.amount(value, advertiser.currency) for value in (self.spent, self.budget, self.overspent)
        )
        outlook = display.part_of(self.projected_spend, self.budget, advertiser.currency)
        known = display.amount(self.known_spend, advertiser.currency)
        about = "about" if self.is_projected else "at least"
        heading = f"It is heading for {about} {known}, over its budget of {budget}."
        match state := self.state:
            case OrderState.OVERSPENT if self.has_external:
                return f"Spend is {over} over its budget. This service cannot stop its external campaigns."
            case OrderState.PAUSED if self.has_external:
                paused = "It was paused, which stops all but its external campaigns."
                return f"{paused} {heading}" if self.is_heading_over else paused
            case OrderState.OVERPACING:
                return f"{heading} This service cannot stop its external campaigns."
            case OrderState.UNKNOWN:
                return f"With {spent} spent, what it will spend is not known yet."
            case OrderState.OVERSPENT:
                return (
                    f"Spend is {over} over its budget. Check that every ad server stops at the spend ceiling."
                )
            case OrderState.ENDED:
                return f"It has ended, with {spent} of {budget} spent."
            case OrderState.PAUSED:
                return "It was paused, and none of its campaigns bids until it is resumed."
            case OrderState.EMPTY:
                return "No campaign is in it, so nothing spends its budget."
            case OrderState.SPENT:
                return f"Its money is used up: {spent} of the {budget} budget is spent."
            case OrderState.SHORT:
                verb = "are on course to spend" if self.is_projected else "can spend at most"
                short = f"Its campaigns {verb} {outlook}."
                held = display.amount(self.books.held, advertiser.currency)
                return f"{short} {held} is held for late stats." if self.books.held else short
            case OrderState.SCHEDULED:
                start = display.moment(account.segment.starts_at, advertiser.zone)
                return f"Its next segment starts on {start}."
            case OrderState.ON_COURSE:
                return f"With {spent} spent, it is on course to spend {outlook}."
            case _:
                assert_never(state)


@dataclass
class OrderReport(OrderStanding):
    splits: list[Split] = field(default_factory=list)
    members: dict[int, Standing] = field(default_factory=dict)

    @cached_property
    def campaigns(self) -> dict[int, Campaign]:
        """All that have ever been in it."""
        return {
            c.pk: c for c in Campaign.objects.filter(shares__order=self.order).select_related("advertiser")
        }

    @cached_property
    def shares(self) -> list[Part]:
        return [
            Part(self.campaigns[pk], **figures._asdict(), limit=self._limit_of(pk))
            for pk, figures in self.share_figures.items()
        ]

    def _limit_of(self, campaign_id: int) -> str:
        """What limits the campaign now, or else why the latest division gave it no more."""
        if not (standing := self.members.get(campaign_id)):
            return "left"
        limit, is_used_up = limit_of(standing), self.spent >= self.budget
        if limit in (Limit.ORDER, Limit.HELD) and is_used_up:
            return "order_spent"
        if limit:
            return limit.value
        latest = self.splits[-1].parts if self.splits and not is_used_up else {}
        return str(latest.get(str(campaign_id), ["", ""])[1])

    @cached_property
    def moves(self) -> list[Move]:
        return moves_of(self.order, self.splits, self.campaigns)


def order_standings(orders: Sequence[Order], *, now: datetime) -> list[OrderStanding]:
    all_books = books_of(orders, now=now) if orders else []
    ids = [pk for books in all_books for pk in books.members]
    columns = "campaign_id, has_stopped, is_projected, controller"
    kinds = _kinds(columns_of(columns, now=now, campaign_ids=ids) if ids else [])
    return [OrderStanding(books, now, **kinds) for books in all_books]


def _kinds(members: Sequence[tuple[int, bool, bool, str]]) -> dict[str, Set[int]]:
    return {
        "stopped": {pk for pk, has_stopped, _, _ in members if has_stopped},
        "unknown": {pk for pk, _, is_projected, _ in members if not is_projected},
        "external": {pk for pk, _, _, controller in members if controller == Controller.EXTERNAL},
    }


def report_of(order: Order, *, now: datetime) -> OrderReport:
    [books] = books_of([order], now=now, whole=True)
    members = {s.campaign_id: s for s in standings(now=now, campaign_ids=list(books.members))}
    kinds = _kinds([(pk, s.has_stopped, s.is_projected, s.controller) for pk, s in members.items()])
    return OrderReport(books, now, splits_of(order), members, **kinds)
