import numpy as np
import pytest

from campaigns.engine import Binding, Controller, Delivery, blank_memory, opening_bid, settled_until
from tests.engine.bench import MIDNIGHT, Bench, log_normal, stat

EVEN = 100 / 144


def running(cycles=30, **settings):
    bench = Bench({"initial_bid": 0.005, **settings})
    bench.run(cycles)
    return bench


@pytest.mark.parametrize(
    ("settings", "bid"),
    [({}, 0.02), ({"initial_bid": 3}, 3), ({"cost_cap": 2}, 2), ({"initial_bid": 3, "max_bid": 1}, 1)],
)
@pytest.mark.parametrize("controller", Controller)
def test_the_first_decision_is_the_opening_bid(settings, bid, controller):
    given = {"initial_bid": None, "cost_cap": None, "max_bid": None, **settings}
    assert opening_bid(budget=100, **given) == bid
    assert Bench({"controller": controller, **settings}).ask()[0].bid == [bid]


def test_the_chosen_bid_sits_where_the_curve_meets_the_target():
    made = running().last
    assert made.binding == [Binding.BUDGET]
    assert made.landscape.spend_at(made.bid[:, None])[0] * made.cycle_auctions == pytest.approx(
        made.target_spend
    )
    assert made.target_spend == pytest.approx(EVEN, rel=0.01)
    assert made.planned_spend == pytest.approx(29 * EVEN)


@pytest.mark.parametrize("spent", [100, 130, 99.9999])
def test_a_spent_budget_or_a_useless_remainder_stops_the_bidding(spent):
    made, _ = running().ask(spent=spent)
    assert (made.bid, made.binding, made.target_spend) == ([0], [Binding.BUDGET_SPENT], [0])
    assert made.spend_ceiling <= 100


def test_a_lower_maximum_bid_holds_at_once():
    made, _ = running().ask(max_bid=0.0001)
    assert (made.bid, made.binding) == ([0.0001], [Binding.MAX_BID])


@pytest.mark.parametrize(
    "market",
    [
        pytest.param(log_normal, id="everything is won"),
        pytest.param(lambda bid: 0.3 * np.array(log_normal(bid)), id="most is never won"),
        pytest.param(lambda bid: (log_normal(bid)[0], bid * log_normal(bid)[0]), id="first price"),
    ],
)
def test_the_bid_does_not_run_away_when_traffic_is_the_limit(market):
    bench = Bench({"initial_bid": 0.005, "budget": 1e6})
    bench.run(100, market=market)
    assert bench.last.binding == [Binding.TRAFFIC]
    assert 0.03 < bench.last.bid < 0.3
    assert bench.last.projected_spend == pytest.approx(bench.spent * 1.44, rel=0.15)


def test_a_cap_below_every_price_buys_nothing_and_recovers_when_prices_fall():
    bench = Bench({"cost_cap": 0.004})
    assert not bench.run(30, market=lambda bid: (bid >= 0.005, 0.005 * (bid >= 0.005))).any()
    assert (bench.last.bid, bench.last.binding) == ([0.004], [Binding.COST_CAP])
    assert bench.run(10)[-1] > EVEN


@pytest.mark.parametrize("delays", [(3,), (0, 0, 0), (0, 2, 6)])
def test_spend_in_flight_is_counted_for_each_late_source(delays):
    bench = Bench()
    spends = bench.run(60, delays=delays)
    assert spends[30:] == pytest.approx(EVEN, rel=0.04)
    assert bench.last.unreported_spend == pytest.approx(np.mean(delays) * EVEN, rel=0.05, abs=1e-6)


def test_a_source_later_than_the_open_reports_is_still_found():
    bench = Bench()
    bench.run(100, delays=(0, 14))
    assert bench.last.cycle_auctions == pytest.approx(1200, rel=0.02)
    assert bench.last.unreported_spend == pytest.approx(7 * bench.last.target_spend, rel=0.1)


def test_lost_reports_do_not_leave_the_servers_waiting_at_the_ceiling():
    bench = running()
    bench.run(20, delays=(np.inf,))
    assert bench.run(94)[10:80] == pytest.approx(EVEN, rel=0.1)
    assert 98 < bench.spent <= 100


def test_a_silence_without_traffic_is_not_taken_for_lost_reports():
    bench = running()
    bench.run(20, requests=0, delays=(np.inf,))
    bench.run(94)
    assert bench.spent == pytest.approx(100, abs=0.2)


def test_a_budget_raised_from_nothing_starts_at_the_opening_bid():
    bench = Bench({"budget": 0})
    bench.run(3)
    assert bench.ask(budget=100)[0].bid == [0.02]


