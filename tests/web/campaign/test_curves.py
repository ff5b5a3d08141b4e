"""A decision's picture shows what its sentence says."""

from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

from campaigns.engine import Intervals
from tests.fixtures import bid_for, report, stat_of
from tests.services.market import bought, expect_flat_traffic

VIEW_RATE = 0.2


@pytest.fixture
def film(make_campaign, clock, admin_client):
    """Plays a video campaign for two hours, and gives the context of its page."""

    def play(**settings):
        clock.set("2026-06-10T20:00Z")
        campaign = make_campaign(
            objective="video_views", cycle_seconds=600, daily_budget=Decimal(12), **settings
        )
        expect_flat_traffic(campaign)
        for _ in range(12):
            bid = float(bid_for(campaign).bid)
            got = bought(bid * VIEW_RATE, 2000)
            got |= {"bid": bid, "conversions": round(got["impressions"] * VIEW_RATE)}
            clock.advance(seconds=600)
            report(stat_of(campaign, start=clock.now - timedelta(seconds=600), seconds=600, **got))
            clock.cycle(seconds=0)
        return admin_client.get(f"/campaigns/{campaign.pk}/").context

    return play


def at_the_bid(page, figure):
    lines = {each["name"]: each for each in page["figures"][figure]["data"]}
    solved = lines["Solved on"]
    x, y = zip(*(point for point in zip(solved["x"], solved["y"], strict=True) if point[1]), strict=True)
    return np.interp(float(page["decision"].bid), x, y), lines


@pytest.mark.parametrize("controller", ["mpc", "paper"])
def test_a_bid_that_the_cap_set_is_on_the_cost_line_and_under_the_target(film, controller):
    page = film(controller=controller, cost_cap=Decimal("0.006"), initial_bid=Decimal("0.012"))
    assert page["decision"].binding == "cost_cap"
    cost, lines = at_the_bid(page, "cost-curve")
    assert cost == pytest.approx(lines["Allowed"]["y"][0], rel=0.011)
    assert lines["Allowed"]["hovertext"][0] in page["explanation"]
    by_cap = lines.get("Before the margin", lines["Allowed"])
    assert by_cap["y"][0] == pytest.approx(float(page["decision"].adjusted_cap), rel=1e-4)
    assert by_cap["hovertext"][0] in page["explanation"]
    assert ("margin" in page["explanation"]) == (controller != "paper")
    spend, lines = at_the_bid(page, "spend-curve")
    assert spend < 0.9 * lines["Target"]["y"][0]


def test_a_bid_at_its_maximum_is_under_the_target(film):
    page = film(max_bid=Decimal("0.014"))
    assert page["decision"].binding == "max_bid"
    spend, lines = at_the_bid(page, "spend-curve")
    assert spend < 0.9 * lines["Target"]["y"][0]


@pytest.mark.parametrize(("target_spend", "target_cost"), [(3, np.inf), (5000, 90)])
def test_each_axis_follows_what_was_observed(make_campaign, admin_client, target_spend, target_cost):
    """The line of views reaches nought just below the lowest bid, where a view then costs without bound."""
    campaign = make_campaign(controller="paper", objective="video_views")
    seen = np.array([[0.02, 0.02001, 0.0201], [2.0, 2.1, 3.0], [100, 200, 260]])
    intervals = Intervals(*seen, target_spend, target_cost)
    campaign.decisions.update(intervals=intervals.pack(), bid=Decimal("0.02005"))
    page = admin_client.get(f"/campaigns/{campaign.pk}/").context
    for name, highest in (("spend", 3), ("conversions", 260), ("cost", 0.02)):
        low, top = page["figures"][f"{name}-curve"]["layout"]["yaxis"]["range"]
        assert low == 0 and highest < top < 2 * highest
    assert max(filter(None, page["figures"]["cost-curve"]["data"][0]["y"])) > 3 * 0.02
    bids = page["figures"]["spend-curve"]["data"][0]["x"]
    assert 0.0199 < min(bids) < 0.02 and 0.0201 < max(bids) < 0.0202
    assert page["curve_note"].count("far above") == (2 if target_spend > 3 else 0)
