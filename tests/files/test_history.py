"""Days from before the retention time come in once, as totals."""

from datetime import date, timedelta

import pytest

from campaigns.models import IntervalStat, LifetimeTotal, Pack
from campaigns.selectors.portfolio import Selection
from campaigns.selectors.reports.days import Days
from campaigns.selectors.reports.rows import By, report_of
from campaigns.services import packing, retention
from campaigns.services.imports import spread
from campaigns.services.ingest.audit import mismatches
from tests.files.days import spend_by_month
from tests.fixtures import report, stat_of

MARCH = date(2026, 3, 1)
RANGE = "Reporting starts,Reporting ends,Campaign,Impressions,Cost\n{},{},Film,200000,1000\n"


def daily(first=0, days=100, header="Day", cost=10):
    rows = (f"{MARCH + timedelta(days=day)},Film,2000,{cost}\n" for day in range(first, first + days))
    return f"{header},Campaign,Impressions,Cost\n{''.join(rows)}"


def spent():
    return LifetimeTotal.objects.get().spend


@pytest.fixture
def film(clock, make_campaign):
    return make_campaign(name="Film")


@pytest.fixture
def tidy(clock, monkeypatch):
    monkeypatch.setattr(packing, "KEPT_STATS", 1)

    def run():
        packing.pack_due(now=clock.now)
        while retention.roll_up_step(now=clock.now):
            pass

    return run


@pytest.mark.parametrize(
    "content", [daily(), RANGE.format("2026-03-01", "2026-06-08")], ids=["days", "range"]
)
@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata"])
@pytest.mark.parametrize("was_tidied", [False, True])
def test_a_quarter_shows_in_reports_once_and_for_good(
    load, clock, tidy, make_campaign, make_advertiser, content, zone, was_tidied
):
    film = make_campaign(name="Film", advertiser=make_advertiser("Own", timezone=zone))
    if was_tidied:
        tidy()

    assert load("stats", content).created == 100

    for _ in range(3):
        again = load("stats", content)
        assert (again.summary, again.doubts) == ("0 new, 0 changed, 100 unchanged", [])
        april = report_of(Selection(), Days(date(2026, 4, 1), date(2026, 4, 30)), By.CAMPAIGN, now=clock.now)
        assert (april.totals[0].figures.spend, spent(), mismatches(film.pk)) == (300, 1000, [])
        clock.advance(days=20, hours=5)
        tidy()
    assert not IntervalStat.objects.exists() and not Pack.objects.filter(kind="stats").exists()


def test_only_the_days_without_totals_are_taken(load, film, tidy):
    load("stats", daily(days=10))
    tidy()

    outcome = load("stats", daily(days=31))

    assert (outcome.summary, spend_by_month()) == ("21 new, 0 changed, 10 unchanged", {3: 310})


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Asia/Kolkata"])
def test_the_next_file_in_another_zone_is_no_duplicate(load, film, tidy, zone):
    for first in (5, 10, 0):
        load("stats", daily(first, days=5, header=f"Day ({zone})"))
        tidy()
    assert spent() == 150


@pytest.mark.parametrize("other", [daily(days=10, cost=12), RANGE.format("2026-03-05", "2026-06-08")])
@pytest.mark.parametrize("was_tidied", [False, True])
def test_other_figures_for_old_days_are_doubted_and_change_none(load, film, tidy, other, was_tidied):
    load("stats", daily(days=10))
    if was_tidied:
        tidy()

    assert "would stay as they are" in load("stats", other).doubts[0].message
    load("stats", other, accept_doubts=True)

    assert (spend_by_month()[3], mismatches(film.pk)) == (100, [])


def test_days_that_a_server_reported_are_not_counted_again(load, clock, film, tidy):
    report(stat_of(film, source="eu-1", spend="10", impressions=2000))
    clock.advance(days=40)
    tidy()

    outcome = load("stats", "Day,Campaign,Impressions,Cost\n2026-06-10,Film,2000,10\n")

    assert (outcome.unchanged, outcome.doubts, spent()) == (1, [], 10)


def test_old_prices_teach_nothing(load, film):
    load("stats", "Day,Campaign,Bid (CPM),Requests,Impressions,Cost\n2026-03-01,Film,7,9000,2000,10\n")
    assert IntervalStat.objects.get().bid == 0


def test_history_in_the_wrong_unit_waits(load, film, tidy):
    tidy()
    assert (len(load("stats", daily(days=3, cost=10_000_000)).doubts), spent()) == (1, 0)


def test_too_much_history_is_refused(problems, film, monkeypatch):
    monkeypatch.setattr(spread, "MAX_HISTORY_STATS", 30)
    assert "comes to 31 stats" in problems("stats", RANGE.format("2026-03-01", "2026-03-31"))[0]
