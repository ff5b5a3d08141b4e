"""Spend stays within the days that its row covers and that its campaign ran."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.dayparts import from_ranges
from campaigns.models import Campaign, IntervalStat, Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.order_books import books_of
from campaigns.services.campaigns import update_campaign
from campaigns.services.imports import FileMapping
from campaigns.services.ingest.audit import mismatches
from tests.files.days import june, spend_by_day, spend_by_month

RANGE = "Reporting starts,Reporting ends,Campaign,Impressions,Cost\n2026-06-01,2026-06-09,Film,180000,900\n"
TITLE = "25 May 2026 to 9 June 2026\n"


@pytest.fixture
def make_film(clock, make_campaign):
    defaults = {"name": "Film", "daily_budget": Decimal(500), "starts_at": june(1) - timedelta(days=60)}
    return lambda **settings: make_campaign(**defaults | settings)


def spans():
    return [(f"{s.start:%d %H:%M}", f"{s.end:%d %H:%M}") for s in IntervalStat.objects.order_by("start")]


@pytest.mark.parametrize(
    ("campaign_start", "order_start"), [(june(7), june(7)), (june(1), june(7)), (june(7, 14), june(7, 14))]
)
@pytest.mark.parametrize("first", ["06-01", "06-05", "06-07"])
def test_an_order_that_began_within_a_row_has_spent_all_of_it(
    load, clock, make_film, make_order, campaign_start, order_start, first
):
    order = make_order((order_start, june(30), 1000))
    film = make_film(order=order, daily_budget=None, starts_at=campaign_start)
    content = RANGE.replace("06-01", first)

    assert load("stats", content).saved

    assert books_of([order], now=clock.now)[0].current.spent == 900
    assert (load("stats", content).created, mismatches(film.pk)) == (0, [])


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({"starts_at": june(7, 15)}, [7, 8, 9]),
        ({"ends_at": june(4)}, [1, 2, 3]),
        ({"daypart": from_ranges({"mon": [[9, 17]], "sat": [[0, 24]]})}, [1, 6, 8]),
    ],
)
def test_a_row_is_spread_over_the_days_that_its_campaign_ran(load, make_film, settings, days):
    make_film(**settings)
    load("stats", RANGE)
    assert spend_by_day() == dict.fromkeys(days, 300)


@pytest.mark.parametrize("last", ["06-07", "06-09"])
def test_paused_days_get_nothing(load, clock, make_film, last):
    clock.set(june(1))
    film = make_film()
    for moment, status in ((june(2, 9), "paused"), (june(7, 9), "active"), (june(7, 10), "paused")):
        clock.set(moment)
        update_campaign(film, access=OPERATOR, via=Via.API, status=status)
    clock.set(june(10, 12))

    load("stats", RANGE.replace("06-09", last))

    assert spend_by_day() == {1: 300, 2: 300, 7: 300}


def test_a_row_that_was_spread_too_widely_is_mended_by_importing_it_again(load, make_film):
    film = make_film()
    load("stats", RANGE)
    Campaign.objects.update(starts_at=june(7))

    assert "6 stored stats, with $600.00" in load("stats", RANGE).doubts[0].message
    load("stats", RANGE, accept_doubts=True)

    assert (spend_by_day(), mismatches(film.pk)) == ({7: 300, 8: 300, 9: 300}, [])


@pytest.mark.parametrize(
    ("settings", "last", "words"),
    [
        ({"starts_at": june(10, 11)}, "06-10", "correct its start"),
        ({"starts_at": june(9), "daily_budget": Decimal(100)}, "06-09", "correct its start"),
        ({"starts_at": june(10), "ends_at": june(20), "lifetime_budget": Decimal(800)}, "06-09", "use up"),
    ],
)
def test_spend_that_would_stop_a_campaign_entered_late_is_doubted(load, make_film, settings, last, words):
    make_film(**settings)
    assert words in load("stats", RANGE.replace("06-09", last)).doubts[0].message
    assert spend_by_day() == {}


def test_yesterday_in_another_zone_is_not_moved_to_a_campaign_entered_today(load, make_film, make_advertiser):
    make_film(advertiser=make_advertiser("Nord", timezone="Europe/Berlin"), starts_at=june(10, 11))
    load("stats", "Day (UTC),Campaign,Impressions,Cost\n2026-06-09,Film,48000,240\n")
    assert spend_by_day() == {9: 220, 10: 20}


def test_a_row_over_two_segments_is_doubted(load, make_film, make_order):
    make_film(order=make_order((june(1), june(5), 500), (june(5), june(30), 500)))
    assert "more than one budget" in load("stats", RANGE).doubts[0].message


@pytest.mark.parametrize(
    ("may", "june_"),
    [
        ("May 2026", "June 2026"),
        ("2026-05", "2026-06"),
        ("05/2026", "06/2026"),
        ("202605", "202606"),
        ("May-26", "Jun-26"),
        ("Mai", "Juni"),
        ("2026-05-01", "2026-06-01"),
        ("2026-05-25 - 2026-05-31", "2026-06-01 - 2026-06-09"),
    ],
)
@pytest.mark.parametrize("columns", [{}, {"start": "Month"}])
def test_a_month_keeps_its_own_spend(load, make_film, may, june_, columns):
    make_film()
    content = f"{TITLE}Month,Campaign,Impressions,Cost\n{may},Film,120000,600\n{june_},Film,2000,10\n"

    load("stats", content, mapping=FileMapping(columns=columns))

    assert spend_by_month() == {5: 600, 6: 10}
    assert sorted(spend_by_day()) == [*range(1, 10), *range(25, 32)]


@pytest.mark.parametrize("weeks", [("2026-05-25", "2026-06-01"), ("2026-W22", "2026-W23")])
def test_a_week_is_seven_days(load, make_film, weeks):
    make_film()
    load("stats", "Week,Campaign,Impressions,Cost\n{},Film,14000,70\n{},Film,28000,140\n".format(*weeks))
    assert {day: round(spend) for day, spend in spend_by_day().items()} == dict.fromkeys(
        range(25, 32), 10
    ) | dict.fromkeys(range(1, 8), 20)


@pytest.mark.parametrize(
    ("title", "header", "cells", "words"),
    [
        (TITLE, "Kuukausi", ("2026-05", "2026-06"), "Is it their start"),
        (TITLE, "Stichtag", ("26.05.2026", "02.06.2026"), "Is it their start"),
        ("", "Date", ("2026-05-01", "2026-06-01"), "a month apart"),
        ("", "Date", ("2026-05-25", "2026-06-01"), "a week apart"),
        ("", "Date", ("06/01/2026",), "could be"),
    ],
)
def test_dates_that_may_mean_other_days_are_doubted(load, make_film, title, header, cells, words):
    make_film()
    rows = "".join(f"{cell},Film,2000,{10 + number}\n" for number, cell in enumerate(cells))

    outcome = load("stats", f"{title}{header},Campaign,Impressions,Cost\n{rows}")

    assert [doubt.column for doubt in outcome.doubts if words in doubt.message] == [header]
    assert spend_by_day() == {}


@pytest.mark.parametrize(
    ("title", "cell", "words"), [("", "May", "does not say which days"), (TITLE, "2026-04", "is outside")]
)
def test_a_month_that_cannot_be_placed_is_refused(problems, make_film, title, cell, words):
    make_film()
    assert words in problems("stats", f"{title}Month,Campaign,Impressions,Cost\n{cell},Film,2000,10\n")[0]


def timed(*times):
    return "Time,Campaign,Impressions,Cost\n" + "".join(f"2026-{time},Film,2000,10\n" for time in times)


@pytest.mark.parametrize(
    ("times", "ends"),
    [
        (["06-09 09:00", "06-09 09:15", "06-09 09:30"], ["09 09:15", "09 09:30", "09 09:45"]),
        (
            ["06-09 23:00", "06-10 00:00", "06-10 01:00", "06-10 05:00"],
            ["10 00:00", "10 01:00", "10 02:00", "10 06:00"],
        ),
        (["06-10 09:00", "06-10 11:00"], ["10 11:00", "10 12:00"]),
    ],
)
def test_the_spacing_of_times_is_their_span(load, make_film, times, ends):
    make_film()
    load("stats", timed(*times))
    assert [end for _, end in spans()] == ends


def test_days_from_six_to_six_follow_the_clocks(load, make_film, make_advertiser):
    make_film(advertiser=make_advertiser("Nord", timezone="Europe/Berlin"))
    load("stats", timed("03-27 06:00", "03-28 06:00", "03-29 06:00"))
    assert spans() == [("27 05:00", "28 05:00"), ("28 05:00", "29 04:00"), ("29 04:00", "30 04:00")]


@pytest.mark.parametrize("times", [["06-09 09:00"], ["06-09 09:00", "06-09 09:20", "06-09 09:50"]])
def test_times_with_no_even_spacing_need_their_ends(problems, make_film, times):
    make_film()
    assert "Add a column for the end" in problems("stats", timed(*times))[0]


def test_times_with_more_holes_than_steps_are_doubted(load, make_film):
    make_film()
    assert "1 h" in load("stats", timed("06-09 01:00", "06-09 02:00", "06-09 08:00")).doubts[0].message


@pytest.mark.parametrize(
    ("day", "other", "cell"),
    [
        ("Day (Tokyo)", "Note", "x"),
        ("Day - Asia/Tokyo", "Note", "x"),
        ("Day UTC+9", "Note", "x"),
        ("Day (Tokyo Standard Time)", "Note", "x"),
        ("Day", "Aikavyöhyke", "Asia/Tokyo"),
        ("Day", "Fuso", "(GMT+09:00) Tokyo"),
    ],
)
def test_a_zone_in_a_header_or_an_unknown_column_is_used(load, make_film, day, other, cell):
    make_film()
    content = f"{day},Campaign,Impressions,Cost,{other}\n2026-06-09,Film,2000,10,{cell}\n"
    load("stats", content, mapping=FileMapping(columns={"start": day}))
    assert spans() == [("08 15:00", "09 15:00")]


@pytest.mark.parametrize("day", ["Day PST", "Day (CEST)"])
def test_a_header_that_names_an_unclear_zone_is_refused(problems, make_film, day):
    make_film()
    content = f"{day},Campaign,Impressions,Cost\n2026-06-09,Film,2000,10\n"
    assert "--timezone" in problems("stats", content, mapping=FileMapping(columns={"start": day}))[0]


@pytest.mark.parametrize("header", ["Day (America/New_York)", "Stunde (PST)", "Hour Pacific Time"])
def test_a_zone_in_an_unread_header_is_doubted_until_one_is_chosen(load, make_film, header):
    make_film()
    content = f"Date,Campaign,Impressions,Cost,{header}\n2026-06-09,Film,2000,10,x\n"

    assert [doubt.column for doubt in load("stats", content).doubts] == [header]
    assert load("stats", content, mapping=FileMapping(timezone="UTC")).saved
