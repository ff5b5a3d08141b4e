"""A report as a workbook to send to a client: a sheet for each currency."""

import io
from collections.abc import Sequence
from functools import cache
from typing import Any

from babel.numbers import get_currency_precision
from xlsxwriter import Workbook

from campaigns import display
from campaigns.selectors.reports import MEASURES, By, Report, Row
from campaigns.tables.writer import write_text

_HEADER_LINE = 4
_FORMATS = {"impressions": "#,##0", "views": "#,##0", "view_rate": "0.0%", "win_rate": "0.0%"}
_MORE_PLACES = {"spend": 0, "budget": 0, "cpm": 0, "cpv": 2}
_CHANGE = "+0.0%;-0.0%;0.0%"


def workbook_of(report: Report, subject: str) -> bytes:
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        for total, rows in report.sections:
            _write_sheet(book, report, subject, total, rows)
        if not report.totals:
            book.add_worksheet("Report").write_string(0, 0, f"Nothing was spent or planned: {report.days}.")
    return file.getvalue()


def _write_sheet(book: Workbook, report: Report, subject: str, total: Row, rows: Sequence[Row]) -> None:
    style = cache(lambda **properties: book.add_format(properties))
    sheet = book.add_worksheet(f"Report in {total.currency}")
    formats = [_FORMATS.get(name) or _money_format(total.currency, _MORE_PLACES[name]) for name in MEASURES]

    def write_numbers(line: int, values: Sequence[Any], formats: Sequence[str], **look: Any) -> None:
        for column, (value, number_format) in enumerate(zip(values, formats, strict=True), start=1):
            sheet.write(line, column, value and float(value), style(num_format=number_format, **look))

    sheet.write_string(0, 0, "Delivery report", style(bold=True, font_size=16))
    write_text(sheet, 1, 0, subject)
    sheet.write_string(2, 0, f"{report.days}, in {total.currency}")
    for column, title in enumerate([report.by.capitalize(), *MEASURES.values()]):
        look = style(bold=True, bottom=1, bg_color="#F1F3F6", align="right" if column else "left")
        sheet.write_string(_HEADER_LINE, column, title, look)
    for line, row in enumerate(rows, start=_HEADER_LINE + 1):
        if report.by == By.DAY and row.days:
            sheet.write_datetime(line, 0, row.days.first, style(num_format="ddd d mmm yyyy", align="left"))
        else:
            write_text(sheet, line, 0, row.name)
        write_numbers(line, [getattr(row.figures, name) for name in MEASURES], formats)

    line = _HEADER_LINE + len(rows) + 1
    sheet.write_string(line, 0, "Total", style(bold=True, top=1))
    write_numbers(line, [getattr(total.figures, name) for name in MEASURES], formats, bold=True, top=1)
    sheet.write_string(line + 2, 0, f"Period before, {report.period_before}")
    write_numbers(line + 2, [getattr(total.before, name) for name in MEASURES], formats)
    sheet.write_string(line + 3, 0, "Change")
    write_numbers(line + 3, list(total.change.values()), [_CHANGE] * len(MEASURES))

    sheet.set_column(0, 0, 58 if report.is_unfinished else 42)
    sheet.set_column(1, len(MEASURES), 15)
    sheet.freeze_panes(_HEADER_LINE + 1, 1)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(_HEADER_LINE)


def _money_format(currency: str, more_places: int) -> str:
    places = get_currency_precision(currency) + more_places
    return f'"{display.currency_sign(currency)}"#,##0{"." * bool(places)}{"0" * places}'
