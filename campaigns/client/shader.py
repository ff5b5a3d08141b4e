"""How much less than its full bid a campaign offers in a first-price auction."""

import random
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import erfc, exp, inf, log, sqrt
from typing import Self

from .rivals import Rivals

FIRST_WINS = 10  # until then it offers in full, so that a new campaign finds the market first
LEAST_PART = 0.1  # of the full bid, so that a higher bid always comes to buy more
OVER_FLOOR = 1.001  # some exchanges want the floor beaten

# Offers at one price cannot tell a steep curve from a flat one. A busy slot repays finding out.
_BUSY_OUTCOMES, _PROBED_SHARE = 50, 0.2
_NEGLIGIBLE = 0.005  # a curve's part of the belief
_GOLDEN, _SEARCH_STEPS = (3 - sqrt(5)) / 2, 6

_URGE_STEP, _MOST_URGE = log(1.2), log(10)
_SHORTEST_SPELL, _SPELLS_TO_EASE = 10, 8  # in offers, and in spells for one step
_MOST_URGES = 10_000


@dataclass(slots=True)
class _Urge:
    """How far past its bid a campaign values a win, as a log.

    Just under its maximum bid, a campaign can buy too little when shaded and too much in full, and would
    swing between the two. So each spell of being limited leaves it shading less, and that wears off.
    """

    level: float = 0
    spell: int = 0  # offers in a row for which it was limited
    easing: float = 0  # with each offer for which it is not

    def ease(self) -> None:
        if self.spell >= _SHORTEST_SPELL:
            self.level = min(self.level + _URGE_STEP, _MOST_URGE)
            self.easing = _URGE_STEP / (_SPELLS_TO_EASE * self.spell)
        self.level, self.spell = max(self.level - self.easing, 0), 0


class Shader:
    """Offers the price with the most (bid - price) x the chance of a win. It is for one thread at a time."""

    def __init__(self, seed: int | None = None) -> None:
        self._random = random.Random(seed)
        self._rivals = Rivals()
        self._urges: dict[Hashable, _Urge] = {}

    def price(
        self,
        most: float,
        *,
        placement: tuple[str, ...],
        floor: float = 0.0,
        is_limited: bool = False,
        campaign: Hashable = None,
    ) -> float:
        """The offer, from `floor` to `most`, or 0 if `most` is under the floor.

        `placement` runs from coarse to fine, such as exchange, site and slot. A campaign that `is_limited`
        wants every win, and offers `most`. Name the `campaign` if several use this shader.
        """
        most, floor = _checked(most, "most"), _checked(floor, "floor")
        worth = self._worth(campaign, is_limited)
        if most < floor or not most:
            return 0.0
        least = max(floor * OVER_FLOOR / most, LEAST_PART)
        if is_limited or least >= 1 or self._rivals.wins < FIRST_WINS:
            return most
        if not (outlook := self._rivals.outlook(placement, floor)):
            return most
        curves = outlook.curves
        if outlook.outcomes > _BUSY_OUTCOMES and self._random.random() < _PROBED_SHARE:
            # As if one spread were the true one. The root gives those that seem unlikely their turn.
            curves = self._random.choices(curves, [sqrt(weight) for weight, _, _ in curves])
        return most * _best_part(curves, log(most), least, worth)

    def observe(
        self,
        *,
        placement: tuple[str, ...],
        floor: float,
        price: float,
        won: bool,
        winning_price: float | None = None,
    ) -> None:
        """Learn what became of an offer. `winning_price` is what a loss notice said that the winner paid.

        Tell wins and losses equally late: wins that come alone look like a cheap market.
        """
        price, floor = _checked(price, "price"), _checked(floor, "floor")
        told = _checked(winning_price or 0, "winning_price")
        if price and price >= floor:
            is_exact = not won and told > price  # otherwise it lost for some other reason than its price
            self._rivals.learn(
                placement, floor, told if is_exact else price, won=bool(won), is_exact=is_exact
            )

    def dump(self) -> bytes:
        """What it has learned of the market, for `load`."""
        return self._rivals.dump()

    @classmethod
    def load(cls, dumped: bytes, seed: int | None = None) -> Self:
        shader = cls(seed)
        shader._rivals = Rivals.load(dumped)
        return shader

    def _worth(self, campaign: Hashable, is_limited: bool) -> float:
        """What a win is worth to the campaign, in full bids."""
        urge = self._urges.get(campaign)
        if is_limited:
            if not urge:
                if len(self._urges) >= _MOST_URGES:
                    del self._urges[next(iter(self._urges))]
                urge = self._urges[campaign] = _Urge()
            urge.spell += 1
        elif urge:
            urge.ease()
        return exp(urge.level) if urge else 1.0


def _best_part(
    curves: Sequence[tuple[float, float, float]], log_most: float, least: float, worth: float
) -> float:
    """The part of the full bid, from `least` to 1, that gains most, by a golden-section search."""
    negligible = _NEGLIGIBLE * max(curves)[0]
    terms = [
        (weight, mean - log_most, sqrt(0.5) / deviation)
        for weight, mean, deviation in curves
        if weight > negligible
    ]

    def gain(part: float) -> float:
        offer, chance = log(part), 0.0
        for weight, mean, steepness in terms:
            chance += weight * erfc((mean - offer) * steepness)
        return chance * (worth - part)

    low, high = least, 1.0
    left, right = low + _GOLDEN * (high - low), high - _GOLDEN * (high - low)
    at_left, at_right = gain(left), gain(right)
    for _ in range(_SEARCH_STEPS):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            at_left = gain(left := low + _GOLDEN * (high - low))
        else:
            low, left, at_left = left, right, at_right
            at_right = gain(right := high - _GOLDEN * (high - low))
    best, at_best = (left, at_left) if at_left > at_right else (right, at_right)
    end = least if low == least else high if high == 1 else None  # the search itself never tries the ends
    return end if end and gain(end) >= at_best else best


def _checked(amount: float, name: str) -> float:
    if not 0 <= (number := float(amount)) < inf:
        raise ValueError(f"`{name}` must be a finite number, 0 or more, not {amount!r}.")
    return number
