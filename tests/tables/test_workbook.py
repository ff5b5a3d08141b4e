import io
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pytest

from campaigns.tables import limits

TABLE = [["Campaign", "Cost"], ["A", 1.234], ["B", 0.1 + 0.2]]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[-1])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_a_sheets_numbers_are_never_ambiguous_and_lose_their_float_noise(column):
    assert column(workbook(data=TABLE), "spend") == [Decimal("1.234"), Decimal("0.3")]


def test_numbers_dates_and_text_mix_in_one_column(column):
    ten = datetime.fromisoformat("2026-03-02T10:00:00")
    rows = [
        ["name", "start", "spend"],
        [1234567, ten, "$1,200.50"],
        ["B", date(2026, 3, 3), 7],
        ["C", "4 Mar 2026", "--"],
    ]
    content = workbook(data=rows)

    assert column(content, "name") == ["1234567", "B", "C"]
    assert column(content, "start") == ["2026-03-02T10:00:00", "2026-03-03T00:00:00", "2026-03-04T00:00:00"]
    assert column(content, "spend") == [Decimal("1200.5"), 7, None]


def test_the_table_is_found_behind_a_cover_sheet_and_away_from_the_corner(table):
    offset = [[], [], *([None, None, *row] for row in [*TABLE, ["Total", 1.534]])]
    found = table(workbook(cover=[["Campaign", "Spring"]], data=offset))

    assert found.texts("name") == ["A", "B"]
    assert found.rows.tolist() == [4, 5]


def test_two_sheets_with_a_table_need_a_choice(refusal, column):
    content = workbook(March=TABLE, April=[TABLE[0], ["C", 5]])

    assert '"March", "April". Choose the sheet' in refusal(content)
    assert column(content, "name", sheet="april") == ["C"]
    assert 'There is no sheet "May"' in refusal(content, sheet="May")


@pytest.mark.parametrize("value", ["#DIV/0!", "#N/A", "=B2*2"])
def test_a_failed_or_uncalculated_formula_is_not_an_empty_cell(refusal, value):
    message = refusal(workbook(data=[*TABLE, ["C", value]]))

    assert 'row 4, column "Cost"' in message
    assert "formula that failed or was never calculated" in message


def test_a_currency_shown_by_a_cell_format_is_noticed(table):
    def in_euros(sheet):
        sheet["B3"].number_format = "#,##0.00 [$€-407]"

    found = table(workbook(in_euros, data=TABLE))
    found.decimals("spend")

    assert {sign: cells[0].tolist() for sign, cells in found.signs["spend"].items()} == {"€": [1]}


@pytest.mark.parametrize(("value", "number_format"), [(0.005, "0.00%"), (0.005, "0.0%"), (0.5, "General")])
def test_a_percent_header_does_not_divide_a_percent_cell_twice(table, value, number_format):
    content = workbook(
        lambda sheet: setattr(sheet["A2"], "number_format", number_format), data=[["bid (%)"], [value]]
    )

    assert table(content).floats("bid").tolist() == [0.005]


@pytest.mark.parametrize("cell", ["XFD1048576", "Z1000000", "ZZ1"])
def test_a_far_cell_is_refused_before_the_sheet_is_laid_out(refusal, cell):
    assert "the limit" in refusal(workbook(lambda sheet: sheet.__setitem__(cell, 1), data=TABLE))


def test_a_workbook_is_refused_past_the_unpacked_limit(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limits.MEGABYTE)
    file = io.BytesIO(workbook(data=TABLE))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2 * limits.MEGABYTE)

    assert "once unpacked" in refusal(file.getvalue())


def test_another_kind_of_zip_is_named(refusal):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("report.csv", "spend\n1\n")

    assert "zip archive, not an XLSX workbook" in refusal(file.getvalue())
