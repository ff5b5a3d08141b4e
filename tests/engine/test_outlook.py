"""Projections against what then happens: without noise first, and then a quick form of the benchmark."""

import numpy as np
import pytest

from benchmarks.projections import SETTINGS, check
from campaigns.engine import Delivery, outlook
from campaigns.engine.smoothing import influence, smooth
from tests.engine.bench import MIDNIGHT, Bench, log_normal

RHYTHM = np.exp(-0.35 * np.sin(2 * np.pi * (np.arange(24) + 0.5) / 24))  # cheap at 06:00, dear at 18:00


def play(bench, cycles):
    for _ in range(cycles):
        price = bench.settings["rhythm"][int(bench.now - MIDNIGHT) // 3600]
        bench.run(1, market=lambda bid, price=price: log_normal(bid, median=0.01 * price))
    return bench.spent, sum(each["conversions"] for each in bench.stats)


@pytest.mark.parametrize("delivery", [Delivery.BEST_VALUE, Delivery.EVEN, Delivery.AHEAD])
@pytest.mark.parametrize("change", [{"budget": 120}, {"cost_cap": 0.0033}, {"max_bid": 0.004}])
def test_projections_allow_for_the_prices_to_come(delivery, change):
    bench = Bench({"initial_bid": 0.004, "delivery": delivery, "rhythm": RHYTHM})
    play(bench, 36)
    bench.settings |= change
    ahead = outlook(*bench.inputs())
    happened = play(bench, 108)
    assert (ahead.spend.expected, ahead.conversions.expected) == pytest.approx(happened, rel=0.05)
    by_one_decision = (ahead.decisions.projected_spend, ahead.decisions.projected_conversions)
    assert by_one_decision == pytest.approx(happened, rel=0.1)


def test_ahead_delivery_is_projected_to_get_cheaper_as_it_slows():
    bench = Bench({"initial_bid": 0.005, "delivery": Delivery.AHEAD, "rhythm": np.ones(24)})
    play(bench, 12)
    ahead = outlook(*bench.inputs())
    assert ahead.conversions.expected == pytest.approx(play(bench, 132)[1], rel=0.015)


def test_steps_that_span_days_keep_to_the_schedule_and_the_rhythm():
    weekday_evenings = np.array([day < 5 and hour >= 16 for day in range(7) for hour in range(24)])
    bench = Bench({"initial_bid": 0.004, "rhythm": RHYTHM})
    play(bench, 36)
    # Its sixteen steps of two days each all start at 06:00, when it is cheap and shut.
    flight = {"period_end": bench.now + 32 * 86400, "traffic": weekday_evenings, "budget": 1e5}
    ahead = outlook(*bench.inputs(max_bid=0.004, **flight))
    auctions, dearer = 24 * 8 * 7200, RHYTHM[None, 16:] / RHYTHM[6]
    fitted = auctions * np.mean(dearer * ahead.decisions.landscape.spend_at(0.004 / dearer))
    assert ahead.spend.expected - bench.spent == pytest.approx(fitted, rel=0.02)
    # The bid has been seen at morning prices only, so the evenings lie far out on the curves.
    true = auctions * np.mean([log_normal(0.004, median=0.01 * price)[1] for price in RHYTHM[16:]])
    assert ahead.spend.low < bench.spent + true < ahead.spend.high
    assert ahead.rough


def test_a_campaign_that_has_stopped_ends_where_it_is():
    bench = Bench()
    bench.run(30)
    ahead = outlook(*bench.inputs(budget=5))
    assert [*ahead.spend.low, *ahead.spend.expected, *ahead.spend.high] == pytest.approx([bench.spent] * 3)


def test_more_auctions_narrow_the_range():
    def width(scale):
        bench = Bench({"initial_bid": 0.005, "budget": 100 * scale})
        bench.run(30, requests=1200 * scale)
        ahead = outlook(*bench.inputs(max_bid=0.0049))
        return ((ahead.spend.high - ahead.spend.low) / ahead.spend.expected).item(), ahead.rough.item()

    (few, rough_with_few), (many, rough_with_many) = width(0.03), width(10)
    assert many < few / 3
    assert (rough_with_few, rough_with_many) == (True, False)


def test_influence_is_each_nodes_share_in_the_fit():
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(2, 25)), rng.exponential(100, (2, 25))
    shares = influence(np.zeros(2), weights, 0.1)
    assert (shares * values).sum(1) == pytest.approx(smooth(values, weights, 0.1)[:, 12])


@pytest.mark.parametrize("name", ["video, one hour", "awareness, one day"])
def test_in_the_simulator_a_projection_is_within_a_tenth_or_says_that_it_may_not_be(name):
    checked = check(SETTINGS[name], episodes=8, deliveries=[Delivery.BEST_VALUE, Delivery.AHEAD])
    assert checked.error[~checked.rough].max() < 0.1
    assert checked.in_range[checked.inside].mean() > 0.95
    # The warning is no way out: here a budget never draws it, and a maximum bid seldom.
    assert not checked.rough[checked.changed == "budget"].any()
    assert checked.rough[checked.changed == "max_bid"].mean() < 0.1
