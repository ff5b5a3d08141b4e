"""Numbers as people write them: 1,234.50, 1.234,50 €, 12%, (3.00), 1e-05."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from campaigns.tables.cells import Shape
from campaigns.tables.currencies import currencies_of
from campaigns.tables.errors import Unreadable
from campaigns.tables.text import sheet_error

_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_MINUS = "-\N{MINUS SIGN}\N{EN DASH}"
_SPACERS = " \xa0\u202f\u2009'\u2019"
_PARTS = re.compile(
    rf"(?P<before>[^9]*?)(?P<digits>(?:(?<![^\W\d])[.,])?9(?:[9.,{_SPACERS}]*9)?[.,]?)"
    r"(?P<exponent>[eE][-+]?9{1,3})?(?P<after>[^9]*)"
)
_DECORATION = re.compile(rf"[{_MINUS}\s()%+'\u200b\u200e\u200f\ufeff]")


class NumberForm(NamedTuple):
    """How to read every number of one shape."""

    positions: tuple[int, ...]  # of the digits, the decimal mark and the exponent
    negative: bool
    percent: bool
    sign: str  # of a currency
    # Whether the other decimal mark would give another number, as with 1,234.
    ambiguous: bool
    grouped: bool

    def floats(self, shape: Shape) -> NDArray[np.float64]:
        scale = (-1 if self.negative else 1) * (100 if self.percent else 1)
        spelling = "".join(shape.text[position] for position in self.positions).replace(",", ".")
        if len(spelling) > 15 or "e" in spelling.lower():
            return np.fromiter(map(float, self._plain(shape)), dtype=float) / scale
        # Both sides are exact, so the quotient is the very number that `float` would give.
        digits = shape.integers([position for position in self.positions if shape.text[position] == "9"])
        return digits / (scale * 10.0 ** len(spelling.partition(".")[2]))

    def decimals(self, shape: Shape) -> list[Decimal]:
        return [Decimal(("-" if self.negative else "") + digits.decode()) for digits in self._plain(shape)]

    def _plain(self, shape: Shape) -> list[bytes]:
        characters = shape.characters(self.positions)
        characters[characters == ord(",")] = ord(".")
        return characters.view(f"S{len(self.positions)}").ravel().tolist()


@lru_cache(maxsize=4096)
def number_form(shape: str, mark: str) -> NumberForm:
    parts = _PARTS.fullmatch(shape) if len(shape) < 100 else None
    around = parts["before"] + parts["after"] if parts else ""
    sign = _DECORATION.sub("", around)
    minus_signs = sum(map(around.count, _MINUS + "("))
    if (
        not parts
        or (sign and not currencies_of(sign))
        or minus_signs > 1
        or around.count("(") != around.count(")")
    ):
        raise Unreadable(sheet_error(shape.replace("9", "0")) or "is not a number.")
    if not _fits(parts["digits"], mark):
        if _fits(parts["digits"], _OTHER_MARK[mark]):
            raise Unreadable(misfit(mark))
        raise Unreadable("is not a number.")
    positions = [index for index in range(*parts.span("digits")) if shape[index] in ("9", mark)]
    return NumberForm(
        positions=(*positions, *range(*parts.span("exponent"))),
        negative=bool(minus_signs),
        percent="%" in around,
        sign=sign,
        ambiguous=bool(re.fullmatch(r"9{1,3}[.,]999", parts["digits"])) and not parts["exponent"],
        grouped=_OTHER_MARK[mark] in parts["digits"],
    )


def misfit(mark: str) -> str:
    return (
        f"does not fit the decimal {_MARK_NAMES[mark]} that this column is read with. "
        "Write its numbers one way, or choose the decimal mark (--decimal-mark)."
    )


def _fits(digits: str, mark: str) -> bool:
    group = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    # 1234567, 1,234,567 or India's 12,34,567
    whole = rf"9*|9{{1,3}}(?P<gap>{group})999((?P=gap)999)*|9{{1,2}}({group}99)+{group}999"
    return bool(re.fullmatch(rf"({whole})([{mark}]9*)?", digits))


def _shows_decimal(mark: str) -> list[re.Pattern[bytes]]:
    own, other = re.escape(mark), re.escape(_OTHER_MARK[mark])
    after_mark = (
        r"\d{1,2}(?![\d.,])",  # 1.5
        r"\d{4}",  # 1.2345
        r"\d+[eE][-+]?\d",  # 1.234e-05
        rf"(?<![\d.,]0{own})(?<=0{own})\d",  # 0.123
        # 1234.567, 1,234.567 and 1 234.567
        *(rf"(?<=\d{re.escape(gap)}\d{{3}}{own})\d" for gap in ("", _OTHER_MARK[mark], *_SPACERS)),
    )
    return [
        re.compile(f"{own}(?:{'|'.join(after_mark)})".encode()),
        re.compile(rf"{other}\d{{2,3}}{other}\d{{3}}(?!\d)".encode()),  # 1,234,567
    ]


_SHOWS_DECIMAL = {mark: _shows_decimal(mark) for mark in _OTHER_MARK}


def marks_shown(runs: Iterable[bytes]) -> list[str]:
    """The decimal marks that some number cannot be read without, the commoner first."""
    votes = dict.fromkeys(_OTHER_MARK, 0)
    for data in runs:
        data = b"\0" + data
        found = {
            mark: patterns
            for mark, patterns in _SHOWS_DECIMAL.items()
            if any(pattern.search(data) for pattern in patterns)
        }
        for mark, patterns in found.items():
            # Counting is slow, and matters only in a column that is written both ways.
            votes[mark] += sum(len(each.findall(data)) for each in patterns) if len(found) > 1 else len(data)
    return sorted((mark for mark in votes if votes[mark]), key=lambda mark: -votes[mark])


def marks_shown_by_counts(runs: Iterable[bytes], *, round_too: bool) -> list[str]:
    """In a whole number, 25,881 can only be thousands. 25,000 might be 25 with three decimals."""
    grouping = re.compile(rb"([.,])" + (b"" if round_too else b"(?!000)") + rb"\d{3}")
    return sorted({_OTHER_MARK[found[1].decode()] for data in runs if (found := grouping.search(data))})
