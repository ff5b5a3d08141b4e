"""Where an order stands, in figures and in one sentence, the same on pages, in the API and in alerts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from django.db import models

from campaigns import display
from campaigns.models import Campaign, Order, Split, Status
from campaigns.money import FULL_DELIVERY, ZERO
from campaigns.selectors.order_books import Account, Books, books_of
from campaigns.selectors.splits import Move, moves_of, splits_of


class OrderState(models.TextChoices):
    OVERSPENT = "overspent", "Overspent"
    SHORT = "short", "Cannot spend it all"
    EMPTY = "empty", "No campaigns"
    SPENT = "spent", "Budget spent"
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
    books: Books
    now: datetime

    @property
    def order(self) -> Order:
        return self.books.order

    @property
    def accounts(self) -> list[Account]:
        return self.books.accounts

    @property
    def budget(self) -> Decimal:
        return self.books.current.budget

    @property
    def spent(self) -> Decimal:
        return self.books.current.spent

    @property
    def projected_spend(self) -> Decimal:
        stopped = self.order.status != Status.ACTIVE or self.books.current.segment.ends_at <= self.now
        return self.spent if stopped else max(self.order.projected_spend, self.spent)

    @property
    def state(self) -> OrderState:
        order, segment = self.order, self.books.current.segment
        if order.overspent:
            return OrderState.OVERSPENT
        if order.status == Status.ARCHIVED or segment.ends_at <= self.now:
            return OrderState.ENDED
        if order.status == Status.PAUSED:
            return OrderState.PAUSED
        if not self.books.members:
            return OrderState.EMPTY
        if self.spent >= self.budget:
            return OrderState.SPENT
        if float(self.projected_spend) < FULL_DELIVERY * float(self.budget):
            return OrderState.SHORT
        return OrderState.SCHEDULED if self.now < segment.starts_at else OrderState.ON_COURSE

    @property
    def reason(self) -> str:
        advertiser, account = self.order.advertiser, self.books.current
        spent, budget, over = (
            display.amount(value, advertiser.currency)
            for value in (self.spent, self.budget, self.order.overspent)
        )
        outlook = display.part_of(self.projected_spend, self.budget, advertiser.currency)
        match self.state:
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
                return f"{spent} of the {budget} budget is spent."
            case OrderState.SHORT:
                held = f" {display.amount(account.held, advertiser.currency)} is held for late stats."
                return f"Its campaigns are on course to spend {outlook}.{held * bool(account.held)}"
            case OrderState.SCHEDULED:
                start = display.moment(account.segment.starts_at, advertiser.zone)
                return f"Its next segment starts on {start}."
            case _:
                return f"With {spent} spent, it is on course to spend {outlook}."


@dataclass
class OrderReport(OrderStanding):
    splits: list[Split] = field(default_factory=list)

    @cached_property
    def campaigns(self) -> dict[int, Campaign]:
        """All that have ever been in it."""
        return {
            c.pk: c for c in Campaign.objects.filter(shares__order=self.order).select_related("advertiser")
        }

    @cached_property
    def shares(self) -> list[Part]:
        account, latest = self.books.current, self.splits[-1].parts if self.splits else {}
        parts = []
        for pk in sorted(self.books.members.keys() | {pk for pk, spent in account.spent_by.items() if spent}):
            spent = account.spent_by.get(pk, ZERO)
            if member := self.books.members.get(pk):
                amounts = (max(value, spent) for value in (member.share.amount, member.share.projected_spend))
                amount, projected = amounts
                parts.append(
                    Part(self.campaigns[pk], amount, spent, projected, latest.get(str(pk), ["", ""])[1])
                )
            else:
                parts.append(Part(self.campaigns[pk], spent, spent, spent, "left"))
        return parts

    @cached_property
    def moves(self) -> list[Move]:
        return moves_of(self.order, self.splits, self.campaigns)


def order_standings(orders: Sequence[Order], *, now: datetime) -> list[OrderStanding]:
    return [OrderStanding(books, now) for books in books_of(orders, now=now)] if orders else []


def report_of(order: Order, *, now: datetime) -> OrderReport:
    [books] = books_of([order], now=now, whole=True)
    return OrderReport(books, now, splits_of(order))
