from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("2026-03-02T10:05:07.25Z", "2026-03-02T10:05:07.250000+00:00"),
        ("2026-03-02 10:05:07 -0330", "2026-03-02T10:05:07-03:30"),
        ("2026/3/2 10:05 UTC", "2026-03-02T10:05:00+00:00"),
        ("2026-03-02 10:05 GMT+2", "2026-03-02T10:05:00+02:00"),
        ("2026-03-02 24:00", "2026-03-03T00:00:00"),
        ("02.03.2026", "2026-03-02T00:00:00"),
        ("3/3/26", "2026-03-03T00:00:00"),
        ("Mon, Mar 2, 2026 12:05 AM", "2026-03-02T00:05:00"),
        ("2-Mar-26 12:05\u202fpm", "2026-03-02T12:05:00"),
        ("2. März 2026", "2026-03-02T00:00:00"),
        ("2026年3月2日", "2026-03-02T00:00:00"),
        ("20260302", "2026-03-02T00:00:00"),
        ("46083,5", "2026-03-02T12:00:00"),
    ],
)
def test_a_date_is_read_as_written(column, written, value):
    assert column(f"name;start\nA;{written}\n", "start") == [value]


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("2026-02-30", "is not a real date"),
        ("2026-03-02 25:00", "is not a real date"),
        ("2026-03-02 13:00 PM", "is not a real date"),
        ("2 Foo 2026", "is not a real date"),
        ("2026-03-02 10:00 IST", "Write an offset"),
        ("soon", "is not a date"),
    ],
)
def test_a_bad_date_names_its_cause(refusal, written, cause):
    assert cause in refusal(f"name;start\nA;{written}\n", "start")


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("start\n01/02/2026\n13/02/2026", "2026-02-01"),
        ("start\n01/02/2026\n01/13/2026", "2026-01-02"),
        ("start,end\n01/02/2026,28/02/2026", "2026-02-01"),
    ],
)
def test_the_date_order_is_settled_by_the_column_or_the_file(column, content, value):
    assert column(content, "start")[0].startswith(value)


def test_an_ambiguous_date_without_evidence_asks_for_the_order(refusal, column):
    content = "start\n01/02/2026\n"

    assert 'row 2, column "start": "01/02/2026" could have the day or the month' in refusal(content, "start")
    assert column(content, "start", date_order="mdy") == ["2026-01-02T00:00:00"]


def test_a_column_in_both_orders_names_the_odd_cell(refusal):
    assert "row 3" in refusal("start\n13/01/2026\n01/14/2026\n15/01/2026\n", "start")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    moments=st.lists(
        st.datetimes(datetime.fromisoformat("2000-01-01"), datetime.fromisoformat("2099-01-01")), min_size=1
    ),
    pattern=st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%y %I:%M:%S.%f %p", "%d %B %Y %H:%M:%S,%f"]),
)
def test_any_time_reads_back(column, moments, pattern):
    content = "name;start\n" + "".join(f"A;{moment:{pattern}}\n" for moment in moments)

    assert column(content, "start", date_order="mdy") == [moment.isoformat() for moment in moments]
