"""Who holds how much of one ceiling. Amounts are totals for the period, and times are seconds.

    committed = reported spend + what each holder may spend beyond its own reports + what was lost

An allowance is raised only from what that leaves of the ceiling. Lowering one frees nothing until its holder
has said that it saw the cut, or every answer with the higher one has expired and been reported on.
"""

from collections.abc import Iterator, Mapping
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
    passed: Decimal = ZERO  # reported beyond what it held

    # Money that may have been spent with no report
    lost: Decimal = ZERO  # by processes that had this name and died, in this period
    earlier: Decimal = ZERO  # by this process in earlier periods, until it says that they are reported
    lost_earlier: Decimal = ZERO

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
        """Held by processes that are gone, in all periods."""
        return self.lost + self.lost_earlier + self.is_absent * (self.unreported + self.earlier)

    @property
    def stranded(self) -> Decimal:
        """Held in this period, and of no use to anyone."""
        usable = self.spent if self.is_absent else max(self.allowance, self.known)
        return self.lost + max(self.held - usable, ZERO)


class Books(msgspec.Struct, omit_defaults=True):
    serial: int = 0  # rises with every change
    period: Period | None = None
    holders: dict[str, Holder] = {}
    # Servers that name no source, as one holder. Its spend is all spend, less the holders', plus the base.
    others: Holder | None = None
    others_base: Decimal = ZERO
    expires: float = 0  # when the last answer from these books expires
    # For `shares`
    cycle_spend: float | None = None

    def __iter__(self) -> Iterator[Holder]:
        yield from self.holders.values()
        if self.others:
            yield self.others

    @property
    def held_earlier(self) -> Decimal:
        """It counts against a lifetime budget."""
        return sum((holder.earlier + holder.lost_earlier for holder in self.holders.values()), ZERO)

    @property
    def outstanding(self) -> Decimal:
        """What may be spent in this period beyond the reports."""
        return sum((holder.unreported + holder.lost for holder in self), ZERO)

    @property
    def servers(self) -> int:
        return sum(not holder.is_absent for holder in self.holders.values())

    def spent_by_others(self, spent: Decimal, reported: Mapping[str, Reported]) -> Decimal:
        by_holders = sum((reported[source].spent for source in self.holders if source in reported), ZERO)
        return spent - by_holders + self.others_base

    def take_in(self, period: Period, spent: Decimal, reported: Mapping[str, Reported]) -> None:
        """The first step of every change."""
        self.serial += 1
        before, self.period = self.period, period
        turned = before is not None and before.start != period.start
        overlaps = before is not None and before.end > period.start
        for source, holder in self.holders.items():
            own = reported.get(source, Reported())
            if turned:
                self._turn(holder, own.spent, overlaps=overlaps)
            self._count(holder, own.spent)
            if not period.carries:
                holder.earlier = holder.lost_earlier = ZERO
        if self.others and turned:
            self._rebase_others()
            self._turn(self.others, spent, overlaps=overlaps)
        if self.others:
            self._count(self.others, self.spent_by_others(spent, reported))

    def admit(self, source: str, server: int, reported: Reported) -> None:
        """What an earlier process of this name held and did not report may be spent, so it is written off."""
        if not (holder := self.holders.get(source)):
            holder = self.holders[source] = self._new_holder(server, reported.spent)
            self.others_base += reported.spent
        elif holder.server != server:
            holder.lost += holder.unreported
            holder.lost_earlier += holder.earlier
            holder.server, holder.cut_in = server, self.serial
            holder.allowance = holder.held = holder.spent
            holder.used = holder.earlier = ZERO
            holder.cut_expires = 0
        holder.is_absent = False

    def admit_others(self, spent: Decimal, *, holding: Decimal) -> None:
        """`holding` is the ceiling that they may have been given already."""
        self._rebase_others()
        self.others = self._new_holder(0, spent)
        self.raise_to(self.others, max(holding, spent))
        self.cut_to(self.others, spent)

    def dismiss(self, source: str) -> None:
        self.others_base -= self.holders.pop(source).spent

    def raise_to(self, holder: Holder, allowance: Decimal) -> None:
        holder.allowance, holder.held = allowance, max(holder.held, allowance)

    def cut_to(self, holder: Holder, allowance: Decimal) -> None:
        if allowance < holder.allowance:
            holder.allowance, holder.cut_in, holder.cut_expires = allowance, self.serial, self.expires

    def confirm(self, holder: Holder, *, serial: int, used: Decimal) -> bool:
        """Its word that it has followed answer `serial`. False if that came before the last cut.

        A server gives it only once its earlier periods are reported.
        """
        if not holder.cut_in <= serial < self.serial:
            return False
        holder.used, holder.held, holder.cut_expires = used, max(holder.allowance, used), 0
        holder.earlier = ZERO
        return True

    def lapse(self, holder: Holder, *, reported_until: float) -> None:
        """For servers that never confirm: a cut holds once their stats pass the older answers' expiry."""
        if holder.cut_expires and reported_until >= holder.cut_expires:
            holder.held, holder.cut_expires = max(holder.allowance, holder.spent), 0
        if self.period and reported_until >= self.period.start:
            holder.earlier = ZERO

    def close(self, holder: Holder) -> None:
        """Its process bids no more, and all that it spent is reported."""
        holder.allowance = holder.held = holder.used = holder.spent
        holder.earlier, holder.cut_expires = ZERO, 0

    def release(self, holder: Holder) -> None:
        """A person's word that the source has no spend left to report."""
        holder.lost = holder.lost_earlier = holder.passed = ZERO
        if holder.is_absent:
            self.close(holder)

    def _new_holder(self, server: int, spent: Decimal) -> Holder:
        return Holder(server, spent, spent, spent, cut_in=self.serial)

    def _rebase_others(self) -> None:
        """They start from all the spend so far, which is the most that a poll can have told them."""
        self.others_base = sum((holder.spent for holder in self.holders.values()), ZERO)

    def _count(self, holder: Holder, spent: Decimal) -> None:
        excess = max(spent - max(holder.held, holder.spent), ZERO)
        found = min(excess, holder.lost)  # a dead process's last stats, after all
        holder.lost -= found
        holder.passed += excess - found
        holder.spent = spent

    def _turn(self, holder: Holder, spent: Decimal, *, overlaps: bool) -> None:
        """A bid never outlives its period. Periods overlap when an edit changes the kind of budget."""
        unreported = holder.unreported
        holder.spent = holder.allowance = holder.held = spent
        holder.used, holder.passed, holder.reserved = ZERO, ZERO, 0
        holder.cut_in, holder.cut_expires = self.serial, self.expires * overlaps
        if overlaps:
            holder.held += unreported
        else:
            holder.earlier += unreported
            holder.lost_earlier += holder.lost
            holder.lost = ZERO
