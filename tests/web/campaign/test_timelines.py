from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

from campaigns import dayparts
from campaigns.models import Campaign, Profile, Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.lanes import PROFILE_DTYPE
from campaigns.selectors.series import POINTS, Range, Window
from campaigns.selectors.standings import standing_of
from campaigns.services.campaigns import update_campaign
from campaigns.services.retention import roll_up
from campaigns.web.campaign.timelines import Timelines
from tests.fixtures import report, stat_of
from tests.services.market import expect_flat_traffic, serve


@pytest.fixture
def advertiser(make_advertiser, clock):
    """Its clock shows 17:30 when each test begins."""
    return make_advertiser(timezone="Asia/Kolkata")


@pytest.fixture
def lines(clock):
    def draw(campaign, chosen, zoom=None):
        standing = standing_of(campaign.pk, now=clock.now)
        figures = Timelines(Campaign.objects.get(pk=campaign.pk), standing, Range(chosen), zoom).figures(None)
        return {
            trace["name"]: [(x[5:16], y) for x, y in zip(trace["x"], trace.get("y"), strict=True)]
            for figure in figures.values()
            for trace in figure["data"]
        }

    return draw


def drawn(points):
    return {at: value for at, value in points if value is not None}


def copy_decision(campaign, moments):
    decision = campaign.decisions.get()
    values = {field.attname: getattr(decision, field.attname) for field in decision._meta.fields[1:]}
    campaign.decisions.bulk_create(type(decision)(**values | {"cycle_start": at}) for at in moments)


def test_spend_and_cost_build_up_stat_by_stat_on_the_advertisers_clock(lines, campaign, clock):
    start = clock.now
    clock.advance(minutes=45)
    spans = [(0, 20, "2"), (20, 20, "6"), (40, 5, "1")]
    report(
        *(stat_of(campaign, start=start + timedelta(minutes=m), seconds=60 * n, spend=s) for m, n, s in spans)
    )
    found = lines(campaign, "today")
    assert drawn(found["Spent"]) == {
        "06-10T17:30": 0,
        "06-10T17:50": 2,
        "06-10T18:00": 5,
        "06-10T18:10": 8,
        "06-10T18:15": 9,
    }
    assert drawn(found["Cost"])["06-10T18:15"] == 3
    assert found["Plan"][0] == ("06-10T17:30", 0)
    assert found["Plan"][-1] == ("06-11T00:00", 100)


def test_a_daily_budget_starts_again_at_midnight_and_a_lifetime_budget_does_not(lines, make_campaign, clock):
    daily = make_campaign()
    lifetime = make_campaign(
        daily_budget=None, lifetime_budget=Decimal(900), ends_at=clock.now + timedelta(days=30)
    )
    clock.set("2026-06-11T01:00:00+05:30")
    report(*(stat_of(campaign, seconds=7200, spend="8") for campaign in (daily, lifetime)))
    midnight = [("06-11T00:00", 4), ("06-11T00:00", None), ("06-11T00:00", 0), ("06-11T01:00", 4)]
    assert lines(daily, "week")["Spent"][1:5] == midnight
    for chosen in Range:
        assert drawn(lines(lifetime, chosen)["Spent"])["06-11T01:00"] == 8


def test_the_plan_is_flat_while_the_schedule_is_shut(lines, make_campaign):
    campaign = make_campaign(daypart=dayparts.from_ranges({"wed": [[17, 19], [22, 24]]}))
    expect_flat_traffic(campaign)
    plan = lines(campaign, "today")["Plan"]
    shut = [value for at, value in plan if "06-10T19:00" < at < "06-10T22:00"]
    assert shut == pytest.approx([100 * 1.5 / 3.5] * 44)


def test_the_plan_leans_toward_cheap_hours_unless_delivery_is_even(lines, make_campaign):
    cheap_until_nine = np.where(np.arange(24) < 21, 0.7, 1.4).astype(PROFILE_DTYPE).tobytes()
    best, even, ahead = (make_campaign(delivery=delivery) for delivery in ("best_value", "even", "ahead"))
    expect_flat_traffic(best, even, ahead)
    Profile.objects.update(rhythm=cheap_until_nine)
    halfway = [drawn(lines(campaign, "today")["Plan"])["06-10T20:45"] for campaign in (best, even, ahead)]
    assert halfway[1] == pytest.approx(50)
    assert min(halfway[0], halfway[2]) > 54


def test_the_projection_runs_from_what_is_spent_to_what_is_projected(lines, campaign, clock):
    serve(campaign, clock, 5)
    standing, projected = standing_of(campaign.pk, now=clock.now), lines(campaign, "today")["Projected"]
    assert projected[0] == ("06-10T17:35", pytest.approx(float(standing.spent)))
    assert projected[-1] == ("06-11T00:00", pytest.approx(float(standing.projected_spend)))


def test_many_decisions_are_thinned_and_a_zoom_brings_back_each_one(lines, campaign, clock):
    start = clock.now
    copy_decision(campaign, [start + timedelta(seconds=10 * n) for n in range(1, 2000)])
    clock.advance(seconds=19_990)
    assert POINTS <= len(lines(campaign, "today")["Bid"]) <= POINTS + 2
    zoom = Window(start + timedelta(minutes=60), start + timedelta(minutes=70))
    assert len(lines(campaign, "today", zoom)["Bid"]) == 62


