import csv
import io
from datetime import datetime
from decimal import Decimal
from itertools import count, islice

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns.tables import limits, write_table

AWKWARD = [
    "=1+1", "+49 launch", "-50% sale", "@home", "'=quoted", "''-twice", "'90s", '"Big" sale', '="007"',
    "--", "-", "N/A", "#N/A", "Total", "007", "1e5", "a,b;c\td", "two\nlines",
    "{=A1}", "<r>rich</r>", "_x0041_", "春",
]  # fmt: skip
START = datetime.fromisoformat("2026-11-01T01:30:00.000001-04:00")
formats = pytest.mark.parametrize("file_format", ["csv", "xlsx"])


def written(rows, file_format, header=("name", "start", "spend")):
    return b"".join(write_table(header, rows, file_format=file_format))


@formats
def test_awkward_names_and_exact_times_read_back_unchanged(column, file_format):
    content = written([[name, START, 1] for name in AWKWARD], file_format)

    assert column(content, "name") == AWKWARD
    assert set(column(content, "start")) == {START.isoformat()}


def test_no_csv_cell_starts_like_a_formula():
    content = written([[name] for name in [*AWKWARD, "\t=1", " =1"]], "csv").decode("utf-8-sig")

    assert not [row for row in csv.reader(io.StringIO(content)) if row[0].lstrip()[0] in "=+-@"]


def test_no_xlsx_cell_is_a_formula():
    sheet = openpyxl.load_workbook(io.BytesIO(written([[name] for name in AWKWARD], "xlsx"))).active

    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert sheet["A2"].value == "=1+1"


@formats
@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    rows=st.lists(
        st.tuples(
            st.text(
                st.characters(exclude_categories=["C", "Z"]) | st.sampled_from("'=-\", "), min_size=1
            ).filter(lambda name: name == name.strip()),
            st.decimals(0, 10**12, places=12) | st.decimals(0, 999, places=3),
        ),
        min_size=1,
    )
)
def test_any_name_and_amount_read_back_unchanged(column, file_format, rows):
    content = written([[name, START, amount] for name, amount in rows], file_format)

    assert list(zip(column(content, "name"), column(content, "spend"), strict=True)) == rows


def test_money_is_a_number_in_a_sheet_unless_that_would_lose_digits():
    rows = [[Decimal("12.500000000000")], [Decimal("123456.123456789012")]]
    sheet = openpyxl.load_workbook(io.BytesIO(written(rows, "xlsx"))).active

    assert [cell.value for cell in sheet["A"][1:]] == [12.5, "123456.123456789012"]


def test_csv_is_written_before_its_rows_end():
    pieces = write_table(["n"], ([number] for number in count()), file_format="csv")

    assert b"".join(islice(pieces, 2)).startswith(b"\xef\xbb\xbfn\r\n0\r\n1\r\n")


def test_rows_past_a_full_sheet_go_on_to_the_next(monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHEET_ROWS", 3)
    book = openpyxl.load_workbook(io.BytesIO(written([[1], [2], [3]], "xlsx", header=["n"])))

    assert [[cell.value for cell in sheet["A"]] for sheet in book] == [["n", 1, 2], ["n", 3]]
