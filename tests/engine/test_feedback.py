import numpy as np
import pytest

from campaigns.engine import Controller, Tuning, blank_memory, decide
from tests.engine.bench import MIDNIGHT, Bench, reports_of, situation_of, stat

BASELINES = [Controller.PID, Controller.DOGD]


def bids_after_half_the_target_spend(controller, tuning):
    situation = situation_of(2, now=MIDNIGHT + 600, budget=144, spent=1, controller=controller, initial_bid=1)
    stats = [stat(MIDNIGHT, MIDNIGHT + 600, 0.005, 1200, spend=0.5, campaign=row) for row in range(2)]
    return decide(situation, reports_of(stats), blank_memory(2), tuning)[0].bid


def test_pid_moves_the_log_bid_by_its_gains_times_the_error():
    tuning = Tuning(pid_proportional=0.1, pid_integral=np.array([0.1, 0.3]), pid_derivative=0.2)
    assert bids_after_half_the_target_spend(Controller.PID, tuning) == pytest.approx(
        0.005 * np.exp([0.2, 0.3])
    )


def test_dogd_moves_the_dual_variable_against_the_gradient():
    tuning = Tuning(dogd_rate=np.array([0.1, 0.4]))
    assert bids_after_half_the_target_spend(Controller.DOGD, tuning) == pytest.approx(
        [0.005 / 0.95, 0.005 / 0.8]
    )


@pytest.mark.parametrize("controller", [*BASELINES, Controller.PAPER])
def test_a_baseline_spends_its_budget_without_a_first_bid(controller):
    bench = Bench({"controller": controller})
    bench.run(144)
    assert 97 < bench.spent <= 100


@pytest.mark.parametrize("controller", BASELINES)
def test_a_baseline_keeps_the_cap(controller):
    bench = Bench({"controller": controller, "cost_cap": 0.003})
    bench.run(144)
    assert 0.0029 < bench.spent / sum(each["conversions"] for each in bench.stats) < 0.00303


@pytest.mark.parametrize(
    ("name", "value"), [("recent_wins", 0), ("max_step", 1), ("dogd_rate", np.array([np.nan]))]
)
def test_a_senseless_setting_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        Tuning(**{name: value})
