"""Months, clock changes and roll-over, to the last digit."""

from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from campaigns.models import Order
from campaigns.selectors.orders import report_of
from campaigns.services import grants
from tests.fixtures import bid_for, report, stat_of


def accounts(order, clock):
    return report_of(Order.objects.get(pk=order.pk), now=clock.now).accounts


def spend(campaign, amount, start, seconds=60):
    report(stat_of(campaign, start=start, seconds=seconds, spend=amount, bid="0.5"))


def settle(campaign, clock):
    """Its server reports past all that it was granted."""
    clock.cycle(minutes=20)
    spend(campaign, "0", clock.now - timedelta(minutes=1))
    grants.settle(now=clock.now)
    clock.cycle(minutes=15)


@pytest.mark.parametrize(
    ("zone", "now", "start", "end"),
    [
        ("America/New_York", "2026-03-20T12:00Z", "2026-03-01T05:00Z", "2026-04-01T04:00Z"),
        ("America/New_York", "2026-11-01T05:30Z", "2026-11-01T04:00Z", "2026-12-01T05:00Z"),
        ("Asia/Kolkata", "2028-02-29T18:29Z", "2028-01-31T18:30Z", "2028-02-29T18:30Z"),
        ("Pacific/Auckland", "2026-12-31T11:00Z", "2026-12-31T11:00Z", "2027-01-31T11:00Z"),
        ("America/Asuncion", "2023-10-05T12:00Z", "2023-10-01T04:00Z", "2023-11-01T03:00Z"),  # no midnight
    ],
)
def test_a_month_is_the_advertisers(make_advertiser, make_order, clock, zone, now, start, end):
    clock.set(now)
    segment = make_order(advertiser=make_advertiser("Local", timezone=zone)).segments.get()
    assert [segment.starts_at, segment.ends_at] == [datetime.fromisoformat(text) for text in (start, end)]


@pytest.mark.parametrize(("roll_over", "budget"), [(True, "1959.989999999"), (False, "1000")])
def test_a_month_ends_at_local_midnight_and_rolls_over_exactly(
    make_advertiser, make_order, make_member, clock, roll_over, budget
):
    clock.set("2026-10-31T20:00-04:00")
    owner = make_advertiser("Local", timezone="America/New_York")
    order = make_order(advertiser=owner, monthly_budget=Decimal(1000), roll_over=roll_over)
    campaign = make_member(order)
    clock.set("2026-11-01T00:01-04:00")
    spend(campaign, "30.010000001", "2026-10-31T21:00-04:00")
    spend(campaign, "20", "2026-10-31T23:59-04:00", seconds=120)
    settle(campaign, clock)
    october, november = accounts(order, clock)
    assert (october.spent, november.spent) == (Decimal("40.010000001"), 10)
    assert november.budget == Decimal(budget)
    assert campaign.shares.get().amount == pytest.approx(Decimal(budget), abs=Decimal("1e-6"))


def test_money_rolls_over_only_once_no_stat_can_claim_it(make_order, make_member, clock):
    clock.set("2026-06-30T22:00Z")
    order = make_order(monthly_budget=Decimal(100), roll_over=True)
    campaign = make_member(order)
    ceiling = Decimal(bid_for(campaign).spend_ceiling)
    clock.set("2026-07-01T00:00Z")
    clock.cycle(seconds=0)
    assert ceiling > 0 and accounts(order, clock)[1].rolled_in == 100 - ceiling
    spend(campaign, "0.07", "2026-06-30T22:00Z")
    settle(campaign, clock)
    assert accounts(order, clock)[1].rolled_in == Decimal("99.93")


@pytest.mark.parametrize(("spent", "budgets"), [("130", [100, 70, 170]), ("230", [100, 0, 70])])
def test_an_overspent_month_makes_the_next_smaller(make_order, make_member, clock, spent, budgets):
    order = make_order(monthly_budget=Decimal(100), roll_over=True)
    campaign = make_member(order, status="paused")
    spend(campaign, spent, clock.now)
    clock.cycle(days=60)
    assert [account.budget for account in accounts(order, clock)] == budgets


def test_a_new_monthly_amount_leaves_earlier_months_as_they_were(make_order, clock, edit):
    order = make_order(roll_over=True)
    clock.set("2026-08-05T00:00Z")
    edit(order, monthly_budget=Decimal("10.01"))
    assert [account.budget for account in accounts(order, clock)] == [3000, 6000, Decimal("6010.01")]


def test_campaigns_rest_between_segments_and_end_with_the_last(make_order, make_member, clock):
    order = make_order(
        ("2026-06-10T13:00Z", "2026-06-10T15:30Z", 10), ("2026-06-11T06:00Z", "2026-06-11T09:00Z", 20)
    )
    campaign, states = make_member(order), []
    for moment in ("10T12:59", "10T13:00", "10T15:29", "10T15:30", "11T05:59", "11T06:00", "11T09:00"):
        clock.set(f"2026-06-{moment}Z")
        clock.cycle(seconds=0)
        states.append(bid_for(campaign).state)
    assert states == ["scheduled", "bidding", "bidding", "scheduled", "scheduled", "bidding", "ended"]
