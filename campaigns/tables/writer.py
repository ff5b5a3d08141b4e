"""Writes CSV and XLSX in constant memory. No cell becomes a formula, and the reader gets every value back."""

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain, islice

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from campaigns.money import plain
from campaigns.tables import limits
from campaigns.tables.text import guard_text

Value = str | int | float | Decimal | date | datetime | None

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_SHEET_DIGITS = 15


def write_table(
    header: Sequence[str], rows: Iterable[Sequence[Value]], *, file_format: str, title: str = "Data"
) -> Iterator[bytes]:
    """The file, piece by piece. `file_format` is a key of CONTENT_TYPES; `title` names a workbook's sheet."""
    if file_format not in CONTENT_TYPES:
        raise ValueError(f"file_format must be one of {', '.join(CONTENT_TYPES)}")
    return _csv(header, rows) if file_format == "csv" else _xlsx(header, rows, title)


def _text(value: Value, *, formulas: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return guard_text(value, formulas=formulas)
    if isinstance(value, date):
        return value.isoformat()
    return plain(Decimal(str(value)))


def _csv(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> Iterator[bytes]:
    yield "\ufeff".encode()  # Without the mark, Excel takes UTF-8 for a Windows code page.
    remaining = chain([header], rows)
    while batch := list(islice(remaining, 1000)):
        buffer = io.StringIO()
        csv.writer(buffer).writerows([_text(value, formulas=True) for value in row] for row in batch)
        yield buffer.getvalue().encode()


def _xlsx(header: Sequence[str], rows: Iterable[Sequence[Value]], title: str) -> Iterator[bytes]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as file:
        options = {
            "constant_memory": True,
            "tmpdir": folder,
            "default_date_format": "yyyy-mm-dd",
            "use_zip64": True,
        }
        with Workbook(file, options) as book:
            sheet, line = _add_sheet(book, header, title), 0
            for row in rows:
                line += 1
                if line == limits.MAX_SHEET_ROWS:
                    sheet, line = _add_sheet(book, header, f"{title} {len(book.worksheets()) + 1}"), 1
                for index, value in enumerate(row):
                    _write_cell(sheet, line, index, value)
        file.seek(0)
        while block := file.read(limits.MEGABYTE):
            yield block


def _add_sheet(book: Workbook, header: Sequence[str], title: str) -> Worksheet:
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    bold = book.add_format({"bold": True})
    for index, name in enumerate(header):
        sheet.set_column(index, index, max(len(name) + 3, 18))
        sheet.write_string(0, index, name, bold)
    return sheet


def _write_cell(sheet: Worksheet, line: int, index: int, value: Value) -> None:
    """A sheet's numbers keep 15 digits and its times have no offset, so longer ones and times go as text."""
    if isinstance(value, date) and not isinstance(value, datetime):
        sheet.write_datetime(line, index, value)
    elif not (text := _text(value, formulas=False)):
        return
    elif isinstance(value, float) or (
        isinstance(value, int | Decimal) and len(text.replace(".", "").strip("-0")) <= _SHEET_DIGITS
    ):
        sheet.write_number(line, index, float(value))
    else:
        write_text(sheet, line, index, text)


def write_text(sheet: Worksheet, line: int, index: int, text: str) -> None:
    if text.startswith("<r>"):
        # XlsxWriter would pass text that looks like its own rich-text markup into the file unescaped.
        sheet.write_rich_string(line, index, text[0], text[1], text[2:])
    else:
        sheet.write_string(line, index, text)
