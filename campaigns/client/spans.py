"""A span is an interval stat in the making."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

from .counter import Account

ZERO = Decimal(0)
INSTANT = timedelta(microseconds=1)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STAT_FIELDS = (
    "campaign", "arm", "source", "start", "end", "bid",
    "requests", "auctions", "impressions", "spend", "conversions",
)  # fmt: skip


@dataclass(eq=False, slots=True, weakref_slot=True)
class Span:
    campaign: int
    arm: int | None
    source: str
    start: datetime
    end: datetime
    bid: Decimal
    requests: int = 0
    auctions: int = 0
    impressions: int = 0
    spend: Decimal = ZERO
    conversions: int = 0

    held: Decimal = ZERO  # reserved by offers whose outcome is not known
    held_until: datetime | None = None  # no offer of it can be billed later
    period_end: datetime | None = None
    changed_at: datetime | None = None  # by a notice
    is_open: bool = True
    is_changed: bool = True  # since it was last sent
    sent_spend: Decimal = ZERO  # the most that the service may have counted
    stored_spend: Decimal = ZERO  # the least
    refused_at: datetime | None = None

    is_recovered: bool = False  # from the journal of an earlier process
    is_archived: bool = False
    journal_held: Decimal = ZERO  # never less than `held`
    notices: set[int] = field(default_factory=set)  # the number of each offer won, and its negative if viewed
    # By number: prices that a bill may still replace. None is an award that told no price.
    estimates: dict[int, Decimal | None] = field(default_factory=dict)
    accounts: Collection[Account] = ()  # that its offers count against; none if it is from the journal
    name: str = field(init=False)

    def __post_init__(self) -> None:
        self.name = f"{self.campaign}-{self.arm or 0}-{(self.start - _EPOCH) // INSTANT}"

    def as_stat(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STAT_FIELDS}

    @property
    def as_of(self) -> datetime:
        """It is later for each version of the stat, so that an abandoned request cannot undo a newer."""
        return max(self.end, self.changed_at or self.end)

    @property
    def may_owe(self) -> bool:
        return bool(self.held) or self.spend != self.stored_spend

    def is_charged_to(self, account: Account) -> bool:
        return account.arm in (None, self.arm) and self.start >= account.period_start
