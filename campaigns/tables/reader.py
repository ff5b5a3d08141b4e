from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from campaigns.tables.body import Body, has_total_label
from campaigns.tables.cells import Cells
from campaigns.tables.columns import Column, Role, check_header
from campaigns.tables.delimited import read_delimited
from campaigns.tables.errors import Problems, TableError
from campaigns.tables.grid import Grid, Row
from campaigns.tables.options import ReadOptions
from campaigns.tables.sources import Source, name_of, open_source, starts_with
from campaigns.tables.table import Table
from campaigns.tables.totals import unmarked_totals
from campaigns.tables.workbook import read_workbook

_BATCHES_PER_RUN = 100


def read_table(
    source: Source,
    columns: Sequence[Column],
    *,
    max_rows: int,
    name: str | None = None,
    options: ReadOptions | None = None,
) -> Table:
    """Find the data rows of a CSV or XLSX file, gzipped or not. The table then reads its columns."""
    name = name or name_of(source)
    options = options or ReadOptions()
    try:
        with open_source(source) as file:
            if starts_with(file, b"PK\x03\x04"):
                grid = read_workbook(file, columns, sheet=options.sheet)
            else:
                grid = read_delimited(file, columns, encoding=options.encoding)
            check_header(grid.header, columns)
            return _collect(grid, options, Problems(name), max_rows)
    except TableError as error:
        raise TableError(error.problems, name, error.count) from error.__cause__


def _collect(grid: Grid, options: ReadOptions, problems: Problems, max_rows: int) -> Table:
    body = Body(grid, problems)
    headings = grid.header.headings
    packed: dict[str, list[Cells]] = {name: [] for name in headings}
    numbers = []
    top: list[Row] = []
    bottom: list[Row] = []
    for batch_numbers, rows in body.batches(max_rows):
        numbers.append(np.array(batch_numbers))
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

    labelled = {
        0: has_total_label(top[0]) and not has_total_label(top[-1]),
        -1: has_total_label(bottom[-1]) and not has_total_label(bottom[0]),
    }
    edges = unmarked_totals(table, labelled=labelled)
    totals = sorted(body.totals + [int(table.rows[edge]) for edge in edges])
    if edges:
        for column in runs.values():
            for edge in edges:
                column[edge] = column[edge].without(edge)
                column[:] = filter(len, column)
        table = Table(grid, np.delete(table.rows, edges), runs, options, problems)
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
