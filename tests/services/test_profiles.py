from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

from campaigns.models import PacingState, Profile
from campaigns.selectors.projections import plan_line
from campaigns.selectors.standings import standing_of
from campaigns.services import profiles
from tests.fixtures import bid_for, report, stat_of

MIDNIGHT = datetime.fromisoformat("2026-06-10T00:00:00+05:30")


@pytest.fixture
def campaign(clock, make_campaign, make_advertiser):
    clock.set(MIDNIGHT)
    return make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"))


def planned_by_noon(campaign, clock):
    profiles.learn_due(now=clock.now)
    return plan_line(standing_of(campaign.pk, now=clock.now), [MIDNIGHT + timedelta(hours=12)])[0]


def with_quiet_mornings(campaign, days=14):
    stats = []
    for hours_ago in range(1, days * 24 + 1):
        start = MIDNIGHT - timedelta(hours=hours_ago)
        scale = 1 if start.hour < 12 else 4
        bought = {"requests": 10_000 * scale, "impressions": 1000 * scale, "spend": 3 * scale}
        stats.append(stat_of(campaign, start=start, seconds=3600, **bought))
    report(*stats)


def test_without_history_the_plan_expects_a_quiet_night(campaign, clock):
    assert 35 < planned_by_noon(campaign, clock) < 45


def test_the_plan_follows_reported_requests_on_the_advertisers_clock(campaign, clock):
    profiles.learn_due(now=clock.now)
    with_quiet_mornings(campaign)
    assert planned_by_noon(campaign, clock) == pytest.approx(20, abs=2)


def test_a_profile_is_learned_each_hour_while_it_is_new_and_then_once_a_day(campaign, clock):
    def learned(*hours):
        return [profiles.learn_due(now=MIDNIGHT + timedelta(hours=each)) for each in hours]

    assert learned(0, 0.9, 1, 2) == [1, 0, 1, 1]
    with_quiet_mornings(campaign, days=2)
    assert learned(3, 4, 23, 24) == [1, 0, 0, 1]


@pytest.fixture
def established(campaign, clock):
    with_quiet_mornings(campaign)
    profiles.learn_due(now=clock.now)
    PacingState.objects.update(carried_bid=Decimal("0.0071"))
    return campaign


def test_a_new_campaign_starts_from_its_siblings_traffic_and_bid(established, make_campaign, clock):
    new = make_campaign(advertiser=established.advertiser, initial_bid=None)
    assert Decimal(bid_for(new).bid) == Decimal("0.0071")
    (by_noon,) = plan_line(standing_of(new.pk, now=clock.now), [MIDNIGHT + timedelta(hours=12)])
    assert by_noon == pytest.approx(20, abs=4)


def test_a_siblings_bid_is_no_hint_for_another_objective(established, make_campaign):
    new = make_campaign(advertiser=established.advertiser, initial_bid=None, objective="video_views")
    assert Decimal(bid_for(new).bid) == Decimal("0.01")


def test_another_advertisers_history_shapes_nothing(established, make_campaign, make_advertiser, clock):
    stranger = make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"), initial_bid=None)
    assert Decimal(bid_for(stranger).bid) == Decimal("0.002")
    assert 35 < planned_by_noon(stranger, clock) < 45


@pytest.mark.parametrize(
    ("currency", "budget", "cpm"), [("USD", 2000, 2), ("USD", 100_000, 2), ("JPY", 300_000, 200)]
)
def test_with_no_hint_it_opens_at_a_usual_price(make_campaign, make_advertiser, currency, budget, cpm):
    advertiser = make_advertiser(currency=currency)
    campaign = make_campaign(advertiser=advertiser, initial_bid=None, daily_budget=Decimal(budget))
    assert Decimal(bid_for(campaign).bid_cpm) == cpm


def test_a_fleets_first_part_of_an_hour_is_not_a_quiet_hour(make_campaign, clock):
    clock.set("2026-06-10T10:00:00Z")
    whole, part = make_campaign(), make_campaign()
    for campaign, minutes in ((whole, (60, 60, 60)), (part, (20, 60, 60))):
        for hour, length in enumerate(minutes):
            start = clock.now - timedelta(hours=2 - hour, minutes=length)
            span = {"start": start, "seconds": 60 * length, "requests": 1000 * length}
            report(*(stat_of(campaign, source=f"s{n}", **span) for n in range(5)))
    profiles.learn_due(now=clock.now)
    expected, seen = (np.frombuffer(Profile.objects.get(pk=c.pk).traffic, "<f4") for c in (whole, part))
    assert seen == pytest.approx(expected, rel=0.1)


def test_a_spend_report_with_no_bids_teaches_nothing_of_traffic(campaign, clock):
    hours = [MIDNIGHT - timedelta(hours=hours_ago) for hours_ago in range(1, 73)]
    report(*(stat_of(campaign, start=at, seconds=3600, bid=0, requests=1000 * (1 + at.hour)) for at in hours))
    assert 35 < planned_by_noon(campaign, clock) < 45
