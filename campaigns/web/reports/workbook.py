"""A report as a workbook to send to a client: for each currency a summary with a chart, and the rows."""

import io
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from babel.numbers import get_currency_precision
from xlsxwriter import Workbook

from campaigns import display
from campaigns.selectors.reports import MEASURES, By, Report, Row
from campaigns.tables.writer import write_text
from campaigns.web.reports.charts import MOST_BARS
from campaigns.web.reports.texts import in_a_sentence, measures_of, verdict_on

_HEADER_LINE = 4
_FORMATS = {"impressions": "#,##0", "views": "#,##0", "view_rate": "0.0%", "win_rate": "0.0%"}
_MORE_PLACES = {"spend": 0, "budget": 0, "cpm": 0, "cpv": 2}
_CHANGE = "+0.0%;-0.0%;0.0%"
_VERDICT_COLOURS = {"better": "#146C43", "worse": "#B42323"}
_NOW, _BEFORE, _MUTED, _GRID = "#3560E4", "#C3C9D4", "#596275", "#E2E5EB"


def workbook_of(report: Report, subject: str, charted: str = "spend") -> bytes:
    """A currency that lacks the `charted` measure has its spend charted."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": f"Delivery report, {report.days}"})
        for total, rows in report.sections:
            _Section(book, report, subject, total, rows, charted).write()
        if not report.totals:
            book.add_worksheet("Report").write_string(0, 0, f"Nothing was spent or planned: {report.days}.")
    return file.getvalue()


class _Section:
    """The two sheets of one currency."""

    def __init__(
        self, book: Workbook, report: Report, subject: str, total: Row, rows: Sequence[Row], charted: str
    ) -> None:
        self.book, self.report, self.subject, self.total, self.rows = book, report, subject, total, rows
        self.measures = measures_of(total)
        self.charted = charted if charted in self.measures else "spend"
        self.style = cache(lambda **properties: book.add_format(properties))

    def write(self) -> None:
        summary = self._sheet(
            "Summary", ["Figure", "These days", "Period before", "Change", "Better or worse"]
        )
        titles = [self.report.by.noun.capitalize(), *(MEASURES[name] for name in self.measures)]
        titles += [f"{MEASURES[self.charted]} before", f"Change in {in_a_sentence(self.charted)}"]
        table = self._sheet("Report", titles)
        self._write_summary(summary)
        self._write_rows(table)
        if self.rows:
            summary.insert_chart(_HEADER_LINE + len(self.measures) + 4, 0, self._chart(table.name))

    def _sheet(self, kind: str, titles: Sequence[str]) -> Any:
        sheet = self.book.add_worksheet(f"{kind} in {self.total.currency}")
        sheet.write_string(0, 0, "Delivery report", self.style(bold=True, font_size=16))
        sheet.set_row(0, 24)
        write_text(sheet, 1, 0, self.subject)
        sheet.write_string(2, 0, f"{self.report.days}, in {self.total.currency}")
        for column, title in enumerate(titles):
            look = self.style(bold=True, bottom=1, bg_color="#F1F3F6", align="right" if column else "left")
            sheet.write_string(_HEADER_LINE, column, title, look)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        return sheet

    def _write_summary(self, sheet: Any) -> None:
        total, changes = self.total, self.total.change
        for line, name in enumerate(self.measures, start=_HEADER_LINE + 1):
            sheet.write_string(line, 0, MEASURES[name])
            self._number(sheet, line, 1, getattr(total.figures, name), self._format(name), bold=True)
            self._number(sheet, line, 2, getattr(total.before, name), self._format(name))
            self._number(sheet, line, 3, changes[name], _CHANGE)
            if verdict := verdict_on(name, changes[name]):
                look = self.style(font_color=_VERDICT_COLOURS[verdict], align="right")
                sheet.write_string(line, 4, verdict, look)
        note = f"The period before is {self.report.period_before}."
        sheet.write_string(_HEADER_LINE + len(self.measures) + 2, 0, note, self.style(font_color=_MUTED))
        sheet.set_column(0, 4, 19)

    def _write_rows(self, sheet: Any) -> None:
        total = self.total
        for line, row in enumerate(self.rows, start=_HEADER_LINE + 1):
            if self.report.by == By.DAY and row.days:
                look = self.style(num_format="ddd d mmm yyyy", align="left")
                sheet.write_datetime(line, 0, row.days.first, look)
            else:
                write_text(sheet, line, 0, row.label)
            self._write_figures(sheet, line, row)
        line = _HEADER_LINE + len(self.rows) + 1
        sheet.write_string(line, 0, "Total", self.style(bold=True, top=1))
        self._write_figures(sheet, line, total, bold=True, top=1)
        sheet.write_string(line + 2, 0, f"Period before, {self.report.period_before}")
        sheet.write_string(line + 3, 0, "Change")
        for column, name in enumerate(self.measures, start=1):
            self._number(sheet, line + 2, column, getattr(total.before, name), self._format(name))
            self._number(sheet, line + 3, column, total.change[name], _CHANGE)

        sheet.set_column(0, 0, 64 if self.report.is_unfinished else 46)
        sheet.set_column(1, len(self.measures), 15)
        sheet.set_column(len(self.measures) + 1, len(self.measures) + 2, len(self.charted) + 16)
        sheet.freeze_panes(_HEADER_LINE + 1, 1)
        sheet.set_landscape()
        sheet.repeat_rows(_HEADER_LINE)

    def _write_figures(self, sheet: Any, line: int, row: Row, **look: Any) -> None:
        numbers = [(getattr(row.figures, name), self._format(name)) for name in self.measures]
        numbers.append((getattr(row.known_before, self.charted, None), self._format(self.charted)))
        numbers.append((row.change[self.charted], _CHANGE))
        for column, (value, number_format) in enumerate(numbers, start=1):
            self._number(sheet, line, column, value, number_format, **look)

    def _chart(self, table: str) -> Any:
        by, chart = self.report.by, self.book.add_chart({"type": "column"})
        count = len(self.rows) if by.is_time else min(len(self.rows), MOST_BARS)

        def cells(column: int) -> list[Any]:
            return [table, _HEADER_LINE + 1, column, _HEADER_LINE + count, column]

        for name, column, colour in (
            ("Period before", len(self.measures) + 1, _BEFORE),
            (MEASURES[self.charted], self.measures.index(self.charted) + 1, _NOW),
        ):
            looks = {"fill": {"color": colour}, "gap": 60}
            chart.add_series({"name": name, "categories": cells(0), "values": cells(column), **looks})
        title = f"{MEASURES[self.charted]} by {by.noun}"
        if count < len(self.rows):
            title += f", for the {count} that spent most"
        chart.set_title({"name": title, "name_font": {"size": 12}})
        chart.set_x_axis({"text_axis": True, "num_format": "d mmm"} if by == By.DAY else {})
        grid = {"visible": True, "line": {"color": _GRID}}
        chart.set_y_axis({"min": 0, "major_gridlines": grid, "line": {"none": True}})
        chart.set_legend({"position": "bottom"})
        chart.set_chartarea({"border": {"color": _GRID}})
        chart.set_size({"width": 680, "height": 340})
        return chart

    def _number(
        self, sheet: Any, line: int, column: int, value: Decimal | float | None, shape: str, **look: Any
    ) -> None:
        sheet.write(
            line, column, None if value is None else float(value), self.style(num_format=shape, **look)
        )

    def _format(self, measure: str) -> str:
        if measure in _FORMATS:
            return _FORMATS[measure]
        places = get_currency_precision(self.total.currency) + _MORE_PLACES[measure]
        decimals = f".{'0' * places}" if places else ""
        return f'"{display.currency_sign(self.total.currency)}"#,##0{decimals}'
