"""A large file is ingested a few campaigns at a time, and is still one import."""

import pytest

from campaigns.models import HourTotal, IntervalStat, LifetimeTotal
from campaigns.services.imports import steps

NAMES = ("Film", "Spring", "Winter")


def report_of(cost):
    rows = (f"2026-06-0{day},{name},2000,{cost(name, day)}\n" for day in (1, 2) for name in NAMES)
    return f"Day,Campaign,Impressions,Cost\n{''.join(rows)}"


@pytest.fixture(autouse=True)
def _a_step_for_each_campaign(clock, monkeypatch, make_campaign):
    monkeypatch.setattr(steps, "HOURS_IN_STEP", 1)
    for name in NAMES:
        make_campaign(name=name)


def test_the_steps_add_up_to_one_outcome(load):
    assert load("stats", report_of(lambda *_: 10), save=False).created == 6
    assert not HourTotal.objects.exists()
    assert load("stats", report_of(lambda *_: 10)).created == 6

    again = load("stats", report_of(lambda name, day: 10 + day // 2))

    assert again.summary == "0 new, 3 changed, 3 unchanged"
    assert [life.spend for life in LifetimeTotal.objects.all()] == [21, 21, 21]


def test_faults_of_several_steps_are_listed_by_their_rows_and_nothing_is_stored(problems):
    bad = {("Winter", 1), ("Spring", 2)}

    found = problems("stats", report_of(lambda *row: -1 if row in bad else 10))

    assert [problem.split(",")[0].lower() for problem in found] == ["row 4", "row 6"]
    assert not IntervalStat.objects.exists() and not HourTotal.objects.exists()