def test_a_server_replaced_by_another_changes_nothing():
    bench = Bench()
    bench.run(20, delays=(0, 0, None))
    assert bench.run(50, delays=(0, None, 0)) == pytest.approx(EVEN, rel=0.03)


def test_a_server_that_enters_half_the_requests_still_spends_evenly():
    assert Bench().run(100, entered=0.5)[30:] == pytest.approx(EVEN, rel=0.1)


def test_spans_that_do_not_line_up_with_cycles_give_the_same_bid():
    bench = running()
    expected = bench.ask()[0].bid
    starts = np.arange(MIDNIGHT - 1000, bench.now - 250, 250)
    odd = Bench({"spent": bench.spent}, bench.now, stats=[stat(t, t + 250, expected[0], 500) for t in starts])
    assert odd.ask()[0].bid == pytest.approx(expected, rel=0.01)


def test_a_pause_is_neither_spend_nor_a_lack_of_traffic():
    bench = running()
    bench.now += 6 * 3600
    even = (100 - bench.spent) / (144 - 30 - 36)
    assert bench.run(10) == pytest.approx(even, rel=0.06)


def test_a_new_day_starts_from_yesterdays_curves_without_a_burst():
    bench = running(144, initial_bid=1)
    bench.settings |= {"period_start": bench.now, "period_end": bench.now + 86400}
    assert bench.run(6) == pytest.approx(EVEN, rel=0.05)


def test_requests_in_a_shut_daypart_do_not_change_the_level():
    bench = Bench({"initial_bid": 0.005, "traffic": [1, 1, 0, 0, 1, 1] * 28})
    bench.run(12)
    bench.stats += [stat(bench.now + t, bench.now + t + 600, 0, 90_000) for t in range(0, 7200, 600)]
    bench.now += 7200
    bench.run(3)
    assert bench.last.cycle_auctions == pytest.approx(1200, rel=0.02)


def test_a_suspect_stat_does_not_shape_the_curves():
    bench = running()
    bids = np.array([[0.004, 0.005]])
    expected = bench.ask()[0].landscape.spend_at(bids)
    bench.stats[-1] |= {"spend": 700, "trusted": False}
    assert bench.ask(budget=800)[0].landscape.spend_at(bids) == pytest.approx(expected, rel=0.02)


def test_a_corrected_stat_replaces_the_one_before():
    bench = running()
    expected = bench.ask()[0].bid
    bench.stats[-1]["spend"] *= 1.5
    _, bench.memory = bench.ask()
    bench.stats[-1]["spend"] /= 1.5
    assert bench.ask()[0].bid == pytest.approx(expected, rel=1e-3)


def test_a_lost_memory_warms_up_from_the_stored_stats():
    bench = running(60, initial_bid=1)
    expected = bench.ask()[0].bid
    bench.memory = blank_memory(1)
    assert bench.ask()[0].bid == pytest.approx(expected, rel=0.02)


def test_only_the_last_few_stats_are_needed_each_cycle():
    bench = running(100)
    assert sum(each["start"] >= settled_until(bench.memory) for each in bench.stats) == 9


def test_a_long_flight_spreads_its_budget_over_the_weekly_forecast():
    week = [2.0] * 120 + [1.0] * 48
    end = MIDNIGHT + 13 * 7 * 86400
    bench = Bench({"traffic": week, "period_end": end, "budget": 13 * 288, "cycle_seconds": 3600})
    assert bench.run(48)[6:] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("delivery", "by_noon"), [(Delivery.EVEN, 50), (Delivery.AHEAD, 58), (Delivery.ASAP, 100)]
)
def test_delivery_sets_how_much_is_spent_by_noon(delivery, by_noon):
    assert running(72, delivery=delivery).spent == pytest.approx(by_noon, abs=1)


@pytest.mark.parametrize("controller", Controller)
def test_a_what_if_answers_at_once_and_says_when_it_is_a_guess(controller):
    bench = running(controller=controller)
    same, more = bench.ask()[0], bench.ask(budget=400)[0]
    assert more.planned_bid > 1.5 * same.planned_bid
    assert more.projected_spend == pytest.approx(400, rel=0.01)
    assert (same.extrapolated, more.extrapolated) == ([False], [True])


@pytest.mark.parametrize(
    "change", [{"budget": 60}, {"budget": 150}, {"cost_cap": 0.0034}, {"max_bid": 0.004}]
)
def test_a_projection_is_within_a_tenth_of_what_then_happens(change):
    bench = running()
    projected = bench.ask(**change)[0]
    bench.settings |= change
    bench.run(114)
    conversions = sum(each["conversions"] for each in bench.stats)
    assert projected.projected_spend == pytest.approx(bench.spent, rel=0.1)
    assert projected.projected_conversions == pytest.approx(conversions, rel=0.1)
