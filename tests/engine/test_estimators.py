"""Each estimator's step alone: what it is given, and what it should make of it."""

from dataclasses import replace

import numpy as np
import pytest

from campaigns.engine import Delivery, Spread, Tuning, blank_memory
from campaigns.engine.arrivals import read_arrivals
from campaigns.engine.entry import Entry, learn_entry
from campaigns.engine.ledger import close_standing, open_standing
from campaigns.engine.losses import Losses, count_losses
from campaigns.engine.memory import states_of
from campaigns.engine.plan import look_ahead
from campaigns.engine.reshaping import Reshaping, compare_forecast
from campaigns.engine.rhythm_check import check_rhythm
from campaigns.engine.slope import likely_conversions
from campaigns.engine.spread import left_for_today
from campaigns.engine.traffic import count_traffic
from tests.engine.bench import MIDNIGHT, Bench, log_normal, reports_of, situation_of, stat

BLANK, TUNING = states_of(blank_memory(1)), Tuning()
ONE, YES = np.ones(1), np.ones(1, bool)


def at(cycle, **settings):
    return situation_of(now=MIDNIGHT + 600 * cycle, **settings)


def span(cycle, requests=1200, bid=0.005, **others):
    return stat(MIDNIGHT + 600 * cycle, MIDNIGHT + 600 * (cycle + 1), bid, requests, **others)


def arrivals_of(situation, *stats, progress=BLANK.progress):
    situation = replace(situation, spent=ONE * sum(each["spend"] for each in stats))
    return read_arrivals(progress, situation, reports_of(stats), YES, TUNING)


def test_arrivals_are_complete_as_far_as_the_slowest_source():
    arrivals, _ = arrivals_of(at(3), span(0), span(1), span(2), span(0, source=1))
    assert (arrivals.complete_until, arrivals.newest) == (MIDNIGHT + 600, MIDNIGHT + 1800)
    assert (arrivals.sources, arrivals.requests, arrivals.early_requests) == (2, 2400, 2400)


def test_a_report_is_fresh_once_and_more_spend_for_it_is_a_correction():
    _, progress = arrivals_of(at(1), span(0, spend=1))
    arrivals, _ = arrivals_of(at(2), span(0, spend=1.5), span(1, spend=1), progress=progress)
    assert (arrivals.requests, arrivals.spend, arrivals.corrected_spend) == (1200, 1, 0.5)


def ledger_after(cycles, *, stop=np.inf):
    ledger = BLANK.ledger
    for cycle in range(cycles + 1):
        ledger = close_standing(ledger, at(cycle), ONE, -np.inf * ONE, ONE)
        ledger = open_standing(ledger, at(cycle), (1 + cycle) * ONE, 50 * ONE, min(stop, 50) * ONE)
    return ledger


def test_the_ledger_covers_a_silence_longer_than_its_log():
    ledger = ledger_after(20)
    assert ledger.traffic_after(MIDNIGHT * ONE).sum() == pytest.approx(20 * 600)
    assert np.average(ledger.bids, weights=ledger.traffic) == pytest.approx(10.5)


def levels(requests):
    """The requests expected in the next cycle, and in each of those that remain."""
    progress, level = BLANK.progress, BLANK.traffic
    for cycle, count in enumerate(requests):
        situation = at(cycle + 1)
        arrivals, progress = arrivals_of(situation, span(cycle, count), progress=progress)
        horizon, unchanged = look_ahead(situation, ONE, TUNING), Reshaping(ONE, ONE)
        traffic, level = count_traffic(level, situation, horizon, arrivals, BLANK.ledger, unchanged, TUNING)
    return traffic.cycle.item(), traffic.remaining.item() / (144 - len(requests))


def test_a_spike_in_traffic_counts_for_now_and_a_change_that_stays_for_the_day():
    assert levels([1000] * 30) == pytest.approx((1000, 1000))
    now, later = levels([1000] * 30 + [4000] * 2)
    assert now > 2500 and later < 1200
    assert levels([1000] * 30 + [4000] * 50) == pytest.approx((4000, 4000), rel=0.05)


