"""What a caller expects of a file, and finding it among the file's headers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from campaigns.tables.currencies import is_currency
from campaigns.tables.errors import TableError, quoted

HEADER_SEARCH_ROWS = 100

_BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+|[$€£¥₹%]")
_UNITS = frozenset({"%", "s", "sec", "seconds", "ms", "milliseconds", "utc", "gmt", "micros", "cents"})


class Role(Enum):
    """What a column holds, which tells data rows from totals and notes."""

    KEY = auto()  # says which thing a row is about
    TEXT = auto()
    TIME = auto()
    COUNT = auto()  # a whole number that a total row adds up
    AMOUNT = auto()  # any other number that a total row adds up
    NUMBER = auto()


NUMERIC = frozenset({Role.COUNT, Role.AMOUNT, Role.NUMBER})


@dataclass(frozen=True)
class Column:
    """`aliases` go best first: where a file has two of them, the earlier one is read."""

    name: str
    role: Role
    aliases: tuple[str, ...] = ()
    required: bool = False


@dataclass(frozen=True)
class Heading:
    """A column as one file has it."""

    column: Column
    index: int
    text: str
    alias: str
    units: frozenset[str] = frozenset()
    currency: str = ""

    @property
    def divisor(self) -> int:
        """What turns the column's amounts into whole currency units, as for "Cost (micros)"."""
        return 1_000_000 if "micros" in self.units else 100 if "cents" in self.units else 1


@dataclass(frozen=True)
class Header:
    row: int
    cells: list[str]
    headings: dict[str, Heading]
    missing: list[str]
    repeated: list[str]

    @property
    def score(self) -> tuple[bool, int]:
        return bool(self.headings) and not self.missing, len(self.headings)

    @property
    def ignored(self) -> list[str]:
        used = {heading.index for heading in self.headings.values()}
        return [text for index, text in enumerate(self.cells) if text and index not in used]


def find_header(rows: Iterable[Sequence[Any]], columns: Sequence[Column]) -> Header:
    """The first of the rows that names the most columns."""
    aliases = {
        "".join(_words(alias)).casefold(): (column, rank, alias)
        for column in columns
        for rank, alias in enumerate((column.name, *column.aliases))
    }
    headers = (
        _as_header(number, [str(cell).strip(" \t\r\n\xa0\ufeff") for cell in row], columns, aliases)
        for number, row in enumerate(rows, start=1)
        if any(row)
    )
    nothing = Header(0, [], {}, [], [])
    return max(headers, key=lambda header: header.score, default=nothing)


def check_header(header: Header, columns: Sequence[Column]) -> None:
    if not header.row:
        raise TableError.because("It is empty.")
    if header.repeated:
        message = f"Two columns are called {quoted(header.repeated[0])}. Remove or rename one."
        raise TableError.because(message, row=header.row)
    if not header.headings:
        names = ", ".join(column.name for column in columns)
        raise TableError.because(
            f"No header row was found in the first {HEADER_SEARCH_ROWS} rows. "
            f"Add one that names its columns: {names}."
        )
    if header.missing:
        found = ", ".join(quoted(cell) for cell in header.cells[:20] if cell)
        message = f"The header has no column for {' or '.join(header.missing)}. It has {found}."
        raise TableError.because(message, row=header.row)


def _as_header(
    row: int, cells: list[str], columns: Sequence[Column], aliases: dict[str, tuple[Column, int, str]]
) -> Header:
    ranked: dict[str, dict[int, list[Heading]]] = {}
    for index, text in enumerate(cells):
        for key, qualifiers in _readings(text):
            if key in aliases:
                column, rank, alias = aliases[key]
                units = frozenset(word.lower() for word in qualifiers) & _UNITS
                currency = next((word for word in qualifiers if is_currency(word)), "")
                heading = Heading(column, index, text, alias, units, currency)
                ranked.setdefault(column.name, {}).setdefault(rank, []).append(heading)
                break
    best = {name: by_rank[min(by_rank)] for name, by_rank in ranked.items()}
    return Header(
        row=row,
        cells=cells,
        headings={name: found[0] for name, found in best.items()},
        missing=[column.name for column in columns if column.required and column.name not in best],
        repeated=[found[0].text for found in best.values() if len(found) > 1],
    )


def _readings(text: str) -> Iterable[tuple[str, list[str]]]:
    """A header as it stands, then without what only qualifies it: "Amount spent (USD)", "Cost EUR"."""
    if len(text) > 100:
        return
    yield "".join(_words(text)).casefold(), []
    words = _words(_BRACKETED.sub(" ", text))
    qualifiers = _words(" ".join(_BRACKETED.findall(text)))
    if unit := next((word for word in qualifiers if word.lower() in ("cpm", "cpv")), None):
        yield "".join([*words, unit]).casefold(), qualifiers.copy()
    while words:
        yield "".join(words).casefold(), qualifiers.copy()
        if not (is_currency(words[-1]) or words[-1].lower() in _UNITS or (qualifiers and words[-1] == "in")):
            return
        qualifiers.append(words.pop())


def _words(text: str) -> list[str]:
    return _WORD.findall(_CAMEL_CASE.sub(" ", unicodedata.normalize("NFKC", text)))
