"""The weekly traffic shape, the daily rhythm, and the plan line that they make."""

import numpy as np
import pytest

from campaigns.engine import Delivery, HourlyHistory, blank_memory, learn_rhythm, learn_traffic, plan_shares
from tests.engine.bench import MIDNIGHT, Bench, log_normal, situation_of

SWING = np.sin(2 * np.pi * np.arange(24) / 24)
FLAT = np.ones(24)


def history(*, requests=(), prices=()):
    """Days from a Monday on, hour by hour, for the second of two campaigns. nan is not covered."""
    days = len(requests) or len(prices)
    requests = np.ravel(requests) if len(requests) else np.full(24 * days, 9000.0)
    hour = np.flatnonzero(~np.isnan(requests))
    price = np.ravel(prices)[hour] if len(prices) else np.ones(len(hour))
    requests, ones = requests[hour], np.ones(len(hour))
    win_rate, spend = log_normal(0.005, 0.01 * price)
    wins = requests * win_rate
    when = (np.ones_like(hour), days - hour // 24, hour % 168, 3600 * ones)
    return HourlyHistory(2, *when, 0.005 * ones, requests, requests, wins, requests * spend, wins, ones > 0)


def test_without_history_there_is_a_mild_night_and_no_rhythm():
    day = learn_traffic(history())[1, :24]
    assert day.argmin() in (3, 4) and 1.5 < day.max() / day.min() < 3
    assert np.array_equal(learn_rhythm(history()), np.ones((2, 24)))


def test_one_day_of_traffic_shapes_the_whole_week_of_its_own_campaign():
    other, own = learn_traffic(history(requests=[5000 * (1 + 0.8 * SWING)]))
    assert own == pytest.approx(np.tile(1 + 0.8 * SWING, 7), abs=0.02)
    assert other == pytest.approx(learn_traffic(history())[0])


def night_at(hour, depth=0.8):
    return 1 - depth * np.cos(2 * np.pi * (np.arange(24) + 0.5 - hour) / 24)


def learned_from(day, hours, siblings=None):
    seen = np.where(np.isin(np.arange(24), hours), 5000 * day, np.nan)
    hint = None if siblings is None else np.tile(siblings, (2, 7))
    shape = learn_traffic(history(requests=[seen]), hint)[1, 24:48]
    return shape / shape.mean()


@pytest.mark.parametrize("day", [FLAT, night_at(4), night_at(4, 0.4), night_at(10), night_at(1)])
def test_a_morning_tells_much_of_its_day(day):
    assert learned_from(day, range(8))[:8].sum() / 24 == pytest.approx(day[:8].sum() / 24, abs=0.045)


def test_an_evening_does_not_make_the_night_as_busy_as_itself():
    assert learned_from(night_at(4), range(18, 24))[1:7].mean() < 0.5


def test_siblings_are_followed_until_its_own_requests_say_otherwise():
    theirs = night_at(14)
    assert learned_from(theirs, [], siblings=theirs) == pytest.approx(theirs, abs=0.2)
    assert learned_from(theirs, range(2), siblings=theirs) == pytest.approx(theirs, abs=0.2)
    assert learned_from(FLAT, range(10), siblings=theirs) == pytest.approx(FLAT, abs=0.2)


def test_the_siblings_rhythm_serves_until_it_has_two_days_of_its_own():
    theirs = np.tile(np.exp(0.3 * SWING), (2, 1))
    assert learn_rhythm(history(prices=[FLAT]), theirs)[1] == pytest.approx(theirs[1])
    assert learn_rhythm(history(prices=[FLAT, FLAT]), theirs)[1] == pytest.approx(FLAT)


def test_a_quiet_weekend_is_learned_and_an_empty_hour_is_not_shut():
    day = np.array([0] + [4000] * 23)
    shape = learn_traffic(history(requests=([day] * 5 + [day / 2] * 2) * 3))[1]
    assert shape[5 * 24 + 12] / shape[12] == pytest.approx(0.5, abs=0.04)
    assert 0 < shape[0] < 0.02


def test_two_days_that_agree_make_a_rhythm():
    prices = np.exp(0.3 * SWING)
    assert learn_rhythm(history(prices=[prices, 1.2 * prices]))[1] == pytest.approx(prices, rel=0.06)


@pytest.mark.parametrize(
    "days",
    [
        pytest.param([0.3], id="one day"),
        pytest.param([0.3, -0.3], id="days that disagree"),
        pytest.param([0, 0, 0.3], id="one odd day"),
        pytest.param([0.3, 0.3, 0.3, 0], id="it stopped yesterday"),
    ],
)
def test_an_accident_is_no_rhythm(days):
    assert learn_rhythm(history(prices=np.exp(np.outer(days, SWING))))[1] == pytest.approx(FLAT, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "by_noon"),
    [
        ({}, 0.5),
        ({"traffic": ([1] * 12 + [3] * 12) * 7}, 0.25),
        ({"delivery": Delivery.AHEAD}, 0.58),
        ({"rhythm": [0.8] * 12 + [1.25] * 12}, 0.66),
        ({"rhythm": [0.8] * 12 + [1.25] * 12, "delivery": Delivery.EVEN}, 0.5),
    ],
)
def test_the_plan_follows_traffic_rhythm_and_delivery(settings, by_noon):
    times = MIDNIGHT + np.array([[-5, 0, 43200, 86400, 90000]])
    shares = plan_shares(situation_of(**settings), blank_memory(1), times)[0]
    assert shares == pytest.approx([0, 0, by_noon, 1, 1], abs=0.005)
    assert Bench(settings, now=times[0, 2]).ask()[0].planned_spend == pytest.approx(100 * shares[2])