def test_a_new_shape_of_the_hours_seen_is_measured_and_a_new_unit_is_none():
    night = ([0.25] * 6 + [1.25] * 18) * 7
    _, marks = compare_forecast(BLANK.marks, at(0, traffic=night), -np.inf * ONE)
    _, marks = compare_forecast(marks, at(12, traffic=night), (MIDNIGHT + 7200) * ONE)
    for traffic, ratio in ((np.ones(168), 4), (np.multiply(night, 9), 1)):
        reshaping, _ = compare_forecast(marks, at(13, traffic=traffic), (MIDNIGHT + 7800) * ONE)
        assert [*reshaping.last_day, *reshaping.last_hour] == pytest.approx([ratio, ratio])


@pytest.mark.parametrize(("at_ceiling", "share"), [(False, 0.5), (True, 1)])
def test_skipped_requests_lower_the_entry_share_unless_the_ceiling_stopped_them(at_ceiling, share):
    entry, (arrivals, _) = Entry(0 * ONE), arrivals_of(at(1), span(0, entered=0.5))
    for _ in range(50):
        entry = learn_entry(entry, at(1), arrivals, YES * at_ceiling)
    assert entry.share == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(("entered", "confirmed"), [(1, 0), (0.3, 3)])
def test_a_hole_is_lost_spend_only_once_servers_stop_short_of_the_ceiling(entered, confirmed):
    arrivals, _ = arrivals_of(at(5), span(4, entered=entered, spend=7))
    evidence = {"entry_share": ONE, "hole_spend": 0 * ONE}
    losses = count_losses(Losses(4 * ONE, 0 * ONE), at(5), arrivals, ledger_after(5, stop=10), **evidence)
    assert losses.confirmed == pytest.approx(confirmed)


@pytest.mark.parametrize(("follows", "trust"), [(1, 1), (0, 0)])
def test_a_rhythm_is_trusted_while_prices_follow_it(follows, trust):
    rhythm, check = np.exp(0.3 * np.sin(2 * np.pi * np.arange(24) / 24)), BLANK.rhythm
    for cycle in range(200):
        situation, price = at(cycle + 1, rhythm=rhythm), rhythm[cycle // 6 % 24] ** follows
        report = span(cycle, bid=0.005 * price, market=lambda bid, price=price: log_normal(bid / price))
        arrivals, _ = arrivals_of(situation, report)
        check = check_rhythm(check, situation.forecast, arrivals, win_rate=0.16 * ONE, slope=2.2 * ONE)
    assert check.trust == pytest.approx(trust, abs=0.05)


@pytest.mark.parametrize(
    ("usual", "counted", "likely"), [(10, 6, 9.6), (10, 60, 58), (1000, 900, 904), (0.3, 0, 0.3)]
)
def test_a_count_of_conversions_is_believed_when_it_is_large_or_clearly_unusual(usual, counted, likely):
    found = likely_conversions(spend_per_bid=0.7 * usual * ONE, conversions=counted * ONE)
    assert found == pytest.approx(likely, rel=0.05)


@pytest.mark.parametrize(
    ("days", "settings", "today"),
    [
        (10, {}, 60),
        (2.5, {}, 100),
        (30.5, {}, 600 / 30.5),
        (8, {"traffic": [1] * 24 + [3] * 72 + [0] * 72}, 100),  # the limit holds the three busy days
        (8, {"traffic": [1] * 24 + [3] * 48 + [1] * 96}, 400 / 6),
        (10, {"delivery": Delivery.AHEAD}, 600 * 1.25 / 10.25),
    ],
)
def test_todays_share_follows_traffic_and_takes_what_the_limit_keeps_from_other_days(days, settings, today):
    spread = Spread(end=(MIDNIGHT + days * 86400) * ONE, budget=600 * ONE, daily_limit=100 * ONE)
    situation = replace(at(0, **settings), spread=spread)
    traffic = look_ahead(situation, ONE, TUNING).remaining_traffic
    left = left_for_today(situation, spread, spent=0 * ONE, traffic=traffic, tuning=TUNING)
    assert left == pytest.approx(today)


def test_the_pools_hold_each_report_once_at_its_own_bid():
    bench = Bench(
        now=MIDNIGHT + 600 * 20, stats=[span(cycle, 10, bid=0.004 * (1 + cycle % 2)) for cycle in range(20)]
    )
    for _ in range(2):
        made, bench.memory = bench.ask()
        points = made.landscape.observed(0)
        assert points.bid == pytest.approx([0.004, 0.008], rel=1e-3)
        assert points.auctions == pytest.approx([100, 100], rel=0.12)
