from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from campaigns import dayparts
from campaigns.models import Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.standings import standing_of
from campaigns.services import grants
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for, report, stat_of

pytestmark = pytest.mark.usefixtures("clock")
at = datetime.fromisoformat


def edit(campaign, **settings):
    return update_campaign(campaign, access=OPERATOR, via=Via.API, **settings)


def test_a_campaign_has_a_bid_from_the_moment_it_is_created(make_campaign):
    bid = bid_for(make_campaign(initial_bid=None))
    assert bid.state == "bidding"
    assert Decimal(bid.bid) > 0
    assert 0 < Decimal(bid.spend_ceiling) < 5


@pytest.mark.parametrize(
    ("zone", "now", "start", "hours"),
    [
        ("America/Sao_Paulo", "2026-06-10T02:00:00Z", "2026-06-09T03:00:00Z", 24),
        ("Asia/Kolkata", "2026-06-10T18:45:00Z", "2026-06-10T18:30:00Z", 24),
        ("America/New_York", "2026-03-08T12:00:00Z", "2026-03-08T05:00:00Z", 23),
        ("America/New_York", "2026-11-01T12:00:00Z", "2026-11-01T04:00:00Z", 25),
        ("America/Santiago", "2026-09-06T12:00:00Z", "2026-09-06T04:00:00Z", 23),  # midnight is skipped
    ],
)
def test_the_period_is_the_advertisers_own_day(
    make_campaign, make_advertiser, clock, zone, now, start, hours
):
    clock.set(now)
    campaign = make_campaign(advertiser=make_advertiser(timezone=zone))
    report(
        stat_of(campaign, start=at(start) - timedelta(minutes=1)), stat_of(campaign, start=start, spend="2")
    )
    bid = bid_for(campaign)
    assert (bid.period_start, bid.period_end, bid.spent) == (
        at(start),
        at(start) + timedelta(hours=hours),
        "2",
    )


def test_a_lifetime_budget_alone_makes_the_flight_the_period(make_campaign, clock):
    start, end = clock.now, clock.now + timedelta(days=3)
    campaign = make_campaign(daily_budget=None, lifetime_budget=Decimal(300), ends_at=end)
    report(stat_of(campaign))
    clock.cycle(days=1)
    bid = bid_for(campaign)
    assert (bid.period_start, bid.period_end, bid.spent) == (start, end, "3")


def test_the_first_second_of_a_day_has_yesterdays_bid_and_a_small_ceiling(make_campaign, clock):
    clock.set("2026-06-10T23:59:00Z")
    campaign = make_campaign(daily_budget=Decimal(1440))
    evening = bid_for(campaign)
    report(stat_of(campaign, spend="1440", impressions=100_000))
    assert evening.valid_until == at("2026-06-11T00:00:00Z")
    assert bid_for(campaign).state == "budget_spent"
    clock.set("2026-06-11T00:00:00Z")
    bid = bid_for(campaign)
    assert (bid.state, bid.bid, bid.spent, bid.spend_ceiling) == ("bidding", evening.bid, "0", "1")


def test_a_flight_has_a_bid_from_its_first_second_and_none_from_its_end(make_campaign, clock):
    start, end = clock.now + timedelta(hours=1), clock.now + timedelta(hours=1, seconds=70)
    campaign = make_campaign(starts_at=start, ends_at=end)
    assert (bid_for(campaign).state, bid_for(campaign).bid) == ("scheduled", "0")
    clock.set(start)
    assert (bid_for(campaign).bid, bid_for(campaign).valid_until) == ("0.005", end)
    clock.set(end)
    assert (bid_for(campaign).state, bid_for(campaign).bid) == ("ended", "0")


@pytest.mark.parametrize(
    ("settings", "state", "bid"),
    [
        ({"status": "paused"}, "paused", "0"),
        ({"status": "archived"}, "archived", "0"),
        ({"daily_budget": Decimal(2)}, "budget_spent", "0"),
        ({"max_bid": Decimal("0.00001")}, "bidding", "0.00001"),
    ],
)
def test_an_edit_shows_in_the_very_next_bid(campaign, settings, state, bid):
    report(stat_of(campaign))
    campaign = edit(campaign, **settings)
    now = bid_for(campaign)
    assert (now.state, now.bid) == (state, bid)
    assert Decimal(now.spend_ceiling) <= campaign.daily_budget


def test_a_lower_maximum_holds_even_if_the_engine_fails(campaign, monkeypatch):
    monkeypatch.setattr("campaigns.engine.decide", lambda *inputs: 1 / 0)
    edit(campaign, max_bid=Decimal("0.001"), daily_budget=Decimal("0.01"))
    assert (bid_for(campaign).bid, bid_for(campaign).spend_ceiling) == ("0.001", "0.01")


