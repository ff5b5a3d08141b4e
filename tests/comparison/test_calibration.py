"""A quick form of benchmarks/experiment_calibration.py, on the real engine."""

import pytest

from benchmarks.experiment_calibration import exclusion_rates, play_arms
from campaigns.comparison import Metric
from campaigns.engine import Controller

QUICK = {"draws": 24, "days": 1}


@pytest.fixture(scope="module")
def halves():
    return play_arms(0.5, [Controller.MPC], **QUICK)[0]


def test_identical_arms_exclude_zero_about_one_time_in_twenty(halves):
    rates = exclusion_rates(halves, halves, campaigns=48, runs=800)
    assert 0.02 < rates[Metric.CONVERSIONS] < 0.08
    assert max(rates.values()) < 0.08


def test_cycles_as_samples_would_misjudge_the_bid_variance(halves):
    rates = exclusion_rates(halves, halves, campaigns=24, runs=300, naive=True)
    assert rates[Metric.BID_VARIANCE] > 2 * 0.05


def test_an_uneven_split_alone_is_not_taken_for_a_difference():
    (large,), (small,) = (play_arms(share, [Controller.MPC], **QUICK) for share in (0.8, 0.2))
    how = {"share": 0.2, "campaigns": 24, "runs": 150}
    assert max(exclusion_rates(large, small, **how).values()) < 0.08
    assert exclusion_rates(large, small, allow_for_size=False, **how)[Metric.BID_VARIANCE] > 0.2
