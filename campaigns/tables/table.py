"""A file's data rows, read one column at a time."""

import copy
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaigns.tables.cells import Cells, Indices, Shape, number_text
from campaigns.tables.conventions import Conventions
from campaigns.tables.dates import MICROSECONDS, MOMENT, needs_order, read_moments
from campaigns.tables.delimited import ENCODING_FIX, looks_misdecoded
from campaigns.tables.errors import MAX_LISTED, Problems, Unreadable, quoted
from campaigns.tables.grid import Grid
from campaigns.tables.numbers import NumberForm, number_form
from campaigns.tables.options import ReadOptions
from campaigns.tables.text import has_no_value, read_text, sheet_error, trim

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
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
        self.ignored = grid.header.ignored
        self.problems = problems
        self.notes = list(grid.notes)
        # The currency signs met in the columns read so far: column -> sign -> the cells that have it.
        self.signs: dict[str, dict[str, list[Indices]]] = {}
        self._runs = runs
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
        """Report cells, each once. The complaint follows the quoted value; an empty cell just "is empty"."""
        indices = np.asarray(indices, dtype=np.intp)
        fresh = indices[~self._faulty[name][indices]]
        self._faulty[name][fresh] = True
        listed = fresh[: MAX_LISTED if self.problems.count < 10 * MAX_LISTED else 0]
        for index, text in zip(listed, self._texts_at(name, listed), strict=True):
            message = f"{quoted(trim(text))} {complaint}" if not has_no_value(text) else "It needs a value."
            self.problems.add(message, row=int(self.rows[index]), column=self.headings[name].text)
        self.problems.count += len(fresh) - len(listed)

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
        """NaN where empty. `words` are lower-case spellings that stand for a number, such as "yes"."""
        values = np.concatenate([run.numbers for run in self._runs[name]])
        if "%" in self.headings[name].units and np.nanmax(values, initial=0) > 1:
            values /= 100  # A sheet's cells that are formatted as percentages hold fractions already.
        for indices, form, plain in self._numbers(name, words or {}):
            values[indices] = (
                plain.astype(float) / (100 if form.percent else 1) * (-1 if form.negative else 1)
            )
        self.reject(name, np.flatnonzero(np.isinf(values)), "is too large.")
        return values

    def peek_floats(self, name: str) -> NDArray[np.float64]:
        """As `floats`, but reporting nothing."""
        quiet = copy.copy(self)
        quiet.problems, quiet.signs, quiet._faulty = Problems(""), {}, {name: np.ones(len(self), dtype=bool)}
        return quiet.floats(name)

    def decimals(self, name: str) -> list[Decimal | None]:
        numbers = np.concatenate([run.numbers for run in self._runs[name]]).tolist()
        values = [None if np.isnan(number) else Decimal(number_text(number)) for number in numbers]
        for indices, form, plain in self._numbers(name, {}):
            if form.percent:
                self.reject(name, indices, "is a percentage, where an amount is needed.")
                continue
            for index, digits in zip(indices.tolist(), plain.tolist(), strict=True):
                values[index] = Decimal(("-" if form.negative else "") + digits.decode())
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
            if needs_order(shape) and not order():
                complaint = "could have the day or the month first. Choose the date order (--date-order)."
                self._reject_open_question(name, indices, complaint)
            elif (
                found := self._try(
                    name, indices, read_moments, shape, order() if needs_order(shape) else "", elapsed=elapsed
                )
            ) is not None:
                moments[indices] = found
                how = f" when read in the order {order()} (--date-order)" if needs_order(shape) else ""
                self.reject(name, indices[~found["filled"]], f"is not a real date and time{how}.")
        return moments

    def holds_dates(self, name: str) -> bool:
        """Whether a column of times is written as dates or clock times rather than as plain numbers."""
        first = next((text for run in self._runs[name] for text in run.texts() if not has_no_value(text)), "")
        try:
            moment = read_moments(next(Cells.pack([first]).shapes()), "dmy", elapsed=True)[0]
        except Unreadable:
            return ":" in first
        # 20261231 is a date. 1767225600 is Unix time, and so are ten digits that would make a date.
        return not trim(first).isdigit() or (moment["filled"] and len(trim(first)) != 10)

    def seconds(self, name: str) -> NDArray[np.float64]:
        """Times as seconds, NaN where empty. A column of plain numbers is taken as it is."""
        if not self.holds_dates(name):
            return self.floats(name)
        moments = self.moments(name, elapsed=True)
        seconds = moments["wall"] / MICROSECONDS - np.nan_to_num(moments["offset"])
        return np.where(moments["filled"], seconds, np.nan)

    def _numbers(
        self, name: str, words: dict[str, float]
    ) -> Iterator[tuple[Indices, NumberForm, NDArray[np.bytes_]]]:
        signs = self.signs[name] = self._signs_in_formats(name)
        mark = cache(lambda: self._conventions.decimal_mark(name))
        for indices, shape in self._shapes(name):
            if (word := trim(shape.text).lower()) in words:
                yield indices, number_form("9", "."), np.full(len(indices), str(words[word]).encode())
                continue
            has_mark = "." in shape.text or "," in shape.text
            form = self._try(name, indices, number_form, shape.text, (has_mark and mark()) or ".")
            if form and form.ambiguous and not mark():
                complaint = "could be thousands or decimals. Choose the decimal mark (--decimal-mark)."
                self._reject_open_question(name, indices, complaint)
            elif form:
                if form.sign:
                    signs.setdefault(form.sign, []).append(indices)
                if "%" in self.headings[name].units:
                    form = form._replace(percent=True)
                yield indices, form, form.plain(shape)

    def _signs_in_formats(self, name: str) -> dict[str, list[Indices]]:
        rows: dict[str, list[int]] = {}
        for (row, index), sign in self._format_signs.items():
            if index == self.headings[name].index:
                rows.setdefault(sign, []).append(row)
        return {sign: [np.flatnonzero(np.isin(self.rows, numbers))] for sign, numbers in rows.items()}

    def _shapes(self, name: str, *, numbers_as_text: bool = False) -> Iterator[tuple[Indices, Shape]]:
        start = 0
        for run in self._runs[name]:
            cells = Cells.pack(run.texts()) if numbers_as_text and not np.isnan(run.numbers).all() else run
            for shape in cells.shapes():
                if not has_no_value(shape.text):
                    yield start + shape.indices, shape
            start += len(run)

    def _try(self, name: str, indices: Indices, read: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return read(*args, **kwargs)
        except Unreadable as error:
            self.reject(name, indices, str(error))
            return None

    def _reject_open_question(self, name: str, indices: Indices, complaint: str) -> None:
        """One answer settles every such cell, so one of them is reported."""
        self.reject(name, indices[:1], complaint)
        self._faulty[name][indices] = True

    def _texts_at(self, name: str, indices: Indices) -> Iterator[str]:
        start = 0
        for run in self._runs[name]:
            if len(within := indices[(indices >= start) & (indices < start + len(run))]):
                yield from run.texts_at(within - start)
            start += len(run)
