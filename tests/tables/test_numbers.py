from decimal import Decimal

import pytest
from babel.numbers import format_currency
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1,234.50", "1234.5"),
        ("1.234,50 €", "1234.5"),
        ("1\u202f234,5", "1234.5"),
        ("CHF 1'234.50", "1234.5"),
        ("₹12,34,567", "1234567"),
        ("1.234.567", "1234567"),
        ("0,123", "0.123"),
        ("1234,567", "1234.567"),
        ("1 234,567", "1234.567"),
        ("$.50", "0.5"),
        ("kr. 5", "5"),
        ("(3.00)", "-3"),
        ("-$3", "-3"),
        ("4E-05", "0.00004"),
        ("123456789012.123456789012", "123456789012.123456789012"),
    ],
)
def test_a_number_that_shows_its_own_marks_is_read_exactly(column, written, value):
    assert column(f"name;spend\nA;{written}\n", "spend") == [Decimal(value)]


@pytest.mark.parametrize("written", ["1,23,4", "1.2.3", "12 5", "5k", "1-2", "--5", "(5", "inf", "5 apples"])
def test_anything_else_is_not_a_number(refusal, written):
    assert f'row 2, column "spend": "{written}" is not a number' in refusal(f"name;spend\nA;{written}\n")


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("spend;name\n1,234;A\n2,5;B", "1.234"),
        ("spend;name\n1,234;A\n2.5;B", "1234"),
        ("spend;bid\n1.234;0,004", "1234"),
        ("spend\timpressions\n1.234\t25,881", "1.234"),
        ("spend;impressions\n1.234;25.000", "1234"),
        ("spend,impressions\n1.234,25.000", "1.234"),
        ('spend,name\n"1,234",A', "1234"),
    ],
)
def test_an_ambiguous_number_is_settled_by_its_column_or_its_file(column, content, value):
    assert column(content, "spend")[0] == Decimal(value)


def test_an_ambiguous_number_without_evidence_asks_once_for_the_decimal_mark(refusal, column):
    content = "name;spend\nA;7\nB;1,234\nC;15,678\n"

    assert refusal(content) == (
        'file: row 3, column "spend": "1,234" could be thousands or decimals. '
        "Choose the decimal mark (--decimal-mark)."
    )
    assert column(content, "spend", decimal_mark=",")[1] == Decimal("1.234")
    assert column(content, "spend", decimal_mark=".")[1] == 1234


def test_a_column_written_both_ways_names_the_odd_cell(refusal):
    message = refusal("name;spend\nA;1,5\nB;2.5\nC;3,5\n")

    assert 'row 3, column "spend": "2.5" does not fit the decimal comma' in message


def test_a_leading_zero_is_never_thousands(refusal):
    assert '"0,123" does not fit the decimal point' in refusal("name;spend\nA;1.5\nB;2.5\nC;0,123\n")


def test_a_percentage_is_not_an_amount(refusal):
    assert "is a percentage" in refusal("name,spend\nA,5%\n")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    amounts=st.lists(st.decimals(-(10**12), 10**12, places=2), min_size=1, max_size=5),
    locale=st.sampled_from(["en_US", "de_DE", "fr_FR", "en_IN", "pt_BR", "sv_SE", "nl_NL"]),
)
def test_money_as_any_locale_prints_it_reads_back(column, amounts, locale):
    rows = "".join(f"A\t{format_currency(amount, 'EUR', locale=locale)}\n" for amount in amounts)

    assert column("name\tspend\n" + rows, "spend") == amounts
