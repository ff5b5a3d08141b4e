"""Tells the data rows under a header from totals, notes, repeated headers and blank lines."""

import re
from collections.abc import Iterator
from itertools import compress, islice
from operator import itemgetter

from campaigns.tables import limits
from campaigns.tables.columns import NUMERIC, Role, line_of
from campaigns.tables.errors import Problems, TableError, quoted
from campaigns.tables.grid import Grid, Row
from campaigns.tables.text import has_no_value, trim

Numbered = tuple[list[int], list[Row]]

_BATCH_ROWS = 512  # Small batches die young, which keeps the garbage collector's work down.
_MOST_REMARKS = 50
_TOTAL_WORDS = (
    r"(?:(?:grand|sub|overall|report)[- ]?)?totals?|totale|totaal|totalt|total g[eé]n[eé]ral|sum|summe|"
    r"gesamt(?:summe|ergebnis)?|insgesamt|итого|всего|合計|合计|总计|總計|総計|합계|results? from"
)
_TOTAL = re.compile(
    rf"\W*(?:{_TOTAL_WORDS})(?:\W*|\s*[:(].*|\s+[-\u2013\u2014]\s.*|\s+(?:of |for )?\d.*)", re.I
)
# What makes a row worth a closer look: a label in its first cell, or nothing in a cell that data fills.
_LABELLED = re.compile(rf"\0(?!\d)(?:#|[^\w\0]*(?:{_TOTAL_WORDS})\b|[^\0]*:\0)", re.I)
_UNFILLED = re.compile(r"\0[^\w\0]*\0")
_VALUE = re.compile(r"\W*(?:[A-Za-z]{1,3}\W*)?\d[\d\W]*(?:[A-Za-z]{1,3}[\d\W]*){0,2}")


def has_total_label(row: Row) -> bool:
    return any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in row)


