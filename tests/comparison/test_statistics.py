from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from campaigns.comparison import Difference, Metric, Pairs, Totals, compare, is_off_split, judge
from campaigns.comparison.intervals import paired_difference


def pairs_of(control, challenger, share=0.5):
    """Awareness campaigns that spend their whole budget, given each arm's impressions."""
    ones = np.ones(len(control))
    arms = (
        Totals(1e6 * ones, 100 * part * ones, np.array(won, float), 1e6 * ones, 1.01e6 * ones)
        for won, part in ((control, 1 - share), (challenger, share))
    )
    return Pairs(*arms, challenger_share=share, budget=100 * ones, cost_cap=np.inf * ones, video=ones < 0)


def test_equal_weights_give_the_paired_t_interval():
    control, challenger = np.random.default_rng(1).normal(10, 1, (2, 7))
    ones = np.ones(7)
    found = paired_difference((control, ones), (challenger, ones), weight=ones)
    assert found.interval() == pytest.approx(stats.ttest_rel(challenger, control).confidence_interval())


def test_one_huge_campaign_among_small_ones_keeps_the_stated_risk():
    rng, size = np.random.default_rng(2), np.array([1000.0, 300, *[10] * 18])
    excluded = [
        abs(paired_difference(*((rng.poisson(50 * size), size) for _ in range(2)), weight=size).sign())
        for _ in range(1500)
    ]
    assert 0.005 < np.mean(excluded) < 0.06


@pytest.mark.parametrize("share", [0.5, 0.2])
def test_swapping_the_sides_mirrors_every_interval(share):
    first, second = [8000, 8100, 7700, 8400], [2100, 1900, 2050, 2200]
    forward, back = compare(pairs_of(first, second, share)), compare(pairs_of(second, first, 1 - share))
    assert set(forward) == {Metric.CONVERSIONS, Metric.BUDGET_UTILISATION, Metric.CPM, Metric.BID_VARIANCE}
    for metric, found in forward.items():
        low, high = back[metric].interval()
        assert found.interval() == pytest.approx((-high, -low), abs=1e-12)


def test_a_small_arm_is_not_blamed_for_the_variance_that_its_size_explains():
    pairs = pairs_of([8000] * 5, [2000] * 5, share=0.2)

    def sign(variance):
        noisy = replace(pairs.challenger, bid_square_sum=np.full(5, 1e6 * (1 + variance)))
        return compare(replace(pairs, challenger=noisy))[Metric.BID_VARIANCE].sign()

    assert [sign(variance) for variance in (0.005, 0.01, 0.039, 0.05)] == [-1, 0, 0, 1]


def test_an_arm_that_wins_nothing_loses():
    found = compare(pairs_of([900, 1000, 1100], [0, 0, 0]))
    assert Metric.CPM not in found
    assert judge(found, planned_days=3, is_complete=True) == "control_better"


def test_arms_that_differ_only_by_rounding_do_not_differ():
    found = compare(pairs_of([0.3, 0.6, 0.9], [0.1 + 0.2, 0.2 + 0.4, 0.9]))
    assert [each.sign() for each in found.values()] == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("conversions", "overrun", "is_complete", "verdict"),
    [
        (2.5, 0, True, "challenger_better"),
        (-2.5, 0, True, "control_better"),
        (2.5, 0, False, "too_early"),
        (4, 0, False, "challenger_better"),
        (1.5, 0, True, "no_clear_difference"),
        (4, 2.5, True, "trade_off"),
        (4, -2.5, True, "challenger_better"),
        (0, 2.5, True, "no_clear_difference"),
        (0, 4, True, "control_better"),
    ],
)
def test_the_verdict_by_standard_errors_of_lead(conversions, overrun, is_complete, verdict):
    leads = {Metric.CONVERSIONS: conversions, Metric.CAP_OVERRUN: overrun}
    found = {metric: Difference(10, 10 + lead, 1000, 1, 999) for metric, lead in leads.items()}
    assert judge(found, planned_days=7, is_complete=is_complete) == verdict


@pytest.mark.parametrize(
    ("control", "challenger", "is_off"),
    [(0, 0, False), (7, 3, False), (800, 0, True), (78_000, 22_000, True), (7.99e10, 2.01e10, False)],
)
def test_traffic_is_off_only_beyond_chance_and_a_trifle(control, challenger, is_off):
    assert is_off_split(np.array([control]), np.array([challenger]), challenger_share=0.2) == [is_off]
