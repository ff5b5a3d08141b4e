from dataclasses import replace

import numpy as np
import pytest

from campaigns.engine import Controller
from campaigns.simulation import Market, comparison
from campaigns.simulation.options import BacktestOptions, SimulateOptions, SimulationError
from campaigns.simulation.studies import backtest, simulate
from campaigns.tables import AuctionLog

SMALL = SimulateOptions(episodes=2, auctions=20_000, budget=10, cycle_seconds=3600)


@pytest.fixture
def short_grids(monkeypatch):
    rates = [{"dogd_rate": rate} for rate in (0.001, 0.3, 0.002)]
    monkeypatch.setattr(
        comparison, "GRIDS", {Controller.PID: [{"pid_integral": 0.3}], Controller.DOGD: rates}
    )


@pytest.fixture(scope="module")
def played():
    steps = []
    return simulate(SMALL, lambda stage, share: steps.append(share)), steps


def log(*, hours=24, **columns):
    day = Market(auctions_per_day=20_000).draw(0)
    return replace(AuctionLog(day.price, day.rate, day.converted, day.time * hours / 24), **columns)


def test_every_controller_is_scored_for_maximum_delivery_and_under_a_cap_that_binds(played):
    uncapped, capped = played[0].runs
    assert [score.controller for score in capped.scores] == ["mpc", "paper", "pid", "dogd", "optimal"]
    assert uncapped.cost_cap is None
    assert capped.cost_cap == pytest.approx(0.9 * uncapped.scores[-1].cost, rel=0.05)
    assert capped.scores[-1].budget_utilisation < 0.9 < 0.999 < uncapped.scores[-1].budget_utilisation
    for score in uncapped.scores[:-1]:
        assert 0.5 < score.share_of_optimal < 1
        assert score.budget_utilisation <= 1


def test_the_initial_bids_are_the_papers_seven(played):
    run = played[0].runs[0]
    assert run.initial_bids == [0.0001, 0.000464, 0.00215, 0.01, 0.0464, 0.215, 1]
    assert run.bid_paths["pid"][0] == 0.01
    shares = [score.share_of_optimal for score in run.by_initial_bid["dogd"]]
    assert shares[0] < shares[1] < shares[2] < shares[3]


def test_progress_rises_to_exactly_one(played):
    steps = played[1]
    assert np.all(np.diff(steps) > 0)
    assert steps[-1] == 1


def test_a_seed_fixes_the_result(short_grids):
    options = replace(SMALL, episodes=1, auctions=2000)
    first = simulate(options)
    assert simulate(options) == first
    assert simulate(replace(options, seed=1)).runs != first.runs


def test_a_baseline_plays_with_its_best_setting_found_on_other_auctions(short_grids, monkeypatch):
    days_by_stage, real = [], comparison.contest

    def recording(arena, bidders, **options):
        days_by_stage.append({arena.draw(bidder.episode, 0).price[0] for bidder in bidders[::8]})
        return real(arena, bidders, **options)

    monkeypatch.setattr(comparison, "contest", recording)
    assert simulate(SMALL).runs[0].tuned[1].setting == {"dogd_rate": 0.3}
    tuning, reported, _ = days_by_stage
    assert len(reported) == 2
    assert tuning.isdisjoint(reported)


def test_a_backtest_runs_over_the_logs_own_times(short_grids):
    result = backtest(log(hours=2), BacktestOptions(budget=10, cycle_seconds=300))
    (run,) = result.runs
    assert result.objective == "video_views"
    assert run.path_hours[-1] == pytest.approx(2 - 1 / 12, abs=0.01)
    assert run.scores[0].share_of_optimal > 0.95


def test_a_log_whose_rates_are_all_one_is_awareness(short_grids):
    rates = np.ones(len(log()))
    result = backtest(log(rate=rates), BacktestOptions(budget=10, cycle_seconds=3600))
    assert result.objective == "awareness"
    assert result.runs[0].scores[0].conversions == result.runs[0].scores[0].impressions


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"budget": 1000}, "The budget never binds"),
        ({"budget": 0.1}, "chance decides much"),
        ({"budget": 10, "cost_cap": 11}, "Was a price per thousand"),
        ({"budget": 10, "cost_cap": 1e-6}, "No constant bid can keep the cost cap"),
    ],
)
def test_terms_that_make_the_comparison_empty_get_a_warning(short_grids, given, warning):
    (found,) = backtest(log(hours=10), BacktestOptions(cycle_seconds=3600, **given)).warnings
    assert warning in found


@pytest.mark.parametrize(
    ("columns", "budget", "cause"),
    [
        ({"hours": 0.001}, 10, "span 3.6 seconds, or 2 cycles of 2 seconds"),
        ({"hours": 24 * 20_000}, 10, "check the time column"),
        ({"price": np.zeros(len(log()))}, 10, "nothing to pace"),
        ({}, 1e-6, "Too small to pay for a single auction"),
    ],
)
def test_a_log_that_cannot_be_paced_is_refused(columns, budget, cause):
    with pytest.raises(SimulationError, match=cause):
        backtest(log(**columns), BacktestOptions(budget=budget))


def test_video_views_on_a_log_without_rates_gets_a_warning(short_grids):
    options = BacktestOptions(budget=10, objective="video_views", cycle_seconds=3600)
    (found,) = backtest(log(hours=10, rate=np.ones(len(log()))), options).warnings
    assert "Was awareness meant?" in found
