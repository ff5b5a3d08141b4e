"""The campaigns that a poll had no time for. They travel in its cursor, so any web process can go on."""

import random
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence, Set
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Self

MOST_RUNS = 240  # which keeps a cursor short. Past it the nearest runs merge, and some bids come twice.

_BACKLOG = re.compile(r"~((?:\.\d{1,19}\.\d{1,19})*)~((?:\.\d{1,19}\.\d{1,19})*)~(\d{1,19})?", re.ASCII)

Runs = Sequence[tuple[int, int]]  # the first and last id of each


@dataclass(frozen=True, slots=True)
class Backlog:
    unsent: Runs = ()  # what is left of a whole answer
    changed: Runs = ()
    served_to: int | None = None  # the changed go on after this id

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if not text:
            return cls()
        if not (parts := _BACKLOG.fullmatch(text)):
            return None
        unsent, changed = ([int(number) for number in parts[group].split(".")[1:]] for group in (1, 2))
        if unsent != sorted(unsent) or changed != sorted(changed):
            return None
        return cls(_pairs(unsent), _pairs(changed), int(parts[3]) if parts[3] else None)

    def __bool__(self) -> bool:
        return bool(self.unsent or self.changed)

    def __str__(self) -> str:
        unsent, changed = ("".join(f".{a}.{b}" for a, b in runs) for runs in (self.unsent, self.changed))
        return f"~{unsent}~{changed}~{self.served_to or ''}" if self else ""


def runs_of(ids: Set[int], asked: Sequence[int]) -> Runs:
    """`asked` has the ids of all the question's campaigns, in order."""
    if not (places := [place for place, pk in enumerate(asked) if pk in ids] if ids else []):
        return ()
    gaps = [(before, after) for before, after in pairwise(places) if after - before > 1]
    widest = sorted(sorted(gaps, key=lambda gap: gap[0] - gap[1])[: MOST_RUNS - 1])
    return _pairs([asked[place] for place in (places[0], *chain(*widest), places[-1])])


def ids_in(runs: Runs, asked: Sequence[int]) -> set[int]:
    return set(chain(*(asked[bisect_left(asked, first) : bisect_right(asked, last)] for first, last in runs)))


def in_turn(owed: Collection[int], *, after: int | None = None) -> list[int]:
    """Round from that id, so that none starves. With none from anywhere, so that servers seldom meet."""
    ids = sorted(owed)
    first = random.randint(0, len(ids)) if after is None else bisect_right(ids, after)
    return ids[first:] + ids[:first]


def _pairs(ends: Sequence[int]) -> list[tuple[int, int]]:
    return list(zip(ends[::2], ends[1::2], strict=True))
