from decimal import Decimal

import numpy as np
import pytest

from campaigns import engine
from campaigns.models import Decision
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.causes import what_changed
from campaigns.selectors.decisions import explain, latest_decision
from campaigns.selectors.fits import fit_of
from campaigns.services.campaigns import update_campaign
from tests.services.market import expect_flat_traffic, serve, serve_together


@pytest.fixture
def steady(make_campaign, clock):
    def make(cycles=12, **settings):
        clock.set("2026-06-10T20:00Z")
        campaign = make_campaign(**{"cycle_seconds": 600, "daily_budget": Decimal(30)} | settings)
        expect_flat_traffic(campaign)
        serve(campaign, clock, cycles)
        return campaign

    return make


def latest_news(campaign):
    decision = latest_decision(campaign)
    return what_changed([decision], campaign)[decision.pk]


def test_a_steady_market_is_no_news(steady):
    assert latest_news(steady()).startswith("Nothing has moved")


def test_a_jump_is_put_down_to_its_edit_also_some_cycles_later(steady, clock, api):
    campaign = steady(18)
    clock.advance(seconds=5)
    update_campaign(campaign, access=OPERATOR, via="page", daily_budget=Decimal(60))
    assert "an edit (Daily budget: $30.00 → $60.00)" in latest_news(campaign)
    serve(campaign, clock, 2)
    assert "Before the edit at 23:00 (Daily budget: $30.00 → $60.00), the bid was $3.1" in latest_news(
        campaign
    )
    listed = api.get(f"/api/v1/campaigns/{campaign.pk}/decisions/?limit=4").json()["results"]
    assert listed[0]["what_changed"] == latest_news(campaign)
    assert ["an edit" in each["what_changed"] for each in listed] == [False, False, True, False]


@pytest.mark.parametrize(
    ("market", "words"),
    [
        ({"requests": 5000, "top_price": 0.04}, "prices rose, so that the same bid buys"),
        ({"requests": 5000, "top_price": 0.01}, "prices fell"),
        ({"requests": 9000}, "the traffic to come looks"),
    ],
)
def test_the_market_is_named(steady, clock, market, words):
    campaign = steady()
    serve_together({campaign: market}, clock, 1)
    assert words in latest_news(campaign)


def test_a_new_day_is_named(steady):
    assert "a new day began, with $30.00 to spend" in latest_news(steady(24))


def test_the_cap_sentence_does_not_compare_a_figure_with_itself(steady):
    campaign = steady(cost_cap=Decimal("0.001"))
    decision = latest_decision(campaign)
    decision.adjusted_cap = Decimal("0.0010001")
    assert explain(decision, campaign).endswith("would take the average cost over the cap of $1.00 CPM.")
    decision.adjusted_cap = Decimal("0.0009")
    assert explain(decision, campaign).endswith("so far, the rest may cost $0.90 CPM.")


@pytest.mark.parametrize("controller", ["paper", "mpc"])
def test_the_curve_shown_meets_its_target_at_the_bid(steady, controller):
    decision = latest_decision(steady(controller=controller, initial_bid=Decimal("0.004")))
    fit = fit_of(decision)
    assert fit.is_per_cycle == (controller == "paper")
    assert np.interp(float(decision.bid), fit.solved.bid, fit.solved.spend) == pytest.approx(
        fit.target_spend, rel=0.01
    )
    assert fit.solved.bid[0] < fit.supported[0] < fit.supported[1] < fit.solved.bid[-1]


def test_points_that_run_against_the_order_are_pooled_at_their_mean():
    intervals = engine.Intervals(*np.array([[1.0, 2, 3, 4], [1, 5, 3, 9], [1, 2, 3, 4]]), 6.5, np.inf)
    fit = fit_of(Decision(bid=3, intervals=intervals.pack()))
    assert fit.blocks == {"spend": [(2, 3, 4)], "conversions": [], "cost": []}
