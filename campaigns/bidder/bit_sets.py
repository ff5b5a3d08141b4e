"""A set of creatives is an integer with one bit for each, so that a rule costs one operation for all."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from itertools import accumulate
from operator import or_

EVERY = -1


class Index:
    """The creatives that have each key."""

    def __init__(self, keys_of_creatives: Iterable[Iterable[Hashable]]) -> None:
        self.sets: defaultdict[Hashable, int] = defaultdict(int)
        self.keyless = 0
        for place, keys in enumerate(map(list, keys_of_creatives)):
            if not keys:
                self.keyless |= 1 << place
            for key in keys:
                self.sets[key] |= 1 << place

    def any_of(self, keys: Iterable[Hashable]) -> int:
        found = 0
        for key in keys:
            found |= self.sets.get(key, 0)
        return found

    def only(self, keys: Collection[Hashable]) -> int:
        """The creatives that have no key but these, which includes those that have none."""
        return ~self.any_of(self.sets.keys() - keys) if self.sets else EVERY


class Scale:
    """The creatives by a number of which each has one, or none."""

    def __init__(self, numbers: Iterable[int | None]) -> None:
        index = Index([number] if number else [] for number in numbers)
        self.sets: dict[int, int] = dict(sorted(index.sets.items()))  # type: ignore[arg-type]
        self._numbers = list(self.sets)
        self._below = list(accumulate(self.sets.values(), or_, initial=0))

    def between(self, least: float | None, most: float | None) -> int:
        """The set of those in this range. Both ends count, and one that is not above zero is open."""
        end = bisect_right(self._numbers, most) if most and most > 0 else -1
        return self._below[end] & ~self._below[bisect_left(self._numbers, least or 0)]
