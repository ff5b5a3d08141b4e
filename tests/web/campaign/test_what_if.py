"""The panel's figures against what then happens in the simulator's auctions."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.selectors.standings import standing_of
from campaigns.simulation import Market, best_constant_bid, buy
from tests.fixtures import bid_for, report, stat_of

CYCLE_SECONDS, CYCLES, ASKED_AFTER, BUDGET = 120, 30, 12, 100
FLIGHT_SECONDS = CYCLES * CYCLE_SECONDS


def play(campaign, clock, auctions, cycles):
    for cycle in cycles:
        bid, offered = bid_for(campaign), auctions.between(cycle * CYCLE_SECONDS, (cycle + 1) * CYCLE_SECONDS)
        won = buy(offered, bid=float(bid.bid), room=float(bid.spend_ceiling) - float(bid.spent))
        counts = {name: int(getattr(won, name)) for name in ("auctions", "impressions", "conversions")}
        clock.advance(seconds=CYCLE_SECONDS)
        spend = f"{float(won.spend):.6f}"
        report(
            stat_of(
                campaign, seconds=CYCLE_SECONDS, bid=bid.bid, requests=len(offered), spend=spend, **counts
            )
        )
        clock.cycle(seconds=0)


@pytest.mark.parametrize(
    ("objective", "rate", "scale"), [("awareness", None, 1000), ("video_views", 0.22, 1)]
)
@pytest.mark.parametrize(("budget", "cap_share"), [(75, None), (130, None), (BUDGET, 0.93)])
def test_a_projection_inside_the_observed_bids_is_within_a_tenth(
    admin_client, make_campaign, clock, objective, rate, scale, budget, cap_share
):
    auctions = Market(auctions_per_day=1_500_000, median_rate=rate).draw(0, end=FLIGHT_SECONDS)
    best = best_constant_bid(auctions, budget=BUDGET)
    campaign = make_campaign(
        objective=objective,
        daily_budget=None,
        lifetime_budget=Decimal(BUDGET),
        ends_at=clock.now + timedelta(seconds=FLIGHT_SECONDS),
        cycle_seconds=CYCLE_SECONDS,
        # From the far side of the bid that will be asked about, so the search passes over it.
        initial_bid=Decimal(f"{float(best.bid) * (1.5 if budget > BUDGET else 0.6):.6f}"),
    )
    play(campaign, clock, auctions, range(ASKED_AFTER))
    cap = f"{cap_share * scale * float(best.spend / best.conversions):.6f}" if cap_share else ""
    path, typed = f"/campaigns/{campaign.pk}/what-if/", {"version": 1, "budget": budget, "cost_cap": cap}
    panel = admin_client.get(path, typed)
    then = panel.context["then"]
    admin_client.post(path, typed)
    play(campaign, clock, auctions, range(ASKED_AFTER, CYCLES))
    end = standing_of(campaign.pk, now=clock.now)
    assert "outside what has been observed" not in panel.text
    assert (then.spend, then.conversions, then.cost) == pytest.approx(
        (float(end.spent), float(end.conversions), float(end.cost)), rel=0.1
    )
