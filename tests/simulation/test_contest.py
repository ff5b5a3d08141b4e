from dataclasses import replace

import pytest

from campaigns.simulation import DAY_SECONDS, Bidder, Market, Optimum, Rules, best_constant_bid, contest
from campaigns.simulation.contest import Arena, Record, score

ARENA = Arena(
    draw=lambda episode, day: Market(auctions_per_day=2000).draw([episode, day]),
    auctions=2000,
    rules=Rules(),
    cycles=12,
    period_seconds=DAY_SECONDS,
    traffic=[1],
    slot_seconds=3600,
)


@pytest.mark.parametrize(("limit", "size"), [("_BATCH_AUCTIONS", 2000), ("_BATCH_DECISIONS", 36)])
def test_playing_in_small_batches_changes_no_result(monkeypatch, limit, size):
    bidders = [
        Bidder(budget=budget, episode=episode, initial_bid=0.01) for episode in (0, 1) for budget in (1, 2)
    ]
    together, apart = [], []
    whole = contest.contest(ARENA, bidders, advance=together.append)
    monkeypatch.setattr(contest, limit, size)
    split = contest.contest(ARENA, bidders, advance=apart.append)
    assert max(apart) < min(together)
    assert [record.value for record in split] == pytest.approx([record.value for record in whole])
    assert [record.optimum for record in split] == [record.optimum for record in whole]


def test_a_score_is_the_papers_measures_over_the_episodes():
    best = Optimum(bid=1, impressions=300, spend=100, conversions=200, value=200)
    first = Record(
        Bidder(budget=100, cost_cap=0.5), best, impressions=200, spend=90, conversions=150, value=180
    )
    result = score(
        [first, replace(first, impressions=300, spend=100, conversions=250, value=160)], name="pid"
    )
    assert (result.budget_utilisation, result.impressions, result.conversions) == (0.95, 250, 170)
    assert result.cost == pytest.approx(190 / 340)
    assert result.cost_above_optimal == pytest.approx(190 / 340 / 0.5 - 1)
    assert (result.share_of_optimal, result.share_margin) == pytest.approx((0.85, 12.706 * 0.05), rel=1e-4)
    assert result.worst_cost_to_cap == pytest.approx(90 / 150 / 0.5)
    assert result.broke_cap


def test_a_bidder_that_won_nothing_has_no_cost_and_no_share_of_an_empty_optimum():
    result = score([Record(Bidder(budget=1), Optimum(), 0, 0, 0, 0)], name="mpc")
    assert (result.cost, result.cost_above_optimal, result.share_of_optimal) == (None, None, None)


def test_an_episode_of_several_days_starts_warm_on_the_day_that_is_scored():
    bidder = Bidder(budget=1, initial_bid=0.0001)
    (record,) = contest.contest(replace(ARENA, days=2), [bidder], advance=lambda decisions: None)
    assert record.optimum == best_constant_bid(ARENA.draw(0, 1), budget=1)
    assert record.bids[0] == pytest.approx(record.optimum.bid, rel=0.5)
