"""The simulated exchange's own bill, against what is stored and what was budgeted."""

from decimal import Decimal

import pytest

from benchmarks.bidder.auctioneer import Manner
from benchmarks.bidder.day import MANNERS, Day, play

pytestmark = pytest.mark.django_db

COARSE_DAY = Day(requests=6000, budget=Decimal(4), cycle_seconds=600, poll_seconds=300)


@pytest.mark.parametrize("exp", [35, None])
def test_a_flight_of_one_dollar_counts_the_quarter_of_its_bills_that_come_after_35_seconds(exp):
    manner = Manner(tells_wins=False, bill_seconds=(1, 35), slow_share=0.25, exp=exp)
    flight = Day(requests=1200, budget=Decimal(1), seconds=120, cycle_seconds=4, poll_seconds=2)
    result = play(manner, flight, seed=0)
    assert (result.stored, result.has_alert) == (result.billed, not exp)
    if exp:
        assert Decimal("0.97") <= result.billed[1] <= 1


@pytest.mark.long
@pytest.mark.parametrize("name", MANNERS)
def test_over_a_day_the_bill_is_what_is_stored_and_fills_the_budget(name):
    manner = MANNERS[name]
    result = play(manner, COARSE_DAY, seed=0)
    assert (result.stored, result.has_alert) == (result.billed, not manner.exp)
    assert result.billed[1] >= Decimal("0.97") * COARSE_DAY.budget
    if manner.exp:
        assert result.billed[1] <= COARSE_DAY.budget
