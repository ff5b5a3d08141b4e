"""What holds for any reports at all."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from campaigns.engine import Decisions, Landscape, blank_memory, decide, outlook, pack_memory, unpack_memory
from tests.engine.bench import MIDNIGHT, reports_of, situation_of

pytestmark = pytest.mark.filterwarnings("error")

CAMPAIGNS, ROUNDS = 24, 6
seeds = st.integers(0, 2**32)


def wild_rounds(seed, *, money=1.0, rows=range(CAMPAIGNS), look=None):
    """Decisions on stats that follow no market: any size, any price, any timing."""
    rng = np.random.default_rng(seed)
    rows = list(rows)

    def anything(low, high, size=None, *, otherwise=0.0):
        return np.where(rng.random(size) < 0.8, 10 ** rng.uniform(low, high, size), otherwise)

    scale = 10 ** rng.uniform(-6, 3, CAMPAIGNS)
    cycle = rng.choice([2, 60, 3600], CAMPAIGNS)
    shapes = {"traffic": anything(-2, 2, 168), "rhythm": rng.lognormal(0, rng.choice([0, 0.4]), 24)}
    now, memory, stats = MIDNIGHT + rng.uniform(0, 9000, CAMPAIGNS), blank_memory(len(rows)), []
    for _ in range(ROUNDS):
        before, now = now, now + cycle * anything(-1, 1.5, CAMPAIGNS)
        for row in rng.integers(CAMPAIGNS, size=3 * CAMPAIGNS):
            start, end = np.sort(rng.uniform(before[row] - 3 * cycle[row], now[row], 2))
            requests = np.floor(anything(0, 9))
            auctions = np.floor(requests * anything(-2, 0, otherwise=1))
            wins = np.floor(auctions * anything(-4, 0, otherwise=rng.integers(2)))
            bid, spend = money * scale[row] * anything(-3, 3, 2) * (1, wins)
            stat = {"source": rng.integers(3), "start": start, "end": end, "trusted": rng.random() < 0.9}
            stat |= {"bid": bid, "requests": requests, "auctions": auctions, "impressions": wins}
            stat |= {"spend": spend, "conversions": np.floor(wins * anything(-3, 0.3))}
            if row in rows:
                stats.append({"campaign": rows.index(row), **stat})
        amounts = {
            "budget": anything(0, 9, CAMPAIGNS),
            "spent": anything(-2, 5, CAMPAIGNS),
            "cost_cap": anything(-2, 2, CAMPAIGNS, otherwise=np.inf),
            "max_bid": anything(-1, 4, CAMPAIGNS, otherwise=np.inf),
            "initial_bid": anything(-2, 2, CAMPAIGNS, otherwise=np.nan),
        }
        values = {name: money * scale * amount for name, amount in amounts.items()} | {
            "now": now,
            "cycle_seconds": cycle,
            "period_start": np.where(rng.random(CAMPAIGNS) < 0.1, now, MIDNIGHT),
            "period_end": now + 10 ** rng.uniform(-1, 7, CAMPAIGNS),
            "conversions": np.floor(anything(0, 6, CAMPAIGNS)),
            "controller": rng.integers(4, size=CAMPAIGNS) * rng.integers(2, size=CAMPAIGNS),
            "delivery": rng.integers(4, size=CAMPAIGNS),
        }
        situation = situation_of(len(rows), **shapes, **{name: each[rows] for name, each in values.items()})
        kept = pack_memory(memory)
        if look:
            look(situation, reports_of(stats), memory)
        made, after = decide(situation, reports_of(stats), memory)
        assert pack_memory(memory) == kept
        memory = unpack_memory(pack_memory(after))
        yield situation, made


@settings(max_examples=25)
@given(seeds)
@example(213)
def test_every_decision_is_finite_and_within_its_limits(seed):
    for situation, made in wild_rounds(seed):
        assert np.all((made.bid >= 0) & (made.bid <= situation.max_bid))
        assert np.all((made.spend_ceiling >= 0) & (made.spend_ceiling <= situation.budget))
        assert not made.bid[situation.spent >= situation.budget].any()
        assert np.array_equal(np.isfinite(made.adjusted_cap), np.isfinite(situation.cost_cap))
        for name in {field.name for field in fields(Decisions)} - {"landscape", "intervals", "adjusted_cap"}:
            assert np.all(np.isfinite(getattr(made, name)) & (getattr(made, name) >= 0)), name


@settings(max_examples=4)
@given(seeds)
def test_every_outlook_is_finite_ordered_and_within_the_budget(seed):
    def look(situation, reports, memory):
        ahead = outlook(situation, reports, memory)
        for each in (ahead.spend, ahead.conversions, ahead.cost):
            assert np.all((each.low >= 0) & (each.low <= each.expected) & (each.expected <= each.high))
            assert np.isfinite(each.high).all()
        assert np.all(ahead.spend.low >= situation.spent * (1 - 1e-9))
        assert np.all(ahead.spend.high <= np.maximum(situation.budget, situation.spent) * (1 + 1e-9))

    assert list(wild_rounds(seed, look=look))


@settings(max_examples=8)
@given(seeds)
def test_the_curves_are_monotone_and_stay_so_when_stored(seed):
    for _, made in wild_rounds(seed):
        bids = np.exp(made.landscape.centre[:, None] + np.linspace(-7, 7, 200))
        for landscape in (made.landscape, Landscape.unpack(made.landscape.pack())):
            for curve in (landscape.spend_at(bids), landscape.conversions_at(bids)):
                assert np.all(curve[:, 1:] >= curve[:, :-1] * (1 - 1e-9))
        cost = made.landscape.cost_at(bids)
        assert np.all(cost[:, 1:] >= cost[:, :-1] * (1 - 1e-9))


@settings(max_examples=8)
@given(seeds, st.sampled_from([1e-3, 7.0, 1e4]))
def test_scaling_all_money_scales_the_bid_and_the_ceiling(seed, money):
    """Wild stats put a few campaigns on a threshold, or give them no budget and so no scale at all."""
    scales = np.ones(CAMPAIGNS, bool)
    for (_, plain), (_, scaled) in zip(wild_rounds(seed), wild_rounds(seed, money=money), strict=True):
        scales &= np.isclose(scaled.bid, money * plain.bid, rtol=1e-3, atol=0)
        scales &= np.isclose(scaled.spend_ceiling, money * plain.spend_ceiling, rtol=1e-3, atol=0)
    assert scales.sum() >= CAMPAIGNS - 3


@settings(max_examples=8)
@given(seeds, st.lists(st.integers(0, CAMPAIGNS - 1), min_size=1, max_size=4, unique=True))
@example(11, [3, 7])
def test_a_campaigns_decision_does_not_depend_on_its_batch(seed, rows):
    for (_, whole), (_, part) in zip(wild_rounds(seed), wild_rounds(seed, rows=rows), strict=True):
        for name in {field.name for field in fields(Decisions)} - {"landscape", "intervals"}:
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[rows], name)
        assert {rows[row]: fit.pack() for row, fit in part.intervals.items()} == {
            row: fit.pack() for row, fit in whole.intervals.items() if row in rows
        }
