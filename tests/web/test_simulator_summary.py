import pytest

from campaigns.simulation.results import Run, Score
from campaigns.simulation.wording import figure
from campaigns.web.simulator.summary import NAMES, section


def capped_run(**shares_and_costs):
    scores = [
        Score(name, 0.7, 3000, 1000 * share, 0.01, 0, share, 0.002, 0, 0, cost_to_cap)
        for name, (share, cost_to_cap) in shares_and_costs.items()
    ]
    return Run(0.01, scores, [], [], {}, [], {name: [] for name in NAMES})


def test_a_controller_that_broke_the_cap_does_not_come_first():
    shown = section(
        capped_run(mpc=(0.99, 1.009), paper=(1.1, 1.12), pid=(0.9, 1), optimal=(1, 1)), "video_views"
    )
    assert shown.verdict == "MPC won the most views within the cap: 990."
    assert shown.remarks[0] == "Paper's MPC broke the cap, by up to 12.0%."


def test_a_lead_within_the_margins_is_called_too_close():
    shown = section(capped_run(mpc=(0.987, 1), pid=(0.99, 1), dogd=(0.98, 1)), "video_views")
    assert shown.verdict.endswith("Too close to tell apart from it: MPC.")


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (0.0000000123456, "0.00000001235"), (2.5, "2.5"), (100, "100"), (1234567.8, "1,234,568")],
)
def test_a_figure_has_four_digits_and_no_exponent_at_any_scale(value, text):
    assert figure(value) == text
