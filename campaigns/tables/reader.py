import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from operator import itemgetter

import numpy as np

from campaigns.tables.body import Body, has_total_label
from campaigns.tables.cells import Cells
from campaigns.tables.columns import NUMERIC, Column, Header, Need, Role, check_header
from campaigns.tables.delimited import read_delimited
from campaigns.tables.errors import Problems, TableError, quoted
from campaigns.tables.grid import Grid, Row
from campaigns.tables.options import ReadOptions
from campaigns.tables.sources import Source, name_of, open_source, starts_with
from campaigns.tables.table import Table
from campaigns.tables.text import fold, has_no_value, read_text, trim
from campaigns.tables.totals import unmarked_totals
from campaigns.tables.workbook import read_workbook

_BATCHES_PER_RUN = 100
_SAMPLE_ROWS = 5
_ID = re.compile(r"(?i:(?<![a-z])(id|code|zip|number|age)(?![a-z]))|[a-z]I[dD]\b")
_FIGURE = re.compile(r"[^\w-]*-?\d[\d.,\s']*(?:e-?\d+)?\W*|\d+:\d\d:\d\d", re.IGNORECASE)


def read_table(
    source: Source,
    columns: Sequence[Column],
    *,
    max_rows: int,
    name: str | None = None,
    options: ReadOptions | None = None,
    labelled: bool = False,
    needs: Sequence[Need] = (),
    watch: Callable[[str], bool] | None = None,
) -> Table:
    """Find the data rows of a CSV or XLSX file, gzipped or not. The table then reads its columns.

    With `labelled` it also keeps what the other columns say of each row: see `Table.labels`.
    An unread column whose cells all pass `watch`, or are empty, is kept in `Table.watched`.
    """
    name = name or name_of(source)
    options = options or ReadOptions()
    with _opened(source, columns, options, name) as grid:
        check_header(grid.header, needs)
        return _collect(grid, options, Problems(name), max_rows, labelled, watch)


def look_at(source: Source, columns: Sequence[Column], options: ReadOptions) -> tuple[Header, list[Row]]:
    """The header, whatever it lacks, and the first rows under it."""
    with _opened(source, columns, options, "") as grid:
        return grid.header, list(islice(filter(any, grid.rows), _SAMPLE_ROWS))


@contextmanager
def _opened(source: Source, columns: Sequence[Column], options: ReadOptions, name: str) -> Iterator[Grid]:
    try:
        with open_source(source) as file:
            if starts_with(file, b"PK\x03\x04"):
                grid = read_workbook(file, columns, sheet=options.sheet)
            else:
                grid = read_delimited(file, columns, encoding=options.encoding)
            grid.take_units_row()
            yield grid
    except TableError as error:
        raise TableError(error.problems, name, error.count) from error.__cause__


def _labels(grid: Grid, rows: list[Row]) -> list[tuple[str, ...]]:
    """Words and ids tell rows apart. Other figures do not: they differ between two versions of one row."""
    others = {index: bool(_ID.search(text)) for index, text in grid.header.unread.items() if text}
    return [
        tuple(
            text
            for i, is_id in others.items()
            if not _FIGURE.fullmatch(text := read_text(str(row[i]))) or is_id
        )
        for row in rows
    ]


def _keep_watching(watched: dict[int, list[str]], rows: list[Row], watch: Callable[[str], bool]) -> None:
    for index in list(watched):
        texts = [read_text(str(row[index])) if index < len(row) else "" for row in rows]
        texts = ["" if has_no_value(text) or has_total_label([text]) else text for text in texts]
        if all(map(watch, set(texts) - {""})):
            watched[index] += texts
        else:
            del watched[index]


def _check_twins(header: Header, numbers: list[int], rows: list[Row]) -> None:
    for heading in header.headings.values():
        for twin in heading.twins:
            # The same figures under two units are not the same amounts.
            is_alike = fold(header.cells[twin]) == fold(heading.text) or heading.column.role not in NUMERIC
            for number, row in zip(numbers, rows, strict=True):
                if not is_alike or trim(str(row[twin])) != trim(str(row[heading.index])):
                    message = f"Two columns are called {quoted(heading.text)}, and they differ here."
                    raise TableError.because(f"{message} Remove or rename one.", row=number)


def _collect(
    grid: Grid,
    options: ReadOptions,
    problems: Problems,
    max_rows: int,
    labelled: bool,
    watch: Callable[[str], bool] | None,
) -> Table:
    body = Body(grid, problems)
    headings = grid.header.headings
    packed: dict[str, list[Cells]] = {name: [] for name in headings}
    numbers, labels = [], []
    watched: dict[int, list[str]] = {index: [] for index in grid.header.unread}
    top: list[Row] = []
    bottom: list[Row] = []
    for batch_numbers, rows in body.batches(max_rows):
        _check_twins(grid.header, batch_numbers, rows)
        if watch:
            _keep_watching(watched, rows, watch)
        numbers.append(np.array(batch_numbers))
        labels += _labels(grid, rows) if labelled else []
        top, bottom = (top + rows[:2])[:2], (bottom + rows[-2:])[-2:]
        for name, heading in headings.items():
            packed[name].append(Cells.pack(list(map(itemgetter(heading.index), rows))))
    problems.raise_any()
    if not numbers:
        raise TableError.because("There are no rows of data under the header.", row=grid.header.row)
    runs = {name: _in_runs(packed.pop(name)) for name in headings}
    for name, heading in headings.items():
        if heading.column.role not in (Role.KEY, Role.TEXT):
            runs[name] = [run.narrowed() for run in runs[name]]
    table = Table(grid, np.concatenate(numbers), runs, options, problems)

    says_total = {
        0: has_total_label(top[0]) and not has_total_label(top[-1]),
        -1: has_total_label(bottom[-1]) and not has_total_label(bottom[0]),
    }
    edges = unmarked_totals(table, labelled=says_total)
    totals = sorted(body.totals + [int(table.rows[edge]) for edge in edges])
    if edges:
        for column in runs.values():
            for edge in edges:
                column[edge] = column[edge].without(edge)
                column[:] = filter(len, column)
        kept = slice(1 if 0 in edges else None, -1 if -1 in edges else None)
        labels, watched = labels[kept], {index: texts[kept] for index, texts in watched.items()}
        table = Table(grid, np.delete(table.rows, edges), runs, options, problems)
    table.labels, table.remarks = labels, grid.header.above + body.remarks
    table.watched = [(grid.header.cells[index], texts) for index, texts in watched.items() if any(texts)]
    table.notes += _skipped(totals, "a total", "totals") + _skipped(sorted(body.notes), "a note", "notes")
    return table


def _in_runs(batches: list[Cells]) -> list[Cells]:
    starts = range(0, len(batches), _BATCHES_PER_RUN)
    return [Cells.join(batches[start : start + _BATCHES_PER_RUN]) for start in starts]


def _skipped(rows: list[int], one: str, several: str) -> list[str]:
    if len(rows) <= 1:
        return [f"Skipped row {row}, {one}." for row in rows]
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    return [f"Skipped rows {', '.join(map(str, rows[:10]))}{more}, which are {several}."]
