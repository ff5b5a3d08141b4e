"""Days that each need one of the engine's special cases. Without it, the day falls under its floor."""

import numpy as np
import pytest

from campaigns.engine import Pacer
from campaigns.simulation import DAY_SECONDS, Market, Rules, best_constant_bid, buy

PLAIN = Rules()
USUAL = Market(auctions_per_day=100_000)


def value_of(market, budget, *, cycles=288, delay=1, rules=PLAIN, is_sent=None, at_noon=1, first=1.5, days=3):
    shares = []
    for seed in range(days):
        day = market.draw(seed)
        best = best_constant_bid(day, budget=budget, rules=rules)
        pacer = Pacer(budget / at_noon, np.ones(cycles), initial_bid=first * best.bid)
        reports, spent, value = [], 0, 0
        for cycle in range(cycles):
            pacer.budget = budget if cycle >= cycles / 2 else pacer.budget
            if cycle > delay and (not is_sent or is_sent(reports[-1 - delay])):
                pacer.observe(**reports[-1 - delay])
            made = pacer.decide(cycle)
            offered = day.between(*(DAY_SECONDS / cycles * np.array([cycle, cycle + 1])))
            bought = buy(offered, bid=made.bid, room=made.spend_ceiling - spent, rules=rules)
            figures = {
                n: float(getattr(bought, n)) for n in ("auctions", "impressions", "spend", "conversions")
            }
            reports.append({"cycle": cycle, "bid": made.bid, "requests": len(offered), **figures})
            spent, value = spent + bought.spend, value + bought.value
        shares.append(value / best.value)
    return np.mean(shares)


DAYS = {
    "traffic grows twentyfold and stays": (
        0.67,
        Market(auctions_per_day=100_000, traffic=(1,) * 7 + (20,) * 17),
        50,
        {},
    ),
    "thin traffic, with no report for an empty span": (
        0.975,
        Market(auctions_per_day=400),
        0.9,
        {"is_sent": lambda r: r["requests"], "days": 6},
    ),
    "the budget grows thirtyfold": (0.71, USUAL, 400, {"cycles": 48, "at_noon": 30}),
    "a fifth of the late reports are lost": (
        0.968,
        USUAL,
        50,
        {"delay": 12, "is_sent": lambda r: r["cycle"] % 5},
    ),
    "one win costs more than a cycle has": (
        0.6,
        Market(auctions_per_day=3000),
        0.06,
        {"rules": Rules(first_price=True), "first": 3},
    ),
}


@pytest.mark.parametrize("name", DAYS)
def test_it_still_wins_most_of_what_it_could(name):
    floor, market, budget, options = DAYS[name]
    assert value_of(market, budget, **options) > floor
