"""Columns and rows that a file has twice, and columns that it lacks."""

import pytest

from tests.files.days import spend_by_day

TWO_NAMES = "Campaign name,Day,Campaign name,Impressions,Cost\nFilm,2026-06-09,Film,1000,5\n"


@pytest.fixture(autouse=True)
def film(clock, make_campaign):
    return make_campaign(name="Film")


def ads(*costs):
    rows = "".join(f"2026-06-09,Film,Teaser,{200 * cost},{cost}\n" for cost in costs)
    return f"Day,Campaign,Ad name,Impressions,Cost\n{rows}"


def test_a_column_that_is_there_twice_is_taken(load):
    outcome = load("stats", TWO_NAMES)
    assert (spend_by_day(), [note for note in outcome.notes if "not used" in note]) == ({9: 5}, [])


def test_two_columns_of_one_name_that_differ_are_refused(problems):
    assert problems("stats", TWO_NAMES + "Film,2026-06-08,Other,1000,5\n")[0].startswith("row 3: Two columns")


def test_equal_figures_in_two_units_are_not_one_column(problems):
    content = "Day,Campaign,Impressions,Cost (USD),Cost (EUR)\n2026-06-09,Film,1000,5,5\n"
    assert "Two columns" in problems("stats", content)[0]


@pytest.mark.parametrize(("costs", "total"), [((5, 12), 17), ((5, 5), 5)])
def test_two_ads_of_one_name_count_after_a_doubt(load, costs, total):
    assert ([doubt.row for doubt in load("stats", ads(*costs)).doubts], spend_by_day()) == ([3], {})
    load("stats", ads(*costs), accept_doubts=True)
    assert spend_by_day() == {9: total}


@pytest.mark.parametrize(
    ("kind", "missing"),
    [
        ("stats", ["impressions", "spend", "campaign", "start"]),
        ("campaigns", ["name", "objective", "daily_budget"]),
        ("orders", ["name", "monthly_budget"]),
    ],
)
def test_unknown_headers_are_listed_with_all_that_is_missing(problems, kind, missing):
    [problem] = problems(kind, "Raportti\nPäivä;Kampanja;Näytöt;Hinta\n2026-06-09;Film;1000;5\n")

    lacks, has = problem.split("It has")
    assert [name for name in missing if name not in lacks] == []
    assert has.startswith(' "Päivä", "Kampanja", "Näytöt", "Hinta".')
