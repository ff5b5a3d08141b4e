"""Who holds how much of one ceiling.

    committed = reported spend + what each holder may spend beyond its own reports + what was lost

An allowance is raised only from what that leaves of the ceiling. Lowering one frees nothing until its holder
has said that it saw the cut, or every answer with the higher one has expired and been reported on.

The books cover this period and what is left of the one before. Older money leaves them as write-offs.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal

import msgspec

from campaigns.fleet.entries import Claim, Holder, Period, Reported, WriteOff
from campaigns.money import ZERO

NOTICE_SECONDS = 15  # for the win notices and the report that follow an offer


class Books(msgspec.Struct, omit_defaults=True):
    serial: int = 0  # rises with every change
    period: Period | None = None
    earlier_period: Period | None = None
    holders: dict[str, Holder] = {}
    write_offs: list[WriteOff] = []  # until `take_write_offs`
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
        held = sum((holder.earlier + holder.lost_earlier for holder in self.holders.values()), ZERO)
        return sum((each.amount for each in self.write_offs), held)

    @property
    def outstanding(self) -> Decimal:
        """What may be spent in this period beyond the reports."""
        return sum((holder.unreported + holder.lost for holder in self), ZERO)

    @property
    def in_doubt(self) -> Decimal:
        return sum((holder.in_doubt for holder in self.holders.values()), ZERO)

    @property
    def servers(self) -> int:
        return sum(not holder.is_absent for holder in self.holders.values())

    def spent_by_others(self, spent: Decimal, reported: Mapping[str, Reported]) -> Decimal:
        by_holders = sum((reported[source].spent for source in self.holders if source in reported), ZERO)
        return spent - by_holders + self.others_base

    def take_in(self, period: Period, spent: Decimal, reported: Mapping[str, Reported]) -> None:
        """The first step of every change."""
        self.serial += 1
        before = self.period
        turned = before is not None and before.start != period.start
        overlaps = before is not None and before.end > period.start
        for source, holder in self.holders.items():
            own = reported.get(source, Reported())
            if turned and not overlaps:
                self._write_off_earlier(source, holder)
                if own.ever_spent and holder.spent_before is not None:
                    self._count(holder, own.spent_before - holder.spent_before)
            if turned:
                self._turn(holder, own.spent, overlaps=overlaps)
            if not own.is_ahead:
                self._follow_stats(holder, own)
            if not period.carries:
                holder.earlier = holder.earlier_claimed = holder.lost_earlier = ZERO
        self.period = period
        if turned and not overlaps:
            self.earlier_period = before
        if not period.carries:
            self.write_offs = []
        if self.others and turned:
            self._rebase_others()
            self._turn(self.others, spent, overlaps=overlaps)
        if self.others:
            self._count(self.others, self.spent_by_others(spent, reported))

    def admit(self, source: str, server: int, reported: Reported) -> None:
        """What an earlier process of this name held and did not report may be spent, so it stays held."""
        if not (holder := self.holders.get(source)):
            holder = self.holders[source] = self._new_holder(server, reported.spent)
            holder.spent_before = reported.spent_before
            self.others_base += reported.spent
        elif holder.server != server:
            holder.lost += holder.unreported
            holder.lost_earlier += holder.earlier
            holder.server, holder.cut_in = server, self.serial
            holder.allowance = holder.held = holder.spent
            holder.used = holder.missing = holder.earlier = holder.earlier_claimed = ZERO
            holder.cut_expires = holder.reserved = 0
            holder.claim, holder.has_write_offs = None, False
        holder.is_absent = holder.is_awaited = False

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
        self._end_earlier(holder)
        return True

    def note_claim(self, holder: Holder, *, spent: Decimal, slack: Decimal, now: float) -> None:
        """Its word of what it has spent, give or take `slack`. Stats can be lost after they were stored."""
        gap = max(spent - holder.spent, ZERO)
        # The gap includes stats on their way, so it never closes. A much smaller one must be proven anew.
        holder.missing = min(holder.missing, gap) if 2 * gap > holder.missing else ZERO
        if gap <= slack:
            holder.claim = None
        elif not holder.claim:
            holder.claim = Claim(now, spent - slack, gap)

    def lapse(self, holder: Holder, *, reported_until: float) -> None:
        """Lets an unconfirmed cut hold once the server's stats pass the older answers' expiry."""
        if holder.cut_expires and reported_until >= holder.cut_expires:
            holder.held, holder.cut_expires = max(holder.allowance, holder.spent), 0
        if self.period and reported_until >= self.period.start:
            holder.earlier = ZERO

    def close(self, holder: Holder) -> None:
        """Its process bids no more, and has sent all that it spent."""
        holder.lost += min(holder.claim.gap if holder.claim else holder.missing, holder.unreported)
        self._empty(holder)
        self._end_earlier(holder)

    def release(self, holder: Holder) -> None:
        """A person's word that the source has no spend left to report."""
        holder.lost = holder.lost_earlier = holder.passed = holder.missing = holder.earlier_claimed = ZERO
        holder.claim = None
        if holder.is_absent:
            self.close(holder)

    def write_off(self, source: str, *, until: float | None) -> None:
        """What an absent holder has of the period before, and with `until` of this one too."""
        holder = self.holders[source]
        self._write_off_earlier(source, holder)
        if until is not None:
            self._add_write_off(source, holder.lost + holder.missing, until, self.period, is_final=True)
            self._add_write_off(
                source, holder.unreported - holder.missing, until, self.period, is_final=False
            )
            holder.lost = ZERO
            self._empty(holder)

    def take_write_offs(self) -> list[WriteOff]:
        """The last step of every change."""
        for source, holder in self.holders.items():
            if holder.lost_earlier or not self.earlier_period:
                self._write_off_earlier(source, holder, only_lost=bool(self.earlier_period))
        taken, self.write_offs = self.write_offs, []
        return taken

    def _new_holder(self, server: int, spent: Decimal) -> Holder:
        return Holder(server, spent, spent, spent, cut_in=self.serial)

    def _rebase_others(self) -> None:
        """They start from all the spend so far, which is the most that a poll can have told them."""
        self.others_base = sum((holder.spent for holder in self.holders.values()), ZERO)

    def _follow_stats(self, holder: Holder, own: Reported) -> None:
        self._count(holder, own.spent)
        if holder.spent_before is not None and (late := own.spent_before - holder.spent_before) > 0:
            holder.earlier = max(holder.earlier - late, ZERO)
            holder.earlier_claimed = max(holder.earlier_claimed - late, ZERO)
        holder.spent_before = own.spent_before
        if holder.claim and min(own.until, own.heard_at) >= holder.claim.at + NOTICE_SECONDS:
            holder.missing, holder.claim = holder.claim.gap, None
        holder.missing = min(holder.missing, holder.unreported)

    def _count(self, holder: Holder, spent: Decimal) -> None:
        excess = max(spent - max(holder.held, holder.spent), ZERO)
        found = min(excess, holder.lost)  # a dead process's last stats, after all
        holder.lost -= found
        holder.passed += excess - found
        holder.spent = spent
        if holder.claim and spent >= holder.claim.least:
            holder.claim = None

    def _turn(self, holder: Holder, spent: Decimal, *, overlaps: bool) -> None:
        """A bid never outlives its period. Periods overlap when an edit changes the kind of budget."""
        missing = min(holder.missing, holder.unreported)
        unreported = holder.unreported - missing
        claimed = holder.claim.least - holder.spent - missing if holder.claim else ZERO
        holder.spent, holder.spent_before = spent, None
        self._empty(holder)
        holder.used = holder.passed = ZERO
        holder.lost += missing
        holder.cut_in = self.serial
        if overlaps:
            holder.held += unreported
            holder.cut_expires = self.expires
        else:
            holder.earlier, holder.earlier_claimed = unreported, max(claimed, ZERO)
            holder.lost_earlier, holder.lost = holder.lost, ZERO

    def _empty(self, holder: Holder) -> None:
        holder.allowance = holder.held = holder.used = holder.spent
        holder.missing, holder.claim, holder.cut_expires = ZERO, None, 0

    def _end_earlier(self, holder: Holder) -> None:
        holder.lost_earlier += min(holder.earlier_claimed, holder.earlier)
        holder.earlier = holder.earlier_claimed = ZERO
        holder.has_write_offs = False

    def _write_off_earlier(self, source: str, holder: Holder, *, only_lost: bool = False) -> None:
        period = self.earlier_period
        until = period.end if period else self.period.start if self.period else 0
        self._add_write_off(source, holder.lost_earlier, until, period, is_final=True)
        holder.lost_earlier = ZERO
        if not only_lost:
            self._add_write_off(source, holder.earlier, until, period, is_final=False)
            holder.earlier = holder.earlier_claimed = ZERO

    def _add_write_off(
        self, source: str, amount: Decimal, until: float, period: Period | None, *, is_final: bool
    ) -> None:
        if amount > 0:
            server = self.holders[source].server
            self.write_offs.append(WriteOff(source, server, amount, until, period, is_final))
