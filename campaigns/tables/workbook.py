"""XLSX: chooses the sheet and gives its cells."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from io import BufferedReader
from itertools import chain, islice
from typing import IO
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from campaigns.tables.columns import HEADER_SEARCH_ROWS, Column, find_header
from campaigns.tables.errors import TableError, quoted
from campaigns.tables.grid import Grid, Row
from campaigns.tables.sheet_survey import Survey, survey_sheets

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ParseError, CalamineError)


def read_workbook(file: IO[bytes], columns: Sequence[Column], *, sheet: str) -> Grid:
    try:
        with zipfile.ZipFile(file) as archive:
            surveys = survey_sheets(archive)
        with _open(file) as book:
            grids = {
                name: _grid(book.get_sheet_by_name(name), surveys[name], columns)
                for name in _candidates(book, sheet, surveys)
            }
    except _DAMAGE as error:
        raise TableError.because(
            "The workbook is damaged or cut short. Save or download it again."
        ) from error
    if not grids:
        raise TableError.because("The workbook has no visible sheet.")
    best = max(grid.header.score for grid in grids.values())
    # A cover sheet may happen to hold one or two of the names; a rival table holds most of them.
    rivals = [name for name, grid in grids.items() if grid.header.score > (True, best[1] // 2)]
    if len(rivals) > 1:
        names = ", ".join(map(quoted, rivals))
        raise TableError.because(f"Several sheets hold such a table: {names}. Choose the sheet (--sheet).")
    name = next(name for name, grid in grids.items() if grid.header.score == best)
    if len(surveys) > 1:
        grids[name].notes.append(f"Read the sheet {quoted(name)}.")
    return grids[name]


def _open(file: IO[bytes]) -> CalamineWorkbook:
    # Calamine copies a file object into memory. Given a path, it goes by the extension.
    if isinstance(file, BufferedReader) and str(file.name).endswith(".xlsx"):
        return CalamineWorkbook.from_path(file.name)
    file.seek(0)
    return CalamineWorkbook.from_filelike(file)


def _candidates(book: CalamineWorkbook, chosen: str, surveys: dict[str, Survey]) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if chosen:
        names = [sheet.name for sheet in sheets if sheet.name.strip().casefold() == chosen.strip().casefold()]
        if not names:
            known = ", ".join(quoted(sheet.name) for sheet in sheets)
            raise TableError.because(f"There is no sheet {quoted(chosen)}. The workbook has {known}.")
    else:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    Survey.check_together([surveys[name] for name in names])
    return names


def _grid(sheet: CalamineSheet, survey: Survey, columns: Sequence[Column]) -> Grid:
    rows = _rows(sheet, survey)
    top = list(islice(rows, HEADER_SEARCH_ROWS))
    header = find_header(top, columns)
    return Grid(header, chain(top[header.row :], rows), signs=survey.signs)


def _rows(sheet: CalamineSheet, survey: Survey) -> Iterator[Row]:
    if sheet.start is None:
        return
    # Calamine starts at the first row of the sheet, but at its first used column.
    margin: Row = [""] * sheet.start[1]
    if not margin and not survey.faults:
        yield from sheet.iter_rows()
        return
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        row = margin + cells
        for index, text in survey.faults.get(number, {}).items():
            row += [""] * (index + 1 - len(row))
            row[index] = text
        yield row
