import pytest

from campaigns.simulation.options import BacktestOptions, SimulateOptions, SimulationError


@pytest.mark.parametrize(
    ("given", "option", "cause"),
    [
        ({"budget": 0}, "budget", "between 0.000000001 and 1,000,000,000,000"),
        ({"budget": float("nan")}, "budget", "between"),
        ({"cost_cap": float("inf")}, "cost_cap", "between"),
        ({"episodes": 1001}, "episodes", "between 1 and 1,000"),
        ({"seed": -1}, "seed", "between 0 and"),
        ({"view_seconds": 5}, "view_seconds", "one of 0, 2, 6, 15"),
        ({"objective": "awareness", "billed_per_view": True}, "billed_per_view", "impressions, not views"),
        ({"cycle_seconds": 7}, "cycle_seconds", "divide a day"),
        ({"auctions": 2_000_001}, "episodes", "200,000,100 auctions in all, and the limit is 200,000,000"),
        ({"cycle_seconds": 15}, "episodes", "576,000 cycles in all, and the limit is 300,000"),
        ({"cycle_seconds": 2, "days": 2, "episodes": 1}, "cycle_seconds", "86,400 cycles in an episode"),
    ],
)
def test_a_simulation_past_a_limit_is_refused_with_the_option_to_change(given, option, cause):
    with pytest.raises(SimulationError, match=cause) as refusal:
        SimulateOptions(**given)
    assert refusal.value.option == option


def test_a_backtest_checks_its_options_too():
    with pytest.raises(SimulationError, match="between 2 and 3,600"):
        BacktestOptions(budget=1, cycle_seconds=1)


def test_market_prices_are_given_as_cpm():
    market = SimulateOptions(median_price_cpm=12, reserve_price_cpm=3, objective="awareness").market()
    assert (market.median_price, market.reserve_price, market.median_rate) == (0.012, 0.003, None)
