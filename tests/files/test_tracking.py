"""A platform's report brings its campaigns with it."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Campaign, Change
from campaigns.selectors.flights import flight_of
from campaigns.selectors.standings import standing_of
from campaigns.services.imports.mappings import FileMapping

TRACK = FileMapping(track_unknown=True)
REPORT = """Date,Campaign ID,Campaign,Impressions,Views,Spend
2026-06-08,900100,Feeds,20000,0,100.00
2026-06-09,900100,Feeds,24000,3,120.40
2026-06-09,900200,Film,9000,3000,60.00
2026-06-09,,Spring launch,1000,0,5.00
"""


def test_unknown_campaigns_are_created_once_with_all_their_stats(load, campaign, clock):
    preview = load("stats", REPORT, mapping=TRACK, save=False)
    assert Campaign.objects.count() == Change.objects.count() == 1
    assert load("stats", REPORT, mapping=TRACK, previewed=preview.fingerprint).saved
    assert not load("stats", REPORT, mapping=TRACK).created
    tracked = Campaign.objects.filter(controller="external").order_by("name")
    assert list(
        tracked.values_list("name", "external_id", "objective", "daily_budget", "lifetime__spend")
    ) == [
        ("Feeds", "900100", "awareness", 121, Decimal("220.4")),
        ("Film", "900200", "video_views", 60, 60),
    ]
    assert Campaign.objects.count() == 3
    assert standing_of(tracked[0].pk, now=clock.now).basis == "run_rate"


def test_a_known_name_with_an_unknown_external_id_gets_no_twin(problems, campaign):
    report = "Date,External id,Campaign,Impressions,Spend\n2026-06-09,77,Spring launch,1000,5.00\n"
    assert "Give it this external id" in problems("stats", report, mapping=TRACK)[0]


def test_an_order_counts_and_plans_the_history_of_its_campaigns(load, make_order, make_campaign, clock):
    order = make_order(("2026-06-08T00:00Z", "2026-06-18T00:00Z", 1000))
    settings = {"controller": "external", "daily_budget": None, "starts_at": order.opens_at}
    feeds = make_campaign(name="Feeds", order=order, **settings)
    load("stats", REPORT, mapping=FileMapping(skip_unknown=True))
    flight = flight_of(standing_of(feeds.pk, now=clock.now))
    assert flight.spent == Decimal("220.4")
    elapsed = (clock.now - order.opens_at) / timedelta(days=10)
    assert float(flight.planned_spend) == pytest.approx(float(flight.budget) * elapsed, rel=1e-3)


def test_a_file_with_a_fault_creates_none(problems):
    assert "--track-unknown" in problems("stats", REPORT)[0]
    for bad in (
        REPORT.replace("60.00", "-60"),
        REPORT.replace("900200,Film", ","),
        REPORT.replace("Film", "F" * 201),
    ):
        assert problems("stats", bad, mapping=TRACK)
    assert not Campaign.objects.exists()


def test_a_new_campaign_needs_to_be_some_advertisers(problems, make_advertiser):
    make_advertiser("Another")
    assert "needs an advertiser" in problems("stats", REPORT, mapping=TRACK)[0]
