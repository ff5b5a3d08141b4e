"""What a caller expects of a file, and finding it among the file's headers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from operator import itemgetter
from typing import Any, NamedTuple

from campaigns.tables.currencies import is_currency
from campaigns.tables.errors import TableError, quoted
from campaigns.tables.text import fold

HEADER_SEARCH_ROWS = 100
_MOST_QUOTED = 40

_BRACKETED = re.compile(r"[(\[]([^)\]]*)[)\]]")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"(?<![^\W_])[A-Z]{1,2}\$|[^\W_]+|[$€£¥₹₩₽₺₫₪₱฿₴₦%]")
_UNITS = frozenset({"%", "s", "sec", "seconds", "ms", "milliseconds", "utc", "gmt", "micros", "cents"})
# In brackets, these leave a column what it is. Anything else may make it another: "Impressions (viewable)".
_HARMLESS = _UNITS | {"in", "cpm", "cpv", "adv", "advertiser", "account", "currency", "total", "all"}
_UNIT_WORDS = _UNITS | {"count", "number", "units", "currency", "integer", "decimal", "yyyy", "date"}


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
    """`aliases` go best first: where a file has two of them, the earlier one is read.

    The name comes before them all, unless it is listed among them. An alias may imply a unit, as in
    "cost=micros".
    """

    name: str
    role: Role
    aliases: tuple[str, ...] = ()
    required: bool = False
    vague: tuple[str, ...] = ()  # aliases that often mean something else
    header: str | None = None  # the user's choice, which may be no column at all


class Need(NamedTuple):
    """Columns of which one will do."""

    names: tuple[str, ...]
    words: str  # what to call it where it is missing
    is_certain: bool = True  # if not, it is named only beside something else that is missing


class _Alias(NamedTuple):
    column: Column
    rank: int
    text: str
    unit: str


@dataclass(frozen=True)
class Heading:
    """A column as one file has it."""

    column: Column
    index: int
    text: str
    alias: str  # empty for a chosen header that the column does not know
    units: frozenset[str] = frozenset()
    currency: str = ""
    is_vague: bool = False
    rivals: tuple[str, ...] = ()  # other headers that could have been it
    twins: tuple[int, ...] = ()  # the places of other columns with the same header, which must agree with it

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
    above: list[str] = field(default_factory=list)  # the title lines

    @property
    def score(self) -> tuple[bool, int]:
        return bool(self.headings) and not self.missing, len(self.headings)

    @property
    def unread(self) -> dict[int, str]:
        """The headers of the columns that no field reads, by their place. A header may be empty."""
        used = {index for heading in self.headings.values() for index in (heading.index, *heading.twins)}
        return {index: text for index, text in enumerate(self.cells) if index not in used}


def find_header(rows: Iterable[Sequence[Any]], columns: Sequence[Column]) -> Header:
    """The first of the rows that names the most columns, or else that has the most words."""
    aliases = _aliases(column for column in columns if column.header is None)
    texts = [[str(cell).strip(" \t\r\n\xa0\ufeff") for cell in row] for row in rows]
    headers = [
        _as_header(number, row, columns, aliases) for number, row in enumerate(texts, start=1) if any(row)
    ]
    best = max(headers, key=_likeness, default=Header(0, [], {}, []))
    return replace(best, above=[line for row in texts[: max(best.row - 1, 0)] if (line := line_of(row))])


def line_of(row: Sequence[Any]) -> str:
    return " ".join(filter(None, (str(cell).strip() for cell in row)))[:500]


def with_units(header: Header, row: Sequence[Any]) -> Header | None:
    """The header with its columns' units, if `row`, the first under it, gives them."""
    figures = {name: h for name, h in header.headings.items() if h.column.role not in (Role.KEY, Role.TEXT)}
    cells = {name: str(row[h.index]) if h.index < len(row) else "" for name, h in figures.items()}
    words = {name: _words(cell) for name, cell in cells.items()}
    is_unit = [word.lower() in _UNIT_WORDS or is_currency(word) for each in words.values() for word in each]
    if any(char.isdigit() for cell in cells.values() for char in cell) or not (
        any(is_unit) or "#" in cells.values()
    ):
        return None
    return replace(
        header, headings=header.headings | {n: _qualified(h, words[n]) for n, h in figures.items()}
    )


