import numpy as np
import pytest

from campaigns.simulation import DAY_AND_NIGHT, Market

HOUR = 3600


def test_a_seed_gives_the_same_day_and_another_seed_another():
    market = Market(auctions_per_day=500)
    assert np.array_equal(market.draw(1).price, market.draw(1).price)
    assert not np.array_equal(market.draw(1).price[:9], market.draw(2).price[:9])


def test_prices_and_rates_are_log_normal_as_stated():
    day = Market(median_price=3, price_sigma=0.5, median_rate=0.1, rate_sigma=0.3).draw(0)
    assert len(day) == pytest.approx(200_000, rel=0.01)
    assert (np.median(day.price), np.log(day.price).std()) == pytest.approx((3, 0.5), rel=0.01)
    assert (np.median(day.rate), np.log(day.rate).std()) == pytest.approx((0.1, 0.3), rel=0.01)
    assert day.converted.sum() == pytest.approx(day.rate.sum(), rel=0.02)


def test_every_awareness_impression_converts_and_none_sells_under_the_reserve():
    day = Market(auctions_per_day=2000, median_rate=None, reserve_price=0.008).draw(0)
    assert set(day.rate) == set(day.converted) == {1}
    assert day.price.min() == 0.008


def test_traffic_follows_its_profile_on_any_day():
    day = Market(traffic=DAY_AND_NIGHT).draw(0, start=48 * HOUR, end=72 * HOUR)
    hourly = np.bincount((day.time // HOUR).astype(int) - 48)
    assert hourly == pytest.approx(200_000 / 24 * np.array(DAY_AND_NIGHT), rel=0.07)


def test_prices_swing_from_a_cheap_morning_to_a_dear_evening():
    day = Market(median_price=1, price_sigma=0, price_swing=0.4).draw(0)
    assert day.between(6 * HOUR, 6.1 * HOUR).price.mean() == pytest.approx(0.6, abs=0.001)
    assert day.between(18 * HOUR, 18.1 * HOUR).price.mean() == pytest.approx(1.4, abs=0.001)