@pytest.mark.parametrize(("first_bid", "scale"), [("0.005", "linear"), ("0.5", "log")])
def test_the_bid_axis_holds_a_steady_bid_closely_and_a_cold_start_whole(campaign, clock, first_bid, scale):
    copy_decision(campaign, [clock.now + timedelta(minutes=1)])
    campaign.decisions.filter(cycle_start=clock.now).update(bid=first_bid)
    clock.advance(minutes=2)
    figure = Timelines(campaign, standing_of(campaign.pk, now=clock.now), Range.HOUR, None).figures(None)[
        "bid"
    ]
    axis, highest = figure["layout"]["yaxis"], 1000 * float(first_bid)
    low, high = (10**end if scale == "log" else end for end in axis["range"])
    assert axis["type"] == scale
    assert 2.5 < low < 5 <= highest < high < 2 * highest


def test_a_pause_breaks_the_bid_line_and_is_marked(lines, campaign, clock):
    for status in ("paused", "active"):
        clock.advance(minutes=10)
        update_campaign(campaign, access=OPERATOR, via=Via.API, status=status)
    found = lines(campaign, "hour")
    assert found["Bid"] == [("06-10T17:30", 5), ("06-10T17:30", None), ("06-10T17:50", 5)]
    assert [at for at, _ in found["Change"]] == ["06-10T17:50", "06-10T17:40"]


def test_charts_stay_whole_after_retention(lines, campaign, clock):
    start = clock.now
    moments = [start + timedelta(minutes=15 * n) for n in range(1, 49)]
    copy_decision(campaign, moments)
    clock.advance(hours=12)
    report(*(stat_of(campaign, start=at - timedelta(minutes=15), seconds=900) for at in moments))
    clock.advance(days=40)
    evening = Window(start + timedelta(minutes=30), start + timedelta(minutes=210))
    before = lines(campaign, "flight")
    roll_up(now=clock.now)
    assert (campaign.stats.count(), campaign.decisions.count()) == (0, 13)
    after, zoomed = lines(campaign, "flight"), lines(campaign, "flight", evening)
    assert after["Spent"] == before["Spent"] == [("06-10T12:00", 78), ("06-11T12:00", 66)]
    assert after["Budget"] == [("06-10T12:00", 100), ("06-11T12:00", 100)]
    assert after["Cost"] == before["Cost"]
    assert {value for _, value in after["Bid"] + zoomed["Bid"]} == {5}
    assert drawn(zoomed["Spent"]).items() >= {"06-10T18:00": 6, "06-10T19:00": 18, "06-10T21:00": 42}.items()


def test_the_hour_that_the_clocks_repeat_is_drawn_in_order_and_labelled(
    make_advertiser, make_campaign, clock
):
    clock.set("2026-11-01T01:30:00-04:00")
    campaign = make_campaign(advertiser=make_advertiser("Gotham", timezone="America/New_York"))
    copy_decision(campaign, [clock.now + timedelta(minutes=minutes) for minutes in (20, 40, 60)])
    clock.advance(minutes=60)
    bid = Timelines(campaign, standing_of(campaign.pk, now=clock.now), Range.HOUR, None).figures(None)["bid"]
    assert [x[11:16] for x in bid["data"][0]["x"]] == ["01:15", "01:25", "01:35", "01:45"]
    (band,) = bid["layout"]["shapes"]
    assert (band["x0"], band["x1"]) == ("2026-11-01T01:00:00", "2026-11-01T02:00:00")


def test_what_was_bought_is_charted_with_its_price_no_finer_than_it_was_reported(lines, make_campaign, clock):
    start, daily = clock.now, make_campaign()
    flight = make_campaign(
        daily_budget=None, lifetime_budget=Decimal(900), ends_at=start + timedelta(days=30)
    )
    clock.advance(minutes=40)
    for campaign in (daily, flight):
        spans = [(start + timedelta(minutes=m), spend) for m, spend in ((0, "2"), (5, "4"), (10, "9"))]
        report(*(stat_of(campaign, start=at, seconds=300, spend=spend) for at, spend in spans))
    found = lines(daily, "hour")
    assert found["Impressions in 5 minutes"] == [(f"06-10T17:{minute}", 1000) for minute in (32, 37, 42)]
    assert [price for _, price in found["Price paid"]] == [2, 4, 9]
    clock.advance(days=10)
    for campaign, first in ((daily, "06-10T12:00"), (flight, "06-10T20:45")):
        report(stat_of(campaign, start=start + timedelta(days=5)))
        assert lines(campaign, "flight")["Impressions a day"] == [
            (first, 3000),
            ("06-15T12:00", 1000),
        ]


def test_a_daily_report_is_one_bar_and_not_its_hours(lines, make_campaign, clock):
    clock.set("2026-06-09T00:00+05:30")
    campaign = make_campaign(controller="external")
    day = {"start": clock.now.isoformat(), "end": (clock.now + timedelta(days=1)).isoformat()}
    clock.advance(hours=30)
    report({"campaign": campaign.pk, "impressions": 20_000, "spend": "100", **day})
    assert lines(campaign, "week")["Impressions a day"] == [("06-09T12:00", 20_000)]
