import gzip
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns.tables import TableError, limits

HEADER = "Campaign,Start,Impr.,Amount spent (USD)\n"
ROWS = 'A,2026-03-01,"25,881",$10.50\nB,2026-03-01,119,$4.50\n'


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize(
    "total",
    [
        'Total,,"26,000",$15.00',
        "Total: Account,--,99999,$77.00",
        "Grand Total:,,26000,15",
        ",,26000,15.01",
        ",2026-03-01,26000,15",
        "Gesamt,,26000,15",
        "Total,2026-03-01,26000,15",
    ],
)
def test_a_total_row_is_never_data(table, total, first):
    found = table(HEADER + (f"{total}\n{ROWS}" if first else f"{ROWS}{total}\n"))

    assert found.texts("name") == ["A", "B"]
    assert found.decimals("impressions") == [25881, 119]
    assert found.rows.tolist() == ([3, 4] if first else [2, 3])
    assert found.notes == [f"Skipped row {2 if first else 4}, a total."]


def test_a_subtotal_deep_in_a_long_file_is_not_data(column):
    assert sum(column(HEADER + ROWS * 400 + "Subtotal,,1,6000\n" + ROWS * 400, "spend")) == 15 * 800


@pytest.mark.parametrize("name", ["Total", "Total Wine", "#1 launch", "Note:"])
def test_a_campaign_whose_name_looks_like_a_total_or_a_note_is_data(column, name):
    assert column(f"{HEADER}{ROWS}{name},2026-03-01,,16\n", "name") == ["A", "B", name]


def test_a_nameless_row_that_is_not_the_sum_stays_data(column):
    assert column(f"{HEADER}{ROWS},2026-03-01,7,1\n", "name") == ["A", "B", ""]


def test_a_total_labelled_in_an_unused_column_is_not_data(column):
    assert column("site,spend\nnews,1\nsport,2\nTotal,1.5\n", "spend") == [1, 2]
    assert column("brand,spend\nTotal,1\nTotal,2\n", "spend") == [1, 2]


def test_footer_notes_are_skipped_and_listed(table):
    found = table(f"{HEADER}{ROWS}\nReport Time:,2026/03/02 10:00 UTC\nGroup By:,Campaign\n© Ads, Inc.\n")

    assert len(found) == 2
    assert found.notes == ["Skipped rows 5, 6, 7, which are notes."]


def test_a_broken_row_between_data_rows_is_not_taken_for_a_note(table):
    assert table(f"{HEADER}{ROWS}Spring sale\n{ROWS}").rows.tolist() == [2, 3, 4, 5, 6]


def test_headers_give_their_currency_and_the_rest_are_listed(table):
    found = table("CAMPAIGN,Cost per result,Cost in EUR,Clicks (all)\nA,1,2,3\n")

    assert (found.headings["spend"].index, found.headings["spend"].currency) == (2, "EUR")
    assert found.unused_note == ['Columns not used: "Cost per result", "Clicks (all)".']


def test_western_text_is_read_from_a_windows_code_page(table):
    names = ["Été à Zürich", "Promoção «Größe»", "Café® ½ price", "¿Qué? 5 m²", "HYVÄÄ PÄIVÄÄ"]
    found = table("\n".join(["name;spend", *(f"{name};1" for name in names)]).encode("cp1252"))

    assert found.texts("name") == names
    assert found.problems.count == 0
    assert "Windows-1252" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Весна", "cp1251"), ("Słońce", "cp1250"), ("春のセール", "cp932"), ("归法", "gbk"), ("색빵", "cp949")],
)
def test_another_code_page_is_asked_for_not_garbled(refusal, column, name, encoding):
    content = f"name;spend\n{name};1\n".encode(encoding)

    assert "--encoding" in refusal(content, "name")
    assert column(content, "name", encoding=encoding) == [name]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "It is empty"),
        (HEADER, "no rows of data"),
        ("a,b\n1,2\n", 'It has "a", "b"'),
        ("Cost,cost\n1,2\n", 'Two columns are called "Cost"'),
        (HEADER + "A,2026-03-01,25,881,10\n", "row 2: The row has more cells than the header"),
        (HEADER + ROWS + '"C,2026-03-01,1,1\nD,2026-03-01,1,1\n', "row 4: A quote mark opens here"),
        (b"%PDF-1.7", "This is a PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(HEADER.encode(), mtime=0)[:-9], "gzip file is damaged"),
        (b"PK\x03\x04 and no more", "workbook is damaged"),
        ("spend" + "," * 600 + "\n1\n", "more than 500 columns"),
        ("x" * 400_000, "line is longer than"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_an_unusable_file_names_its_cause(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize("encoding", ["klingon", "rot13", "zip"])
def test_an_unknown_encoding_is_refused(refusal, encoding):
    assert "is not an encoding" in refusal(HEADER + ROWS, encoding=encoding)


def test_the_row_limit_counts_data_rows_only(table, refusal):
    assert len(table(f"Title\n{HEADER}{ROWS}Total,,1,1\n", max_rows=2)) == 2
    assert "more than 3 rows" in refusal(HEADER + ROWS * 2, max_rows=3)


def test_gzip_is_refused_past_the_unpacked_limit(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", limits.MEGABYTE)

    assert "more than 1 MB once unpacked" in refusal(gzip.compress(b"1\n" * limits.MEGABYTE))


PIECES = [
    *',,,;\n\n\r"-.:/%$e( \t\xe9',
    "1",
    "13",
    "2026",
    "000",
    "Total",
    "2026-03-01",
    "\uff11",
    "\u0663",
    "99999",
]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_one_value_a_row_or_a_table_error(table, text):
    with suppress(TableError):
        found = table("start,spend,name\n" + text)
        columns = [
            found.datetimes("start")[0],
            found.seconds("start"),
            found.decimals("spend"),
            found.texts("name"),
        ]
        assert {len(values) for values in columns} == {len(found)}
