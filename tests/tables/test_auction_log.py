import gzip
import io

import numpy as np
import pytest

from campaigns.tables import TableError, read_auction_log

CLEAN = "price_cpm,rate,converted\n1250.5,0.25,0\n0,0.5,1\n4.25,0.125,0\n"
GERMAN = "price_cpm;rate;converted\n1.250,5;0,25;0\n0;0,5;1\n4,25;0,125;0\n"
HEADER, BODY = CLEAN.split("\n", 1)


def read(content):
    return read_auction_log(io.BytesIO(content.encode() if isinstance(content, str) else content), name="log")


def refusal(content):
    with pytest.raises(TableError) as caught:
        read(content)
    return caught.value


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": GERMAN.replace("4,25", "4,25 €").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "semicolons and decimal commas": GERMAN,
    "declared delimiter": "sep=;\n" + GERMAN,
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title rows": 'Auction report\n"March 1, 2026"\nPrice:,CPM\n\n' + CLEAN,
    "total first": f"{HEADER}\nTotal,0.29,1\n{BODY}",
    "total last": CLEAN + "Total: all,--,1\n",
    "footer notes": CLEAN + "\nReport Time:,2026/03/01 10:00 UTC\nFigures are estimates, and may change\n",
    "repeated header": CLEAN.replace("0,0.5,1", HEADER + "\n0,0.5,1"),
    "dashes for empty": CLEAN.replace(",0\n", ",--\n"),
    "currency signs and thousands": CLEAN.replace("1250.5", '"$1,250.50"').replace("4.25", "US$ 4.25"),
    "percentages": f"{HEADER}\n1250.5,25%,no\n0,50.0%,TRUE\n4.25,12.5 %,no\n",
    "percent in the header": "CPM,View rate (%),Viewed\n1250.5,25,0\n0,50,1\n4.25,12.5,0\n",
    "usual names": "Market Price (USD), pCTR ,CLICK\n" + BODY,
    "micros": "price_cpm_micros,rate,converted\n1250500000,0.25,0\n0,0.5,1\n4250000,0.125,0\n",
    "full-width digits": CLEAN.replace("4.25", "\uff14\uff0e\uff12\uff15"),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_log_reads_the_same_however_it_was_saved(content):
    log = read(content)

    assert log.price.tolist() == [1.2505, 0, 0.00425]
    assert log.rate.tolist() == [0.25, 0.5, 0.125]
    assert log.converted.tolist() == [0, 1, 0]
    assert log.time is None


def test_a_path_is_read_by_its_content_not_its_name(tmp_path):
    path = tmp_path / "my log.xlsx"
    path.write_bytes(gzip.compress(CLEAN.encode()))

    assert len(read_auction_log(path)) == 3


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(TableError, match=r"gone\.csv: It cannot be read: No such file"):
        read_auction_log(tmp_path / "gone.csv")


def test_without_a_rate_every_impression_is_a_conversion_and_the_log_says_so():
    log = read("price_cpm\n4,5\n2\n")

    assert log.price.tolist() == [0.0045, 0.002]
    assert log.rate.tolist() == [1, 1]
    assert "no rate column" in log.notes[0]


@pytest.mark.parametrize(
    ("header", "later", "earlier"),
    [
        ("time", "90", "0"),
        ("time", "1772445690", "1772445600"),
        ("time", "1772445690000", "1772445600000"),
        ("time (ms)", "90000", "0"),
        ("seconds", "46090", "46000"),
        ("time", "00:01:30", "00:00:00"),
        ("Timestamp", "20260302100130000", "20260302100000000"),
        ("time", "2026-03-02T10:01:30Z", "2026-03-02T11:00:00+01:00"),
        ("time", "46083.41770833", "46083.41666667"),
        ("date,time", "2026-03-03,00:00:30", "2026-03-02,23:59:00"),
    ],
)
def test_rows_come_in_time_order_in_seconds(header, later, earlier):
    log = read(f"{header},price_cpm,rate\n{later},2,0.2\n{earlier},1,0.1\n")

    assert log.time[1] - log.time[0] == 90
    assert log.price.tolist() == [0.001, 0.002]
    assert log.rate.tolist() == [0.1, 0.2]


def test_every_fault_is_reported_by_row_and_column():
    error = refusal("Report\nCPM,rate,converted\n-1,0.5,0\nabout 4,25,0\n,0.5,2\n1e999,nan,0\n")

    assert [(problem.row, problem.column) for problem in error.problems] == [
        (3, "CPM"), (4, "CPM"), (4, "rate"), (5, "CPM"), (5, "converted"), (6, "CPM"), (6, "rate"),
    ]  # fmt: skip
    assert 'row 4, column "CPM": "about 4" is not a number.' in str(error)
    assert "If it is a percentage" in error.problems[2].message


def test_prices_in_two_currencies_are_refused():
    assert 'row 3, column "price_cpm": "€2" is in €' in str(refusal("price_cpm\n$1\n€2\nUSD 3\n"))


def test_a_long_log_keeps_every_value_and_row_number():
    prices = np.random.default_rng(1).lognormal(1, 2, 60_000)
    rows = [repr(round(price, index % 17)) for index, price in enumerate(prices.tolist())]
    content = "price_cpm,rate\n" + "".join(f"{row},1\n" for row in rows)

    assert read(content).price.tolist() == [float(row) / 1000 for row in rows]
    assert [problem.row for problem in refusal(content + "\n7,x\n").problems] == [60_003]


def test_a_file_full_of_faults_lists_the_first_and_counts_the_rest():
    error = refusal("price_cpm,rate\n" + "x,1\n" * 5000)

    assert (len(error.problems), error.count) == (200, 5000)
    assert str(error).endswith("and 4,980 more")
