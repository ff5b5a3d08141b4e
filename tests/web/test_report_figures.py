"""A report's budgets are those that were set, and its changes compare like with like."""

import io
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook

from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.orders import update_order
from tests.fixtures import report, segment_of, stat_of
from tests.web.pages import text_of


def june(day, hour=0):
    return datetime.fromisoformat("2026-06-01T00:00Z") + timedelta(days=day - 1, hours=hour)


@pytest.fixture
def budget(api):
    def between(first, last):
        query = {"since": june(first).date(), "until": june(last).date(), "by": "campaign"}
        totals = api.get("/api/v1/reports/", query).json()["totals"]
        return sum(Decimal(total["figures"]["budget"]) for total in totals)

    return between


@pytest.fixture
def edit(clock):
    def at(moment, campaign, **values):
        clock.set(moment)
        update_campaign(campaign, access=OPERATOR, via="api", **values)

    return at


@pytest.fixture
def flight(clock, make_campaign):
    """7,600 from 1 to 20 June, which is 380 a day."""
    clock.set(june(1))
    return make_campaign(daily_budget=None, lifetime_budget=Decimal(7600), ends_at=june(21))


@pytest.mark.parametrize(
    ("later", "next_day"),
    [
        ([{"status": "archived"}], 0),
        ([{"daily_budget": Decimal(40)}], 0),
        ([{"status": "active"}, {"status": "paused"}, {"status": "archived"}], 0),
        ([{"status": "active"}], 150),
    ],
)
def test_the_day_of_a_pause_keeps_its_budget(clock, make_campaign, edit, budget, later, next_day):
    clock.set(june(1))
    campaign = make_campaign(daily_budget=Decimal(150))
    for hour, values in enumerate([{"status": "paused"}, *later], start=9):
        edit(june(3, hour), campaign, **values)
    assert [budget(day, day) for day in (2, 3, 4)] == [150, 150, next_day]


@pytest.mark.parametrize(
    ("edits", "whole", "first_day"),
    [
        ({3: {"lifetime_budget": Decimal(8000)}}, 8000, 380),
        ({11: {"lifetime_budget": Decimal(5000)}}, 5000, 380),
        ({11: {"lifetime_budget": Decimal(1900)}}, 1900, 190),
        ({11: {"lifetime_budget": Decimal(1900)}, 12: {"lifetime_budget": Decimal(9000)}}, 9000, 380),
        ({25: {"lifetime_budget": Decimal(8000)}}, 8000, 400),
        ({5: {"ends_at": june(29)}}, 7600, 380),
        ({5: {"ends_at": june(11)}}, 7600, 380),
        ({15: {"ends_at": june(11)}}, 7600, 760),
        ({3: {"starts_at": june(6)}}, 7600, 0),
        ({23: {"ends_at": june(29), "lifetime_budget": Decimal(9000)}}, 9000, 380),
        ({5: {"status": "paused"}, 9: {"status": "active"}}, 7600, 380),
        ({5: {"goal": 5_000_000}}, 7600, 380),
        ({5: {"daypart": "1" * 120 + "0" * 48}}, 7600, 380),
        ({25: {"status": "archived"}}, 7600, 380),
    ],
)
def test_a_flights_days_add_up_to_the_budget_that_is_set(flight, edit, budget, edits, whole, first_day):
    for day, values in edits.items():
        edit(june(day, 10), flight, **values)
    assert (budget(1, 30), budget(1, 1)) == (whole, first_day)
    assert budget(1, 7) + budget(8, 30) == pytest.approx(whole, abs=Decimal("0.01"))


def test_a_segment_keeps_its_first_days_when_its_end_moves(clock, make_order, make_campaign, edit, budget):
    clock.set(june(1))
    order = make_order((june(1), june(11), 1000))
    campaign = make_campaign(daily_budget=None, order=order)
    clock.set(june(5))
    update_order(order, access=OPERATOR, via="api", segments=[segment_of(june(1), june(21), 2000)])
    assert (budget(1, 30), budget(1, 1)) == (2000, 100)
    edit(june(5, 9), campaign, status="paused")
    assert budget(1, 30) == 2000


def test_what_was_spent_in_an_order_is_not_laid_out_again(clock, make_order, make_campaign, edit, budget):
    clock.set(june(1))
    campaign = make_campaign(daily_budget=None, order=make_order((june(1), june(11), 1000)))
    clock.set(june(2))
    report(stat_of(campaign, spend="4"))
    edit(june(10, 9), campaign, order=None, lifetime_budget=Decimal(104), ends_at=june(21))
    assert budget(11, 20) == 100


@pytest.fixture
def flat(clock, make_advertiser, make_campaign):
    """96 a day from 1 June, reported each hour, and last at 11:00 on Wednesday the 10th."""

    def make(zone="UTC", utc_offset=0):
        start = june(1, -utc_offset)
        clock.set(start)
        campaign = make_campaign(advertiser=make_advertiser(zone, timezone=zone))
        hours = [start + timedelta(hours=hour) for hour in range(9 * 24 + 11)]
        for batch in (hours[:-1], hours[-1:]):
            clock.set(batch[-1] + timedelta(hours=1))
            report(*(stat_of(campaign, start=hour, seconds=3600, spend="4") for hour in batch))
        return campaign

    return make


@pytest.mark.parametrize(("zone", "utc_offset"), [("UTC", 0), ("Asia/Kolkata", 5.5)])
def test_flat_spend_shows_no_change_while_the_days_are_not_over(flat, clock, api, zone, utc_offset):
    flat(zone, utc_offset)
    clock.advance(minutes=40)
    for query, spend in (
        ({"range": "today"}, 44),
        ({"range": "this_week", "by": "campaign"}, 236),
        ({"range": "this_week"}, 236),
        ({"since": "2026-06-09", "until": "2026-06-12", "by": "week"}, 140),
    ):
        found = api.get("/api/v1/reports/", query).json()
        [total] = found["totals"]
        assert found["is_unfinished"]
        assert Decimal(total["figures"]["spend"]) == Decimal(total["before"]["spend"]) == spend
        for row in (total, *found["results"]):
            assert set(row["change"].values()) == {0, None}


def test_a_campaign_that_has_stopped_shows_its_fall(flat, clock, api):
    flat()
    clock.set(june(10, 16.5))
    [total] = api.get("/api/v1/reports/", {"range": "today"}).json()["totals"]
    assert (total["figures"]["spend"], total["before"]["spend"]) == ("44", "66")


def test_the_page_and_the_workbook_compare_the_same_part_of_last_week(flat, admin_client):
    flat()
    period = "1 Jun 2026 to 3 Jun 2026, up to the same point"
    page = text_of(admin_client.get("/reports/?range=this_week"))
    assert period in page
    assert "+0.0% from $236.00" in page
    content = admin_client.get("/reports/workbook/?range=this_week").content
    *_, before, change = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(1).to_python()
    assert (before[:3], change[:3]) == ([f"Period before, {period}", 236, 300], ["Change", 0, 0])
