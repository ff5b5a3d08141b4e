from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaigns import dayparts, display
from campaigns.money import plain


@given(st.decimals(0, 10**12, places=12))
def test_money_is_sent_with_every_digit_and_no_exponent(value):
    assert Decimal(plain(value)) == value
    assert set(plain(value)) <= set("0123456789.")


@pytest.mark.parametrize(
    ("value", "currency", "text"),
    [
        (Decimal("1234.5"), "USD", "$1,234.50"),
        (Decimal("0.00004"), "EUR", "€0.00004"),
        (0.031249, "USD", "$0.0312"),
        (Decimal("0E-9"), "USD", "$0.00"),
        (25881.4, "JPY", "¥25,881"),
        (Decimal(-5), "CHF", "-CHF\N{NO-BREAK SPACE}5.00"),
    ],
)
def test_a_price_reads_as_its_currency_is_written(value, currency, text):
    assert display.precise(value, currency) == text


def test_a_price_is_labelled_and_scaled_by_objective():
    assert display.price(Decimal("0.0052"), "awareness", "USD") == "$5.20 CPM"
    assert display.price(Decimal("0.0052"), "video_views", "USD") == "$0.0052 CPV"


@given(st.text("01", min_size=168, max_size=168))
def test_a_daypart_survives_the_trip_through_ranges(daypart):
    assert dayparts.from_ranges(dayparts.to_ranges(daypart)) == daypart


@pytest.mark.parametrize(
    ("value", "currency", "text"),
    [(0.678, "USD", "$0.68"), (-2.9e-8, "USD", "$0.00"), (Decimal("-1234.4"), "JPY", "-¥1,234")],
)
def test_an_amount_has_its_currencys_own_places(value, currency, text):
    assert display.amount(value, currency) == text
