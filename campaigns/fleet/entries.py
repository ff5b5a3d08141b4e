"""What the books are made of. Amounts are totals for the period, and times are seconds."""

from dataclasses import dataclass
from decimal import Decimal

import msgspec

from campaigns.money import ZERO


@dataclass(frozen=True, slots=True)
class Period:
    start: float
    end: float
    carries: bool  # a lifetime budget or an order makes earlier periods' spend count


class Reported(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One source's stats."""

    spent: Decimal = ZERO
    requests: int = 0  # ever
    until: float = 0
    heard_at: float = 0
    ever_spent: Decimal = ZERO
    is_ahead: bool = False  # they have moved on to the next day, so `spent` is not this period's

    @property
    def spent_before(self) -> Decimal:
        return max(self.ever_spent - self.spent, ZERO)


class Claim(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A server's word that it has spent more than its stats show. They should soon catch up."""

    at: float
    least: Decimal  # what they should reach
    gap: Decimal  # how far behind they were


class WriteOff(msgspec.Struct, frozen=True, gc=False):
    """Money that may have been spent before `until`, with no report. Whoever takes it must keep it held."""

    source: str
    server: int
    amount: Decimal
    until: float
    period: Period | None  # none: it was stored before holds had dates, and may be of several days
    is_final: bool  # the server's word that all is reported cannot free it


class Holder(msgspec.Struct, omit_defaults=True, gc=False):
    server: int  # the process that has this source's name; later ones have higher numbers
    allowance: Decimal  # as polls now give it
    held: Decimal  # the most that any answer it may still follow lets it spend
    spent: Decimal  # reported
    used: Decimal = ZERO  # spent or reserved, by its own last word
    renew_from: Decimal | None = None
    cut_in: int = 0  # the serial of the last cut, or of the first allowance
    cut_expires: float = 0  # when the last answer from before the cut expires
    is_absent: bool = False  # it has left, or has stopped polling
    is_awaited: bool = False  # it has not polled in this period, so a raise might never reach it
    passed: Decimal = ZERO  # reported beyond what it held
    spent_before: Decimal | None = None  # reported for earlier periods

    # Money that may have been spent with no report
    lost: Decimal = ZERO  # by processes that had this name and died, in this period
    claim: Claim | None = None
    missing: Decimal = ZERO  # the part of `unreported` that it says it spent, and its stats have passed by
    earlier: Decimal = ZERO  # by this process in the period before, until it says that all is reported
    earlier_claimed: Decimal = ZERO  # the part of that which it says it spent
    lost_earlier: Decimal = ZERO  # on its way to a write-off
    has_write_offs: bool = False  # that its word can free

    # For `shares`
    requests: int = 0
    counted_until: float = 0
    traffic: float | None = None  # requests a second
    reserved: float = 0  # the part of `used` that awaited notices
    need: float = 0  # the room that its own pace has lately called for
    asked_at: float = 0
    raised_at: float = 0
    raised_from: float = 0

    @property
    def known(self) -> Decimal:
        """What it is known to have spent or reserved."""
        return max(self.used, self.spent)

    @property
    def unreported(self) -> Decimal:
        return max(self.held - self.spent, ZERO)

    @property
    def in_doubt(self) -> Decimal:
        """What no stat is expected for, in this period and the one before."""
        own = self.unreported + self.earlier if self.is_absent else self.missing
        return self.lost + self.lost_earlier + own

    @property
    def stranded(self) -> Decimal:
        """Held in this period, and of no use to anyone."""
        usable = self.spent if self.is_absent else max(self.allowance, self.known)
        return self.lost + max(self.held - usable, ZERO)
