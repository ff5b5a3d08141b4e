"""Campaigns that offer one price on every request, against a floor and each other, under first price."""

import numpy as np
import pytest

from campaigns.engine import Pacer

CYCLES, FLOOR = 240, 0.004
SEARCH_CYCLES = 36


def play(parts, *, floor_after_noon=FLOOR):
    """Each campaign's spend over its budget, and what it paid over the floors once the search was over.

    A part is the share of the day's requests that a budget buys at the morning's floor.
    """
    rng = np.random.default_rng(7)
    budgets = np.array(parts) * CYCLES * 500 * FLOOR
    pacers = [Pacer(budget, [1] * CYCLES, usual_bid=2 * FLOOR) for budget in budgets]
    spent, paid, at_floor = np.zeros((3, len(pacers)))
    for cycle in range(CYCLES):
        floor = FLOOR if cycle < CYCLES / 2 else floor_after_noon
        decisions = [pacer.decide(cycle) for pacer in pacers]
        requests = unsold = int(rng.poisson(500))
        for row, decision in sorted(enumerate(decisions), key=lambda each: -each[1].bid):
            bid, wins = decision.bid, 0
            if bid >= floor:
                wins = min(unsold, int(max(decision.spend_ceiling - spent[row], 0) / bid))
            unsold -= wins
            entered = requests - unsold if bid >= floor else requests
            bought = {"impressions": wins, "spend": wins * bid, "conversions": wins}
            pacers[row].observe(cycle=cycle, bid=bid, requests=requests, auctions=entered, **bought)
            spent[row] += wins * bid
            if cycle >= SEARCH_CYCLES:
                paid[row] += wins * bid
                at_floor[row] += wins * floor
    return spent / budgets, paid / at_floor


@pytest.mark.parametrize("parts", [[0.05], [0.1, 0.15, 0.2, 0.3]], ids=["alone", "four rivals"])
def test_it_spends_its_budget_at_little_above_the_floor(parts):
    spent, price = play(parts)
    assert np.all((spent > 0.99) & (spent <= 1))
    assert price.max() < 1.02


@pytest.mark.parametrize("factor", [0.8, 1.5])
def test_it_finds_a_floor_that_has_moved(factor):
    spent, price = play([0.3], floor_after_noon=factor * FLOOR)
    assert spent.item() > 0.99
    assert price.item() < 1.06