def check_header(header: Header, needs: Sequence[Need]) -> None:
    """Refuses with the file's headers and all that they lack, so that one more attempt is enough."""
    if not header.row:
        raise TableError.because("It is empty.")
    unmet = [need for need in needs if header.headings.keys().isdisjoint(need.names)]
    if header.headings and not header.missing and not any(need.is_certain for need in unmet):
        return
    found = [quoted(cell) for cell in header.cells if cell]
    if len(found) > _MOST_QUOTED:
        found[_MOST_QUOTED:] = [f"and {len(found) - _MOST_QUOTED} more"]
    missing = "; ".join([*header.missing, *(need.words for need in unmet)]) or "any known field"
    message = f"The header has no column for: {missing}. It has {', '.join(found)}."
    message += " Say which is which (--column)."
    if not header.headings:
        message += f" If that is not the header, put one in the first {HEADER_SEARCH_ROWS} rows."
    raise TableError.because(message, row=header.row)


def _aliases(columns: Iterable[Column]) -> dict[str, _Alias]:
    aliases = {}
    for column in columns:
        for rank, given in enumerate((column.name, *column.aliases)):
            alias, _, unit = given.partition("=")
            aliases["".join(_words(alias)).casefold()] = _Alias(column, rank, alias, unit)
    return aliases


def _likeness(header: Header) -> tuple[tuple[bool, int], int]:
    """A title line may happen to hold one of the names."""
    words = sum(bool(cell) and not cell[0].isdigit() for cell in header.cells)
    return header.score if header.score[0] or words > 2 else (False, 0), 0 if header.score[0] else words


def _as_header(row: int, cells: list[str], columns: Sequence[Column], aliases: dict[str, _Alias]) -> Header:
    chosen = {fold(column.header): column for column in columns if column.header}
    ranked: dict[str, list[tuple[tuple[bool, int], Heading]]] = {}
    for index, text in enumerate(cells):
        if column := chosen.get(fold(text)):
            ranked.setdefault(column.name, []).append(((False, 0), _chosen(column, index, text)))
        elif found := _recognised(index, text, aliases):
            ranked.setdefault(found[1].column.name, []).append(found)
    headings = {}
    for name, candidates in ranked.items():
        (rank, best), *others = sorted(candidates, key=itemgetter(0))
        headings[name] = replace(
            best,
            rivals=tuple(other.text for other_rank, other in others if other_rank != rank),
            twins=tuple(other.index for other_rank, other in others if other_rank == rank),
        )
    missing = [c.header or c.name for c in columns if (c.required or c.header) and c.name not in headings]
    return Header(row=row, cells=cells, headings=headings, missing=missing)


def _chosen(column: Column, index: int, text: str) -> Heading:
    """A header that the column knows means the same as when it is recognised, but is no longer vague."""
    if known := _recognised(index, text, _aliases([column])):
        return replace(known[1], is_vague=False)
    words = _words(text)
    # Elsewhere in a header, a word such as "Pen" or "s" is only a word.
    marks = [word for word in words if word in ("cents", "micros") or not word.isalpha() or _is_code(word)]
    qualifiers = [*_words(" ".join(_BRACKETED.findall(text))), *words[-1:], *marks]
    return _qualified(Heading(column, index, text, ""), qualifiers)


def _is_code(word: str) -> bool:
    return len(word) == 3 and word.isupper()


def _recognised(index: int, text: str, aliases: dict[str, _Alias]) -> tuple[tuple[bool, int], Heading] | None:
    """The heading that this text is, with its rank. Of several for one column, the lowest is read."""
    for key, qualifiers in _readings(text):
        if alias := aliases.get(key):
            column = alias.column
            heading = _qualified(Heading(column, index, text, alias.text), [*qualifiers, alias.unit])
            is_sum = column.role in (Role.COUNT, Role.AMOUNT)
            if is_sum and "%" in heading.units:
                return None
            is_narrowed = is_sum and any(
                w.lower() not in _HARMLESS and not is_currency(w) for w in qualifiers
            )
            is_vague = is_narrowed or alias.text in column.vague
            return (is_narrowed, alias.rank), replace(heading, is_vague=is_vague)
    return None


def _qualified(heading: Heading, words: Sequence[str]) -> Heading:
    units = frozenset(word.lower() for word in words) & _UNITS
    currency = next((word for word in words if word and is_currency(word)), heading.currency)
    return replace(heading, units=heading.units | units, currency=currency)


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
