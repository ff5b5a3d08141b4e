from datetime import datetime, timedelta

import pytest

from campaigns.selectors.projections import plan_line
from campaigns.selectors.standings import standing_of
from campaigns.services import profiles
from tests.fixtures import report, stat_of

MIDNIGHT = datetime.fromisoformat("2026-06-10T00:00:00+05:30")


@pytest.fixture
def campaign(clock, make_campaign, make_advertiser):
    clock.set(MIDNIGHT)
    return make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"))


def planned_by_noon(campaign, clock):
    profiles.learn_due(now=clock.now)
    return plan_line(standing_of(campaign.pk, now=clock.now), [MIDNIGHT + timedelta(hours=12)])[0]


def test_the_plan_is_flat_until_there_is_history(campaign, clock):
    assert planned_by_noon(campaign, clock) == pytest.approx(50)


def test_the_plan_follows_reported_requests_on_the_advertisers_clock(campaign, clock):
    profiles.learn_due(now=clock.now)
    stats = []
    for hours_ago in range(1, 14 * 24 + 1):
        start = MIDNIGHT - timedelta(hours=hours_ago)
        scale = 1 if start.hour < 12 else 4
        bought = {"requests": 10_000 * scale, "impressions": 1000 * scale, "spend": 3 * scale}
        stats.append(stat_of(campaign, start=start, seconds=3600, **bought))
    report(*stats)
    assert planned_by_noon(campaign, clock) == pytest.approx(20, abs=2)


def test_a_profile_is_learned_once_a_day(campaign, clock):
    moments = [clock.now, clock.now + timedelta(hours=23), clock.now + timedelta(hours=24)]
    assert [profiles.learn_due(now=moment) for moment in moments] == [1, 0, 1]


def test_a_spend_report_with_no_bids_teaches_nothing_of_traffic(campaign, clock):
    hours = [MIDNIGHT - timedelta(hours=hours_ago) for hours_ago in range(1, 73)]
    report(*(stat_of(campaign, start=at, seconds=3600, bid=0, requests=1000 * (1 + at.hour)) for at in hours))
    assert planned_by_noon(campaign, clock) == pytest.approx(50)