class Body:
    def __init__(self, grid: Grid, problems: Problems) -> None:
        self._grid = grid
        self._problems = problems
        header = grid.header
        self._width = max(index for index, text in enumerate(header.cells) if text) + 1
        self._first = next(index for index, text in enumerate(header.cells) if text)
        self._roles = {heading.index: heading.column.role for heading in header.headings.values()}
        required = [heading.index for heading in header.headings.values() if heading.column.required]
        self._always_filled = min(required or self._roles)
        # Rows that look like notes. They are notes if no data follows, and faulty data if some does.
        self._held: list[tuple[int, Row]] = []
        self._after_gap = False
        self.totals: list[int] = []
        self.notes: list[int] = []
        self.remarks: list[str] = []  # the first notes' texts

    def batches(self, max_rows: int) -> Iterator[Numbered]:
        """The data rows with their numbers. Every row is at least as wide as the header."""
        start, count = self._grid.first_row, 0
        while rows := list(islice(self._grid.rows, _BATCH_ROWS)):
            numbers = list(range(start, start + len(rows)))
            start += len(rows)
            kept = list(filter(None, rows))
            if kept and not self._held and self._all_plain(kept):
                self._after_gap = not rows[-1]
                numbers, rows = list(compress(numbers, rows)), kept
            else:
                numbers, rows = self._sift(numbers, rows)
            count += len(rows)
            if count > max_rows or start > 2 * max(max_rows, limits.MAX_SHEET_ROWS) + limits.MAX_OTHER_ROWS:
                raise TableError.because(f"It has more than {max_rows:,} rows, the limit. Split it.")
            if rows:
                yield numbers, rows
        self.notes += [number for number, _ in self._held]
        self.remarks += [line_of(row) for _, row in self._held[:_MOST_REMARKS]]

    def _all_plain(self, rows: list[Row]) -> bool:
        """Whether a batch is all data, judged in bulk: almost every batch is."""
        widths = set(map(len, rows))
        if min(widths) < self._width:
            return False
        if max(widths) > self._width and any(any(row[self._width :]) for row in rows):
            return False
        for index in {self._first, self._always_filled}:
            texts = list(map(itemgetter(index), rows))
            if not self._grid.delimiter:
                texts = [cell for cell in texts if type(cell) is str]
            joined = "\0" + "\0".join(texts) + "\0"
            if _LABELLED.search(joined) or self._grid.header.cells[index] in texts:
                return False
            if index == self._always_filled and texts and _UNFILLED.search(joined):
                return False
        return all(self._kind(row) == "data" for row in (rows[0], rows[-1]))

    def _sift(self, numbers: list[int], rows: list[Row]) -> Numbered:
        data: list[tuple[int, Row]] = []
        for number, row in zip(numbers, rows, strict=True):
            kind = self._kind(row)
            if kind == "data":
                data += [*self._held, (number, row)]
                self._held, self._after_gap = [], False
            elif kind == "blank":
                self._after_gap = True
            elif kind == "maybe a note":
                self._held.append((number, row))
            else:
                (self.totals if kind == "total" else self.notes).append(number)
                self.remarks += [line_of(row)] * (kind == "note" and len(self.remarks) < _MOST_REMARKS)
            if len(self._held) > limits.MAX_OTHER_ROWS:
                data, self._held = data + self._held, []
        return [number for number, _ in data], [self._fit(number, row) for number, row in data]

    def _kind(self, row: Row) -> str:
        filled = {
            index: cell
            for index, cell in enumerate(row)
            if not (isinstance(cell, str) and has_no_value(cell))
        }
        if not filled:
            return "blank"
        texts = {index: trim(cell) for index, cell in filled.items() if isinstance(cell, str)}
        if all(texts.get(index) == self._grid.header.cells[index] for index in self._roles):
            return "note"
        labels = [index for index, text in texts.items() if _TOTAL.fullmatch(text)]
        if labels and self._is_total(labels[0], set(filled)):
            return "total"
        lead = texts.get(min(filled), "")
        has_values = any(
            index not in texts or _VALUE.fullmatch(texts[index])
            for index in filled
            if self._roles.get(index) in NUMERIC or self._roles.get(index) is Role.TIME
        )
        if lead.endswith(":") and len(filled) <= 3 and (self._after_gap or not has_values):
            return "maybe a note"
        if has_values or not lead:
            return "data"
        if lead.startswith("#") and len(filled) == 1 and self._width > 1 and not lead.endswith(("!", "/A")):
            return "note"
        is_prose = " " in lead or self._after_gap or not any(map(str.isalnum, lead))
        is_short = len(filled) == 1 or (len(row) < self._width and len(filled) <= self._width / 2)
        if (is_prose and is_short) or (self._after_gap and self._held and len(filled) <= 2):
            return "maybe a note"
        return "data"

    def _is_total(self, label: int, filled: set[int]) -> bool:
        """A campaign may be called Total. Its row has what a total lacks: a date, or another key."""
        role = self._roles.get(label)
        keys = {index for index, each in self._roles.items() if each is Role.KEY}
        times = {index for index, each in self._roles.items() if each is Role.TIME}
        if role is Role.TIME or role in NUMERIC:
            return True
        if role is not Role.KEY and keys:
            return not keys & filled
        # With neither, only the row's place and sums can tell: see `totals.py`.
        return bool(keys | times) and not (keys | times) & (filled - {label})

    def _fit(self, number: int, row: Row) -> Row:
        extra = [str(cell) for cell in row[self._width :] if not has_no_value(str(cell))]
        # In a sheet a cell beside the table is a remark. In a CSV it means the row's cells have shifted.
        if extra and self._grid.delimiter and len(row) > len(self._grid.header.cells):
            self._problems.add(
                f"The row has more cells than the header: {quoted(extra[0])} is left over. "
                f"Put quote marks around any value that contains {quoted(self._grid.delimiter)}.",
                row=number,
            )
        return row + [""] * (self._width - len(row))
