import numpy as np
import pytest

from campaigns.simulation import Market
from campaigns.simulation.logs import auctions_of, resample
from campaigns.tables import AuctionLog


def log(time=None, converted=None):
    return AuctionLog(np.array([1.0, 2, 3, 4]), np.full(4, 0.5), converted, time and np.array(time, float))


@pytest.mark.parametrize("time", [None, [7, 7, 7, 7]])
def test_a_log_without_usable_times_is_spread_over_a_day(time):
    auctions, seconds = auctions_of(log(time), awareness=False)
    assert (list(auctions.time / 3600), seconds) == ([3, 9, 15, 21], 86_400)


def test_auctions_stamped_with_one_hour_are_spread_over_that_hour():
    auctions, seconds = auctions_of(log(time=[36_000, 36_000, 39_600, 50_400]), awareness=False)
    assert (list(auctions.time), seconds) == ([900, 2700, 5400, 16_200], 18_000)


def test_a_log_stretched_to_another_length_keeps_every_auction():
    auctions, seconds = auctions_of(log(time=[0, 1e-9, 5, 1e8]), awareness=False, seconds=180)
    assert (len(auctions.between(0, 180)), seconds) == (4, 180)


def test_conversions_are_the_outcomes_or_the_rates_or_for_awareness_the_impressions():
    outcomes = np.array([0.0, 1, 0, 0])
    assert auctions_of(log(converted=outcomes), awareness=False)[0].converted.sum() == 1
    assert auctions_of(log(), awareness=False)[0].converted.sum() == 2
    assert auctions_of(log(converted=outcomes), awareness=True)[0].converted.sum() == 4


def test_a_resampled_log_has_other_auctions_but_each_hours_prices():
    day = Market(auctions_per_day=2400, price_swing=0.4).draw(0)
    again = resample(day, slot_seconds=3600, seed=0)
    assert np.mean(again.price == day.price) < 0.05
    for start in range(0, 86_400, 3600):
        assert set(again.between(start, start + 3600).price) < set(day.between(start, start + 3600).price)
