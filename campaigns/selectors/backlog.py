"""The campaigns that a poll had no time for. They travel in its cursor, so any web process can go on."""

import random
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence, Set
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

MOST_RUNS = 250  # which keeps a cursor short. Past it the nearest runs merge, and some bids come twice.

_BACKLOG = re.compile(r"([fc])(\d{1,19})((?:\.\d{1,19}\.\d{1,19})+)", re.ASCII)


@dataclass(frozen=True, slots=True)
class Backlog:
    """`asked`, wherever it is an argument, has the ids of all the question's campaigns, in order."""

    runs: Sequence[tuple[int, int]]  # the first and last id of each
    served_to: int  # the next poll goes on after this id
    is_first: bool  # it is left from a whole answer, so the server may know nothing of these

    @classmethod
    def of(cls, owed: Set[int], asked: Sequence[int], *, served_to: int, is_first: bool) -> Self:
        places = [place for place, pk in enumerate(asked) if pk in owed]
        gaps = [(before, after) for before, after in pairwise(places) if after - before > 1]
        widest = sorted(sorted(gaps, key=lambda gap: gap[0] - gap[1])[: MOST_RUNS - 1])
        ends = [asked[place] for place in (places[0], *(end for gap in widest for end in gap), places[-1])]
        return cls(_pairs(ends), served_to, is_first)

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if not (parts := _BACKLOG.fullmatch(text)):
            return None
        ends = [int(number) for number in parts[3].split(".")[1:]]
        return cls(_pairs(ends), int(parts[2]), parts[1] == "f") if ends == sorted(ends) else None

    def __str__(self) -> str:
        ends = "".join(f".{first}.{last}" for first, last in self.runs)
        return f"{'f' if self.is_first else 'c'}{self.served_to}{ends}"

    def among(self, asked: Sequence[int]) -> set[int]:
        return {
            pk
            for first, last in self.runs
            for pk in asked[bisect_left(asked, first) : bisect_right(asked, last)]
        }


def in_turn(owed: Collection[int], *, after: int | None) -> list[int]:
    """Round from that id, so that none starves. With none from anywhere, so that servers seldom meet."""
    ids = sorted(owed)
    first = random.randint(0, len(ids)) if after is None else bisect_right(ids, after)
    return ids[first:] + ids[:first]


def _pairs(ends: Sequence[int]) -> list[tuple[int, int]]:
    return list(zip(ends[::2], ends[1::2], strict=True))
