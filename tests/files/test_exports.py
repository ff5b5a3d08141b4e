from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaigns.dayparts import from_ranges
from campaigns.models import Campaign, Change
from campaigns.tables.schedules import read_schedule, schedule_text
from tests.fixtures import report, stat_of

formats = pytest.mark.parametrize("file_format", ["csv", "xlsx"])


@pytest.fixture
def portfolio(clock, make_advertiser, make_campaign):
    clock.advance(microseconds=123_456)
    namesake = make_advertiser("Acme", currency="JPY", timezone="America/New_York")
    return [
        make_campaign(name="Total", daily_budget=Decimal("1.234")),
        make_campaign(name="=HYPERLINK(1)", external_id="007", cost_cap=Decimal("0.001234567891")),
        make_campaign(name='-50% "sale"; now', external_id="--", status="archived", max_bid=5),
        make_campaign(name="Total"),
        make_campaign(
            advertiser=namesake,
            name="'@春",
            external_id="007",
            objective="video_views",
            daily_budget=None,
            lifetime_budget=Decimal("123456789012.123456789"),
            ends_at=datetime.fromisoformat("2026-11-01T01:30-05:00"),
            daypart=from_ranges({"mon": [[0, 6], [9, 24]], "sun": [[9, 10]]}),
            day_weights={"2026-10-12": 0, "2026-10-14": 2.5},
            controller="pid",
            delivery="asap",
            cycle_seconds=15,
        ),
    ]


@formats
def test_a_campaign_export_imports_again_unchanged(load, exported, portfolio, file_format):
    changes = Change.objects.count()

    outcome = load("campaigns", exported("campaigns", file_format))

    assert (outcome.summary, outcome.saved, outcome.notes) == ("0 new, 0 changed, 5 unchanged", True, [])
    assert Change.objects.count() == changes


@formats
def test_a_campaign_export_rebuilds_the_campaigns_elsewhere(load, exported, portfolio, file_format):
    settings = Campaign.objects.order_by("pk").values_list("advertiser", *Campaign.SETTINGS)
    before, content = list(settings.all()), exported("campaigns", file_format)
    Campaign.objects.all().delete()

    load("campaigns", content, accept_doubts=True)

    assert list(settings.all()) == before


@formats
def test_a_stats_export_imports_again_unchanged(load, exported, portfolio, file_format):
    values = {"spend": "3.000000001", "bid": "0.005000000001", "conversions": "12.5", "source": "+eu"}
    report(*(stat_of(campaign, **values) for campaign in portfolio))

    assert load("stats", exported("stats", file_format)).summary == "0 new, 0 changed, 5 unchanged"


@formats
def test_invisible_characters_in_a_name_are_not_a_change(load, exported, make_campaign, file_format):
    make_campaign(name="Pasted\r\nname\u200b", external_id="\ufeffa")

    assert load("campaigns", exported("campaigns", file_format)).unchanged == 1


def test_prices_stand_under_their_unit(exported_rows, clock, campaign, make_campaign):
    make_campaign(objective="video_views", initial_bid=Decimal("0.02"))

    assert [(row["bid_cpm"], row["bid_cpv"]) for row in exported_rows("decisions")] == [
        ("5", ""),
        ("", "0.02"),
    ]


def test_days_are_the_advertisers(exported_rows, portfolio):
    video = portfolio[-1]
    report(
        stat_of(video, start="2026-06-10T03:00Z", conversions=120), stat_of(video, start="2026-06-10T05:00Z")
    )
    ninth = {"since": date(2026, 6, 9), "until": date(2026, 6, 9)}

    (day,) = exported_rows("daily", **ninth)
    (stat,) = exported_rows("stats", **ninth)

    assert [day[name] for name in ("day", "spend", "views", "cpm", "cpv")] == [
        "2026-06-09",
        "3",
        "120",
        "3",
        "0.025",
    ]
    assert stat["start"] == "2026-06-09T23:00:00-04:00"


def test_an_export_takes_a_fixed_number_of_queries(exported, portfolio, django_assert_num_queries):
    with django_assert_num_queries(5):
        exported("decisions")


@given(st.text("01", min_size=168, max_size=168).filter(lambda hours: "1" in hours))
def test_any_schedule_reads_back(daypart):
    assert read_schedule(schedule_text(daypart)) == daypart


def test_days_with_the_same_hours_are_written_as_a_range():
    assert schedule_text(read_schedule("Sat-Tue 9-12, 14-18")) == "mon-tue 9-12 14-18; sat-sun 9-12 14-18"
