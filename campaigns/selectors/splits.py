"""Why an order's money moved, in a sentence for each move."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise

from campaigns import display
from campaigns.models import Allocation, Campaign, Order, Split
from campaigns.money import ZERO

NOTICEABLE = Decimal("0.005")  # of the budget
_MOST_NAMES = 3

LIMITS = {
    "budget": "is held by its own budget",
    "order": "has used up its share",
    "order_spent": "can spend no more, as the order's money is used up",
    "held": "waits for money that is held",
    "cost_cap": "is held by its cost cap",
    "max_bid": "is held by its maximum bid",
    "traffic": "has too little traffic",
    "goal": "needs no more for its goal",
    "goal_reached": "has reached its goal",
    "paused": "is paused",
    "scheduled": "does not run in this segment",
    "ended": "has ended",
    "left": "has left the order",
}


@dataclass(frozen=True)
class Move:
    at: datetime
    text: str


def splits_of(order: Order) -> list[Split]:
    """The splits of its current segment, oldest first."""
    return list(order.splits.filter(closes_at__in=[order.closes_at]).order_by("id"))


def moves_of(order: Order, splits: Sequence[Split], campaigns: Mapping[int, Campaign]) -> list[Move]:
    """The moves, newest first. Steps in a row that have one cause are one move."""
    teller = _Teller(order, {str(pk): f"“{campaign.name}”" for pk, campaign in campaigns.items()})
    moves = []
    for cause, run in groupby(pairwise(splits), key=lambda pair: teller.cause(*pair)):
        pairs = list(run)
        before, after = pairs[0][0], pairs[-1][1]
        if text := teller.sentence(before, after, cause):
            moves.append(Move(after.at, text))
    return moves[::-1]


@dataclass(frozen=True)
class _Teller:
    order: Order
    names: Mapping[str, str]

    def cause(self, before: Split, after: Split) -> str:
        givers, takers = _sides(before, after)
        if abs(after.budget - before.budget) > NOTICEABLE * after.budget:
            return f"the budget changed from {self._amount(before.budget)} to {self._amount(after.budget)}"
        if joined := [pk for pk in after.parts if pk not in before.parts]:
            return f"{self._listed(joined)} joined the order"
        if held := next((pk for pk in givers if after.parts.get(pk, ["", "left"])[1]), None):
            return f"{self.names[held]} {LIMITS[after.parts.get(held, ['', 'left'])[1]]}"
        if freed := [pk for pk in takers if before.parts[pk][1]]:
            return f"{self._listed(freed)} can spend more again"
        if after.allocation == Allocation.BEST_VALUE:
            return "the next conversion costs less there"
        return "that brings spend closer to the weights"

    def sentence(self, before: Split, after: Split, cause: str) -> str:
        givers, takers = _sides(before, after)
        changes = _changes(before, after)
        moved = max(sum(abs(changes[pk]) for pk in side) for side in (givers, takers))
        if not moved:
            return ""
        source = f" from {self._listed(givers)}" if givers else ""
        target = f" to {self._listed(takers)}" if takers else ""
        return f"{self._amount(Decimal(moved))} moved{source}{target}, because {cause}."

    def _amount(self, value: Decimal) -> str:
        return display.amount(value, self.order.advertiser.currency)

    def _listed(self, ids: Sequence[str]) -> str:
        names = [self.names[pk] for pk in ids[:_MOST_NAMES]]
        if len(ids) > _MOST_NAMES:
            names.append(f"{len(ids) - _MOST_NAMES} more")
        return display.listed(names)


def _changes(before: Split, after: Split) -> dict[str, Decimal]:
    def amount(split: Split, pk: str) -> Decimal:
        return Decimal(split.parts[pk][0]) if pk in split.parts else ZERO

    return {pk: amount(after, pk) - amount(before, pk) for pk in before.parts | after.parts}


def _sides(before: Split, after: Split) -> tuple[list[str], list[str]]:
    """Those that gave and those that took, each with the largest first."""
    changes = _changes(before, after)
    least = NOTICEABLE * after.budget / max(2 * len(changes), 1)
    ranked = sorted(changes, key=lambda pk: -abs(changes[pk]))
    return [pk for pk in ranked if changes[pk] < -least], [pk for pk in ranked if changes[pk] > least]