def test_a_raise_after_the_budget_is_spent_bids_again_from_what_remains(campaign):
    report(stat_of(campaign, spend="100", impressions=30_000))
    assert bid_for(campaign).state == "budget_spent"
    edit(campaign, daily_budget=Decimal(200))
    assert bid_for(campaign).state == "bidding"
    assert 100 < Decimal(bid_for(campaign).spend_ceiling) < 110


def test_a_remainder_too_small_to_buy_anything_reads_as_budget_spent(campaign, clock):
    clock.advance(seconds=60)
    report(stat_of(campaign, spend="99.99999", impressions=30_000))
    clock.cycle(seconds=0)
    assert (bid_for(campaign).state, bid_for(campaign).bid) == ("budget_spent", "0")
    assert standing_of(campaign.pk, now=clock.now).health == "budget_spent"


def test_without_cycles_the_bid_lapses_and_midnight_does_not_revive_it(campaign, clock):
    valid_until = bid_for(campaign).valid_until
    assert valid_until == clock.now + timedelta(minutes=3)
    for moment in (valid_until, "2026-06-11T00:00:00Z"):
        clock.set(moment)
        assert (bid_for(campaign).state, bid_for(campaign).bid) == ("pacing_stalled", "0")


@pytest.mark.parametrize(("day", "opens"), [("2026-03-07", 14), ("2026-03-08", 13), ("2026-11-01", 14)])
def test_a_daypart_keeps_its_wall_clock_hours(make_campaign, make_advertiser, clock, day, opens):
    clock.set(f"{day}T05:30:00Z")
    campaign = make_campaign(
        advertiser=make_advertiser(timezone="America/New_York"),
        daypart=dayparts.from_ranges({"sat": [[9, 10]], "sun": [[9, 10]]}),
    )
    clock.set(f"{day}T{opens - 1}:59:59Z")
    assert bid_for(campaign).state == "off_schedule"
    clock.advance(seconds=1)
    assert bid_for(campaign).state == "bidding"
    clock.cycle(seconds=3599)
    assert bid_for(campaign).valid_until == at(f"{day}T{opens + 1}:00:00Z")
    clock.advance(seconds=1)
    assert bid_for(campaign).state == "off_schedule"


class TestBothBudgets:
    @pytest.fixture
    def campaign(self, make_campaign, clock):
        """Allowed all of its 100 by the end of the first day, and has reported 60 of it."""
        clock.set("2026-06-10T23:59:00Z")
        campaign = make_campaign(lifetime_budget=Decimal(150), ends_at=at("2026-06-20T00:00:00Z"))
        assert bid_for(campaign).spend_ceiling == "100"
        self.send(campaign, "2026-06-10T23:58:00Z", "60")
        clock.cycle(minutes=20)
        return campaign

    def send(self, campaign, start, spend, **values):
        report(stat_of(campaign, start=start, spend=spend, impressions=20_000, **values))

    def budget(self, campaign, clock):
        grants.settle(now=clock.now)
        return standing_of(campaign.pk, now=clock.now).budget

    def test_spend_unreported_from_yesterday_is_held_back(self, campaign, clock):
        assert self.budget(campaign, clock) == 50

    def test_what_yesterday_left_is_released_once_it_is_reported(self, campaign, clock):
        self.send(campaign, "2026-06-10T23:59:00Z", "15")
        assert self.budget(campaign, clock) == 75

    def test_every_source_must_have_reported(self, campaign, clock):
        self.send(campaign, "2026-06-10T23:00:00Z", "10", source="slow")
        self.send(campaign, "2026-06-10T23:59:00Z", "15")
        assert self.budget(campaign, clock) == 50

    def test_a_retired_source_holds_it_for_days_and_not_for_weeks(self, campaign, clock):
        self.send(campaign, "2026-06-10T23:00:00Z", "10", source="retired")
        self.send(campaign, "2026-06-10T23:59:00Z", "15")
        campaign.grants.exclude(day="2026-06-10").delete()
        clock.advance(hours=71)
        assert self.budget(campaign, clock) == 50
        clock.advance(hours=2)
        assert self.budget(campaign, clock) == 65

    def test_a_late_stat_counts_toward_its_own_day_and_the_lifetime_at_once(self, campaign):
        self.send(campaign, "2026-06-10T23:59:00Z", "89.99")
        assert (bid_for(campaign).spent, bid_for(campaign).spend_ceiling) == ("0", "0.01")


@pytest.mark.parametrize("stop", [{"status": "paused"}, {"ends_at": at("2026-06-10T12:01:00Z")}])
def test_a_stat_that_arrives_after_bidding_stopped_is_counted(campaign, clock, stop):
    edit(campaign, **stop)
    clock.cycle(minutes=5)
    report(stat_of(campaign, start="2026-06-10T12:00:00Z"))
    assert (bid_for(campaign).bid, bid_for(campaign).spent) == ("0", "3")
