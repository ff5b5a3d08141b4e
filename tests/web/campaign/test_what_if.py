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


@pytest.fixture
def try_and_apply(admin_client, make_campaign, clock):
    """Asks the panel partway through a flight and applies it. Gives the answer, and how the flight ended."""

    def run(*, rate, seed, size=1, budget=BUDGET, cap_share=None):
        auctions = Market(auctions_per_day=size * 1_500_000, median_rate=rate).draw(seed, end=FLIGHT_SECONDS)
        best = best_constant_bid(auctions, budget=size * BUDGET)
        campaign = make_campaign(
            objective="video_views" if rate else "awareness",
            daily_budget=None,
            lifetime_budget=Decimal(size * BUDGET),
            ends_at=clock.now + timedelta(seconds=FLIGHT_SECONDS),
            cycle_seconds=CYCLE_SECONDS,
            # From the far side of the bid that will be asked about, so the search passes over it.
            initial_bid=Decimal(f"{float(best.bid) * (1.5 if budget > BUDGET else 0.6):.6f}"),
        )
        play(campaign, clock, auctions, range(ASKED_AFTER))
        cost = (1 if rate else 1000) * best.spend / best.conversions
        cap = f"{cap_share * cost:.6f}" if cap_share else ""
        path = f"/campaigns/{campaign.pk}/what-if/"
        typed = {"version": 1, "budget": size * budget, "cost_cap": cap}
        panel = admin_client.get(path, typed)
        admin_client.post(path, typed)
        play(campaign, clock, auctions, range(ASKED_AFTER, CYCLES))
        return panel, standing_of(campaign.pk, now=clock.now)

    return run


@pytest.mark.parametrize(("rate", "seed"), [(None, 0), (0.22, 1), (0.22, 2)])
@pytest.mark.parametrize("change", [{"budget": 75}, {"budget": 130}, {"cap_share": 0.93, "size": 20}])
def test_a_projection_inside_what_was_observed_is_within_a_tenth(try_and_apply, rate, seed, change):
    panel, end = try_and_apply(rate=rate, seed=seed, **change)
    then = panel.context["then"]
    assert "observed" not in panel.text
    assert (then.spend, then.conversions, then.cost) == pytest.approx(
        (float(end.spent), float(end.conversions), float(end.cost)), rel=0.1
    )


@pytest.mark.parametrize("seed", [2, 3])
def test_under_a_cap_on_few_views_the_panel_warns_and_gives_a_range_that_holds(try_and_apply, seed):
    panel, end = try_and_apply(rate=0.22, seed=seed, cap_share=0.93)
    likely = panel.context["then"].likely_spend
    assert "Too little has been observed to promise these figures within 10%" in panel.text
    assert f"likely ${likely.low:.2f} to ${likely.high:.2f}" in panel.text
    assert likely.low < end.spent < likely.high < 1.6 * likely.low


def test_the_panel_says_when_it_has_not_seen_the_days_pattern(admin_client, clock, campaign):
    def warns_after_a_stat():
        report(stat_of(campaign))
        clock.cycle()
        panel = admin_client.get(f"/campaigns/{campaign.pk}/what-if/", {"version": 1, "budget": 150})
        clock.advance(days=1)
        return "not yet observed two whole days" in panel.text

    assert [warns_after_a_stat() for _ in range(4)] == [True, True, True, False]
