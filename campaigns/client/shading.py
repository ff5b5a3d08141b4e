"""Each advertiser's shader, the outcomes that it waits for, and the file that keeps what it has learned."""

import zipfile
import zlib
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from decimal import ROUND_UP, Decimal
from pathlib import Path
from typing import NamedTuple

from .bids import Bid
from .offer import AMOUNT_STEP
from .shader import Shader
from .spans import Span
from .steps import logger

FORMAT = b"brandpacing shaders 1"
LONGEST_LINE, MOST_WAITING = 10_000, 200_000  # offers past these are not learned from
MOST_LAPSED = 50_000  # that are remembered, for a bill that comes after all

_LESSONS_A_SECOND = 500  # of silent losses in one line: more would cost the auctions time, and add little
_TAUGHT_BY_A_NOTICE = 2  # the rest of a line is left to the background, so that no notice takes long

_OfferKey = tuple[str, int]  # its span's name, and its number
_LineKey = tuple[int, int]  # the advertiser, and the hold's order of magnitude


class Slot(NamedTuple):
    """Where an offer is made, and the least that it may be."""

    placement: tuple[str, ...]
    floor: Decimal  # the auction's, which tells of its rivals
    least: Decimal  # the caller's


@dataclass(slots=True)
class _Lesson:
    line: _LineKey
    placement: tuple[str, ...]
    floor: float
    price: float
    won: bool | None = None  # until its offer ends
    winning_price: float | None = None


class Shading:
    """The book's lock guards it.

    A win is told at once and a silent loss only when its offer lapses, so the outcomes that are in at any
    moment are a false sample. They therefore wait in line, and are taught in the order of their offers.
    Offers with far longer holds have a line of their own.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._shaders = defaultdict(Shader, _read(path) if path else {})
        self._lines: dict[_LineKey, deque[_OfferKey]] = {}
        self._waiting: dict[_OfferKey, _Lesson] = {}
        self._lapsed = OrderedDict[_OfferKey, _Lesson]()
        self.has_news = False  # for the file

    @property
    def advertisers(self) -> list[int]:
        return list(self._shaders)

    def price(self, bid: Bid, span: Span, full_price: Decimal, slot: Slot) -> Decimal:
        """From the floor to the full price, or the full price if that is under the floor."""
        shaded = self._shaders[bid.advertiser].price(
            float(full_price),
            placement=slot.placement,
            floor=float(slot.floor),
            is_limited=bid.is_limited,
            campaign=(span.campaign, span.arm),
        )
        return min(
            max(Decimal(repr(shaded)), slot.floor, slot.least).quantize(AMOUNT_STEP, ROUND_UP), full_price
        )

    def expect(self, bid: Bid, span: Span, number: int, price: Decimal, slot: Slot, hold: timedelta) -> None:
        seconds = int(hold.total_seconds())
        key = bid.advertiser, seconds.bit_length() // 2
        longest = min(LONGEST_LINE, _LESSONS_A_SECOND * (seconds + 1))
        if len(self._waiting) < MOST_WAITING and len(line := self._lines.setdefault(key, deque())) < longest:
            line.append(offer := (span.name, number))
            self._waiting[offer] = _Lesson(key, slot.placement, float(slot.floor), float(price))

    def won(self, span: Span, number: int) -> None:
        if lesson := self._waiting.get((span.name, number)):
            lesson.won = True
            self.teach(lesson.line, _TAUGHT_BY_A_NOTICE)
        elif lesson := self._lapsed.pop((span.name, number), None):
            lesson.won = True
            self._observe(lesson)

    def lost(self, span: Span, number: int, winning_price: Decimal | None) -> None:
        if (lesson := self._waiting.get((span.name, number))) and not lesson.won:
            lesson.won = False
            if winning_price:
                lesson.winning_price = float(winning_price)
            self.teach(lesson.line, _TAUGHT_BY_A_NOTICE)

    def lapsed(self, span: Span, numbers: Iterable[int]) -> None:
        for number in numbers if self._waiting else ():
            if (lesson := self._waiting.get((span.name, number))) and lesson.won is None:
                lesson.won = False

    def lengths(self) -> dict[_LineKey, int]:
        return {key: len(line) for key, line in self._lines.items() if line}

    def teach(self, key: _LineKey, most: int) -> bool:
        """Teaches up to `most` from the head of a line. False if it came to an open offer or the end."""
        line = self._lines.get(key)
        for _ in range(most):
            if not line or self._waiting[line[0]].won is None:
                return False
            lesson = self._waiting.pop(offer := line.popleft())
            self._observe(lesson)
            if not lesson.won:
                self._lapsed[offer] = lesson
                if len(self._lapsed) > MOST_LAPSED:
                    self._lapsed.popitem(last=False)
        return True

    def dump(self, advertiser: int) -> bytes:
        return self._shaders[advertiser].dump()

    def write(self, dumps: Iterable[tuple[int, bytes]]) -> None:
        """It needs no lock. A disk that fails costs only what would have been kept."""
        if not self._path:
            return
        draft = self._path.with_name(f"{self._path.name}-draft")
        try:
            with zipfile.ZipFile(draft, "w") as file:  # which has a checksum for each member
                file.comment = FORMAT
                for advertiser, dumped in dumps:
                    file.writestr(str(advertiser), dumped)
            draft.replace(self._path)
        except OSError as error:
            logger.warning("What wins in each placement could not be saved: %s", error)

    def _observe(self, lesson: _Lesson) -> None:
        self.has_news = True
        self._shaders[lesson.line[0]].observe(
            placement=lesson.placement,
            floor=lesson.floor,
            price=lesson.price,
            won=bool(lesson.won),
            winning_price=lesson.winning_price,
        )


def _read(path: Path) -> Mapping[int, Shader]:
    try:
        with zipfile.ZipFile(path) as file:
            if file.comment != FORMAT:
                raise ValueError(f"Its format is {file.comment!r}")
            return {int(name): Shader.load(file.read(name)) for name in file.namelist()}
    except FileNotFoundError:
        return {}
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        logger.warning("%s cannot be read, so what wins in each placement is learned anew. %s", path, error)
        return {}
