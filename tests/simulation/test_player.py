import numpy as np
import pytest

from campaigns.engine import Controller, Delivery, Pacer
from campaigns.simulation import DAY_SECONDS, Bidder, Market, Player, Rules, best_constant_bid, buy

MARKET = Market(auctions_per_day=40_000)
BUDGET = 20.0


@pytest.mark.parametrize("controller", Controller)
@pytest.mark.parametrize("has_forecast", [True, False])
def test_a_bidder_in_a_batch_bids_as_a_pacer_does_alone(controller, has_forecast):
    cycles, days = 48, [MARKET.draw(0), MARKET.draw(1)]
    terms = {"budget": BUDGET, "initial_bid": 0.01, "cost_cap": 0.012}
    bidders = [Bidder(budget=5), Bidder(episode=1, controller=controller, **terms)]
    played = Player(bidders, cycles=cycles, traffic=[1] if has_forecast else None).play(days)

    traffic = np.ones(cycles) if has_forecast else None
    pacer = Pacer(traffic=traffic, cycles=cycles, controller=controller.name.lower(), **terms)
    spent, bids, seconds = 0, [], DAY_SECONDS / cycles
    for cycle in range(cycles):
        decision = pacer.decide(cycle)
        offered = days[1].between(cycle * seconds, (cycle + 1) * seconds)
        got = vars(buy(offered, bid=decision.bid, room=decision.spend_ceiling - spent))
        stat = {name: float(figure) for name, figure in got.items() if name != "value"}
        pacer.observe(cycle=cycle, bid=decision.bid, requests=len(offered), **stat)
        spent += stat["spend"]
        bids.append(decision.bid)
    assert played.bid[:, 1] == pytest.approx(bids, rel=1e-5)


def test_each_baseline_plays_with_its_own_gains():
    bidders = [
        Bidder(budget=BUDGET, controller=Controller.DOGD, initial_bid=0.005, gains={"dogd_rate": rate})
        for rate in (0.001, 0.2)
    ]
    timid, bold = Player(bidders, cycles=48).play([MARKET.draw(0)]).spend.sum(axis=0)
    assert timid < 0.1 * BUDGET < 0.7 * BUDGET < bold


@pytest.mark.parametrize("billed_per_view", [False, True])
@pytest.mark.parametrize("view_seconds", [2, 15])
def test_late_views_cost_neither_the_budget_nor_the_cap_nor_much_value(view_seconds, billed_per_view):
    rules, seconds, caps = (
        Rules(view_seconds=view_seconds, billed_per_view=billed_per_view),
        2400,
        (np.inf, 0.011),
    )
    days = [Market(auctions_per_day=7_200_000).draw(seed, end=seconds) for seed in range(2)]
    bidders = [
        Bidder(budget=100, episode=n, cost_cap=cap, initial_bid=0.01) for cap in caps for n in range(2)
    ]
    played = Player(bidders, rules=rules, cycles=240, period_seconds=seconds).play(days)

    best = [
        best_constant_bid(day, budget=100, cost_cap=cap, rules=rules).value for cap in caps for day in days
    ]
    spend = played.spend.sum(axis=0)
    assert spend.max() <= 100
    assert (spend / played.conversions.sum(axis=0))[2:].max() <= 1.01 * caps[1]
    share = played.value.sum(axis=0) / best
    assert share[:2].mean() > 0.99
    assert share[2:].mean() > 0.96


def test_earlier_days_teach_the_price_rhythm():
    market = Market(price_swing=0.4)
    player = Player([Bidder(budget=100), Bidder(budget=100, delivery=Delivery.EVEN)], cycles=96)
    for day in range(3):
        played = player.play([market.draw(day)])
    planned, even = played.value.sum(axis=0)
    assert played.spend.sum(axis=0) == pytest.approx(100, rel=0.01)
    assert planned > 1.015 * even
