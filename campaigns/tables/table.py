"""A file's data rows, read one column at a time."""

import copy
import re
from collections.abc import Callable, Container, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from functools import cache

import numpy as np
from numpy.typing import NDArray

from campaigns.tables.cells import Cells, Indices, Shape, number_text
from campaigns.tables.conventions import Conventions
from campaigns.tables.dates import MICROSECONDS, MOMENT, needs_order, read_moments
from campaigns.tables.delimited import ENCODING_FIX, looks_misdecoded
from campaigns.tables.errors import MAX_LISTED, Problems, Unreadable, quoted
from campaigns.tables.grid import Grid
from campaigns.tables.numbers import NumberForm, misfit, number_form
from campaigns.tables.options import DATE_ORDERS, ReadOptions
from campaigns.tables.text import has_no_value, read_text, sheet_error, trim

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Ten digits are Unix time even where they would make a date; eight, such as 20261231, may be a date.
_PLAIN_NUMBER = re.compile(r"\d{1,7}|\d{10}|\d+[.,]\d+")
_ASSUMED_ENCODING = "The file is not Unicode, so it was read as Western European (Windows-1252)."


class Table:
    """Faulty cells go to `problems` and read as empty, so call `problems.raise_any()` before using values."""

    def __init__(
        self,
        grid: Grid,
        rows: Indices,
        runs: dict[str, list[Cells]],
        options: ReadOptions,
        problems: Problems,
    ) -> None:
        self.rows = rows  # each data row's number in the file
        self.headings = grid.header.headings
        self.header_cells = grid.header.cells
        self._ignored = list(filter(None, grid.header.unread.values()))
        self.is_workbook = not grid.delimiter
        self.problems = problems
        self.notes = list(grid.notes)
        # The currency signs met in the columns read so far: column -> sign -> the cells that have it.
        self.signs: dict[str, dict[str, list[Indices]]] = {}
        self.remarks: list[str] = []  # its title lines and footnotes
        self.labels: list[tuple[str, ...]] = []  # each row's device, placement or the like
        self.watched: list[tuple[str, list[str]]] = []  # the header and cells of some unread columns
        self.options = options
        self._runs = runs
        self._asked: set[str] = set()
        self._encoding_assumed = grid.encoding_assumed
        self._format_signs = grid.signs
        roles = {name: heading.column.role for name, heading in self.headings.items()}
        self._conventions = Conventions(runs, roles, options, grid.delimiter)
        self._faulty = {name: np.zeros(len(rows), dtype=bool) for name in runs}

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def reject(self, name: str, indices: Indices | Sequence[int], complaint: str) -> None:
        """Report cells, each once. The complaint follows the quoted value; an empty cell gets its own."""
        if not len(indices):
            return
        indices = np.asarray(indices, dtype=np.intp)
        fresh = indices[~self._faulty[name][indices]]
        self._faulty[name][fresh] = True
        listed = fresh[: MAX_LISTED if self.problems.count < 10 * MAX_LISTED else 0]
        for index, text in zip(listed, self._texts_at(name, listed), strict=True):
            shown = quoted(trim(text))
            missing = f"{shown} is no value, and one is needed." if trim(text) else "It needs a value."
            message = missing if has_no_value(text) else f"{shown} {complaint}"
            self.problems.add(message, row=int(self.rows[index]), column=self.headings[name].text)
        self.problems.count += len(fresh) - len(listed)

    @property
    def unused_note(self) -> list[str]:
        """A misspelt header must not go unnoticed."""
        return [f"Columns not used: {', '.join(map(quoted, self._ignored))}."] if self._ignored else []

    def unread(self, test: Callable[[str], bool]) -> list[tuple[str, list[str]]]:
        """The header and cells of each watched column whose filled cells all pass the test."""
        return [(header, cells) for header, cells in self.watched if all(map(test, set(cells) - {""}))]

    def expect_days(self, first: date, last: date) -> None:
        """Where a date could be read either way, the one reading that lies in these days is taken."""
        self._conventions.likely_days = first, last

    def is_order_guessed(self, name: str) -> bool:
        """Whether only the expected days told the day from the month in this column's dates."""
        return name in self._conventions.guessed

    def ignore(self, name: str) -> None:
        self._ignored.append(self.headings.pop(name).text)

    def is_faulty(self, index: int) -> bool:
        return any(cells[index] for cells in self._faulty.values())

    def texts(self, name: str) -> list[str]:
        cells = [text for run in self._runs[name] for text in run.texts()]
        for index, cell in enumerate(cells):
            if complaint := sheet_error(cell):
                self.reject(name, [index], complaint)
            elif self._encoding_assumed and not cell.isascii():
                if looks_misdecoded(cell):
                    self.reject(
                        name, [index], f"seems to be in a code page other than Western. {ENCODING_FIX}"
                    )
                elif _ASSUMED_ENCODING not in self.notes:
                    self.notes.append(_ASSUMED_ENCODING)
        return [read_text(cell) for cell in cells]

    def edge_text(self, name: str, edge: int) -> str:
        return self._runs[name][edge].texts()[edge]

    def floats(self, name: str, *, words: dict[str, float] | None = None) -> NDArray[np.float64]:
        """The column, with NaN where empty. `words` are lower-case spellings of a number, such as "yes"."""
        words = words or {}
        values = np.concatenate([run.numbers for run in self._runs[name]])
        in_percent = "%" in self.headings[name].units
        if in_percent and not self._format_signs.get(self.headings[name].index, {}).get("%"):
            values /= 100  # A cell that a sheet formats as a percentage holds the fraction already.
        for indices, shape, form in self._numbers(name, words):
            if form is None:
                values[indices] = words[trim(shape.text).lower()]
            else:
                values[indices] = form._replace(percent=form.percent or in_percent).floats(shape)
        self.reject(name, np.flatnonzero(np.isinf(values)), "is too large.")
        return values

    def peek_floats(self, name: str) -> NDArray[np.float64]:
        """Reads as `floats` does, but reports nothing."""
        quiet = copy.copy(self)
        quiet.problems, quiet.signs, quiet._asked = Problems(""), {}, set()
        quiet._faulty = {name: np.ones(len(self), dtype=bool)}
        return quiet.floats(name)

    def decimals(self, name: str) -> list[Decimal | None]:
        numbers = np.concatenate([run.numbers for run in self._runs[name]]).tolist()
        values = [None if np.isnan(number) else Decimal(number_text(number)) for number in numbers]
        for indices, shape, form in self._numbers(name):
            if form is None or form.percent:
                self.reject(name, indices, "is a percentage, where an amount is needed.")
                continue
            for index, value in zip(indices.tolist(), form.decimals(shape), strict=True):
                values[index] = value
        return values

    def datetimes(self, name: str) -> tuple[list[datetime | None], list[bool]]:
        """Each cell's time, naive unless it has an offset, and whether it gives a time of day."""
        moments = self.moments(name)
        values: list[datetime | None] = [None] * len(self)
        for index, (wall, offset, _, filled) in enumerate(moments.tolist()):
            if filled:
                zone = None if np.isnan(offset) else timezone(timedelta(seconds=offset))
                values[index] = (_EPOCH + timedelta(microseconds=wall)).replace(tzinfo=zone)
        return values, moments["has_time"].tolist()

    def moments(self, name: str, *, elapsed: bool = False) -> NDArray[np.void]:
        moments = np.zeros(len(self), dtype=MOMENT)
        order = cache(lambda: self._conventions.date_order(name))
        for indices, shape in self._shapes(name, numbers_as_text=True):
            chosen = order() if needs_order(shape) else None
            if chosen == "":
                complaint = "could have the day or the month first. Choose the date order (--date-order)."
                self._reject_open_question(name, indices, complaint)
                continue
            try:
                moments[indices] = found = read_moments(shape, chosen or "", elapsed=elapsed)
            except Unreadable as error:
                self.reject(name, indices, str(error))
                continue
            if chosen and name in self._conventions.guessed:
                self.notes.append(
                    f"Dates were read as {DATE_ORDERS[chosen].lower()}, as only that fits the report."
                )
            how = f" when read in the order {chosen} (--date-order)" if chosen else ""
            self.reject(name, indices[~found["filled"]], f"is not a real date and time{how}.")
        return moments

    def holds_dates(self, name: str) -> bool:
        """Whether a column of times is written as dates or clock times rather than as plain numbers."""
        first = next((text for run in self._runs[name] for text in run.texts() if not has_no_value(text)), "")
        if not first or _PLAIN_NUMBER.fullmatch(first := trim(first)):
            return False
        try:
            moment = read_moments(next(Cells.pack([first]).shapes()), "dmy", elapsed=True)[0]
        except Unreadable:
            return ":" in first
        return not first.isdigit() or bool(moment["filled"])

    def seconds(self, name: str) -> NDArray[np.float64]:
        """Times as seconds, NaN where empty. A column of plain numbers is taken as it is."""
        if not self.holds_dates(name):
            return self.floats(name)
        moments = self.moments(name, elapsed=True)
        seconds = moments["wall"] / MICROSECONDS - np.nan_to_num(moments["offset"])
        return np.where(moments["filled"], seconds, np.nan)

    def _numbers(
        self, name: str, words: Container[str] = ()
    ) -> Iterator[tuple[Indices, Shape, NumberForm | None]]:
        """The readable text cells of a column. Those that are one of `words` have no form."""
        signs = self.signs[name] = {
            sign: [np.flatnonzero(np.isin(self.rows, list(rows)))]
            for sign, rows in self._format_signs.get(self.headings[name].index, {}).items()
            if sign != "%"
        }
        mark = cache(lambda: self._conventions.decimal_mark(name))
        for indices, shape in self._shapes(name):
            if trim(shape.text).lower() in words:
                yield indices, shape, None
                continue
            has_mark = "." in shape.text or "," in shape.text
            try:
                form = number_form(shape.text, (has_mark and mark()) or ".")
            except Unreadable as error:
                self.reject(name, indices, str(error))
                continue
            if form.ambiguous and not mark():
                complaint = "could be thousands or decimals. Choose the decimal mark (--decimal-mark)."
                self._reject_open_question(name, indices, complaint)
                continue
            if form.grouped:  # 0,123 has the shape of thousands, but cannot be.
                self.reject(name, indices[shape.integers(form.positions[:1]) == 0], misfit(mark() or "."))
            if form.sign:
                signs.setdefault(form.sign, []).append(indices)
            yield indices, shape, form

    def _shapes(self, name: str, *, numbers_as_text: bool = False) -> Iterator[tuple[Indices, Shape]]:
        start = 0
        for run in self._runs[name]:
            cells = Cells.pack(run.texts()) if numbers_as_text and not np.isnan(run.numbers).all() else run
            for shape in cells.shapes():
                if not has_no_value(shape.text):
                    yield start + shape.indices, shape
            start += len(run)

    def _reject_open_question(self, name: str, indices: Indices, complaint: str) -> None:
        """One answer settles every such cell, so one of them is reported."""
        if name not in self._asked:
            self._asked.add(name)
            self.reject(name, indices[:1], complaint)
        self._faulty[name][indices] = True

    def _texts_at(self, name: str, indices: Indices) -> Iterator[str]:
        start = 0
        for run in self._runs[name]:
            if len(within := indices[(indices >= start) & (indices < start + len(run))]):
                yield from run.texts_at(within - start)
            start += len(run)
