"""Where an order's money goes, in a market without noise."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

from campaigns.errors import Refused
from campaigns.models import Order
from campaigns.models.alerts import Alert
from campaigns.selectors.orders import report_of
from campaigns.services import alerts
from tests.services.market import serve_together

BUSY, THIN = {"requests": 5000}, {"requests": 50}


@pytest.fixture
def order(make_order, clock):
    clock.set("2026-06-10T00:00:00Z")
    return make_order((clock.now, clock.now + timedelta(days=2), 300))


def looked_at(order, clock):
    return report_of(Order.objects.get(pk=order.pk), now=clock.now)


def test_what_one_cannot_spend_goes_to_the_others_by_weight_and_in_good_time(order, make_member, clock):
    large, small, starved = (
        make_member(order, order_weight=2),
        make_member(order),
        make_member(order, name="Niche"),
    )
    markets = {large: BUSY, small: BUSY, starved: THIN}
    first = serve_together(markets, clock, 24)[0]
    assert "Niche" in looked_at(order, clock).moves[0].text
    second = serve_together(markets, clock, 24)[0]
    spent = first + second
    assert 299 < spent.sum() <= 300
    assert spent[0] / spent[1] == pytest.approx(2, rel=0.02)
    assert spent[2] == pytest.approx(48 * 0.5, rel=0.1), "it buys all that there is"
    assert first.sum() == pytest.approx(150, rel=0.04)


def test_a_paused_campaigns_money_moves_and_comes_back(order, make_member, clock, edit):
    steady, resting = make_member(order), make_member(order)
    markets = {steady: BUSY, resting: BUSY}
    spent = serve_together(markets, clock, 12)[0]
    edit(resting, status="paused")
    meanwhile = serve_together(markets, clock, 8)[0]
    assert meanwhile[1] == 0 and meanwhile[0] > 1.7 * 8 / 12 * spent[0]
    edit(resting, status="active")
    spent += meanwhile + serve_together(markets, clock, 28)[0]
    assert spent == pytest.approx([150, 150], abs=3)


def test_best_value_makes_the_next_conversion_cost_the_same_in_all(order, make_member, clock, edit):
    edit(order, allocation="best_value")
    markets = {make_member(order): BUSY | {"top_price": top} for top in (0.02, 0.06)}
    serve_together(markets, clock, 8)
    shares = []
    for _ in range(24):
        spent = serve_together(markets, clock, 1)[0]
        shares.append(float(looked_at(order, clock).shares[0].amount))
    bids = [float(campaign.decisions.latest("cycle_start").bid) for campaign in markets]
    assert bids[0] == pytest.approx(bids[1], rel=0.05)
    assert spent[0] / spent[1] == pytest.approx(3, rel=0.1)
    assert np.abs(np.diff(shares)).max() < 0.02 * 300, "shares move smoothly"


@pytest.mark.parametrize(
    ("allocation", "limit", "most"),
    [
        ("best_value", {"daily_budget": Decimal(20)}, 40),
        ("best_value", {"max_bid": Decimal("0.003")}, 48 * 1.125),
        ("weights", {"cost_cap": Decimal("0.0015")}, 48 * 1.125 * 1.03),
    ],
)
def test_a_campaigns_own_limits_still_hold(order, make_member, clock, edit, allocation, limit, most):
    edit(order, allocation=allocation)
    spent = serve_together({make_member(order, **limit): BUSY, make_member(order): BUSY}, clock, 48)[0]
    assert 0.85 * most < spent[0] <= most
    assert 298 < spent.sum() <= 300


def test_an_order_that_cannot_spend_its_budget_says_so_early_and_alerts_once(order, make_member, clock):
    markets = {make_member(order): THIN, make_member(order): THIN}
    for _ in range(10):
        serve_together(markets, clock, 1)
        alerts.sweep(now=clock.now)
    report = looked_at(order, clock)
    assert (report.state, float(report.projected_spend)) == ("short", pytest.approx(48, rel=0.2))
    assert "Summer" in Alert.objects.get(kind="order_short").message


def test_best_value_takes_one_objective(order, make_member, edit):
    make_member(order)
    film = make_member(order, objective="video_views")
    with pytest.raises(Refused, match="one objective"):
        edit(order, allocation="best_value")
    edit(film, status="archived")
    edit(order, allocation="best_value")
    with pytest.raises(Refused, match="one objective"):
        make_member(order, objective="video_views")
