"""The spend counter: what has been spent in a period, plus what open offers could still cost."""

import threading
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple, Protocol


class Account(NamedTuple):
    """What one ceiling applies to."""

    campaign: int
    arm: int | None
    period_start: datetime


class Counter(Protocol):
    """A count of spend that a fleet shares, in place of allowances. Each method must be atomic."""

    def reserve(self, ceilings: Mapping[Account, Decimal], amount: Decimal) -> bool:
        """Add the amount to every account, or to none if one would pass its ceiling."""

    def add(self, accounts: Iterable[Account], amount: Decimal) -> None:
        """Add the amount whatever the ceilings. It is negative when a reservation is given back."""

    def raise_to(self, account: Account, amount: Decimal) -> None:
        """Make the account hold at least this amount. It is the first call that an account gets."""


class LocalCounter:
    """One server's count. It keeps only the period last seen of each campaign and arm."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._totals: dict[Account, Decimal] = {}
        self._current: dict[tuple[int, int | None], Account] = {}

    def reserve(self, ceilings: Mapping[Account, Decimal], amount: Decimal) -> bool:
        with self._lock:
            for account, ceiling in ceilings.items():
                if account not in self._totals or self._totals[account] + amount > ceiling:
                    return False
            for account in ceilings:
                self._totals[account] += amount
            return True

    def total(self, account: Account) -> Decimal:
        with self._lock:
            return self._totals.get(account, Decimal(0))

    def add(self, accounts: Iterable[Account], amount: Decimal) -> None:
        with self._lock:
            for account in accounts:
                if account in self._totals:
                    self._totals[account] += amount

    def raise_to(self, account: Account, amount: Decimal) -> None:
        with self._lock:
            lane = account.campaign, account.arm
            if (previous := self._current.get(lane, account)) != account:
                del self._totals[previous]
            self._current[lane] = account
            self._totals[account] = max(self._totals.get(account, amount), amount)
