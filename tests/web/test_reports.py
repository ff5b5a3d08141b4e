import html
import io
import re
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook

from campaigns.models import Campaign
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.reports import MEASURES, Days, days_of
from campaigns.services.campaigns import update_campaign
from campaigns.web.reports.texts import verdict_on
from tests.fixtures import report, stat_of


@pytest.fixture
def fortnight(clock, make_campaign, make_advertiser, make_order):
    """From Monday 25 May. It is now Wednesday 10 June."""
    clock.set("2026-05-25T00:00Z")
    order = make_order(("2026-05-25T00:00Z", "2026-06-08T00:00Z", 1400))
    banner = make_campaign(name="=Banner", daily_budget=Decimal(10))
    film = make_campaign(name="Film", objective="video_views", daily_budget=None, order=order)
    tokyo = make_advertiser("Sushi", currency="JPY", timezone="Asia/Tokyo")
    yen = make_campaign(
        advertiser=tokyo,
        name="Yen",
        daily_budget=None,
        lifetime_budget=Decimal(1000),
        starts_at=datetime(2026, 5, 31, 15, tzinfo=UTC),
        ends_at=datetime(2026, 6, 3, 15, tzinfo=UTC),
    )
    clock.set("2026-06-04T09:00Z")
    update_campaign(banner, access=OPERATOR, via="api", daily_budget=Decimal(20))
    clock.set("2026-06-10T12:00Z")
    update_campaign(banner, access=OPERATOR, via="api", status="archived")
    report(
        stat_of(banner, start="2026-05-26T10:00Z", spend="4"),
        stat_of(banner, start="2026-06-02T10:00Z", spend="5.005"),
        stat_of(film, start="2026-06-07T23:59Z", spend="6", impressions=3000, conversions=600, bid="0.02"),
        stat_of(yen, start="2026-05-31T15:00Z", spend="700", bid="1"),
    )


@pytest.fixture
def ask(api, fortnight):
    return lambda **query: api.get("/api/v1/reports/", query).json()


def brief(rows):
    return [(row["name"], row["figures"]["spend"], row["figures"]["budget"]) for row in rows]


def test_last_week_stands_beside_the_one_before_in_each_currency(ask):
    found = ask()
    assert (found["days"], found["days_before"]["since"]) == (
        {"since": "2026-06-01", "until": "2026-06-07"},
        "2026-05-25",
    )
    yen, dollars = found["totals"]
    assert dollars["figures"] == {
        "spend": "11.005",
        "budget": "810",
        "impressions": 4000,
        "views": 600,
        "view_rate": 0.2,
        "cpm": "2.75125",
        "cpv": "0.01",
        "win_rate": 0.02,
    }
    assert dollars["change"]["spend"] == pytest.approx(11.005 / 4 - 1)
    assert (yen["figures"]["budget"], yen["figures"]["views"], yen["change"]["spend"]) == ("1000", None, None)
    assert brief(found["results"])[:2] == [("Mon 1 Jun 2026", "700", "333"), ("Tue 2 Jun 2026", "0", "334")]


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ({"by": "campaign"}, [("Film", "6", "700"), ("=Banner", "5.005", "110")]),
        ({"by": "order"}, [("Summer", "6", "700"), ("In no order", "5.005", "110")]),
        ({"by": "advertiser"}, [("Acme", "11.005", "810")]),
        ({"by": "campaign", "objective": "video_views"}, [("Film", "6", "700")]),
        ({"by": "campaign", "q": "bann", "status": "archived"}, [("=Banner", "5.005", "110")]),
        (
            {"by": "week", "since": "2026-05-26", "until": "2026-06-02"},
            [("26 May 2026 to 31 May 2026", "4", "660"), ("1 Jun 2026 to 2 Jun 2026", "5.005", "220")],
        ),
    ],
)
def test_rows_by_each_thing(ask, advertiser, query, rows):
    assert brief(ask(advertiser=advertiser.pk, **query)["results"]) == rows


@pytest.mark.parametrize(
    "query",
    [
        {"since": "2026-06-02", "until": "2026-06-01"},
        {"since": "2001-01-01"},
        {"since": "0001-01-01"},
        {"by": "hour"},
        {"rnge": "today"},
    ],
)
def test_a_bad_range_is_refused(api, admin_client, clock, query):
    assert api.get("/api/v1/reports/", query).status_code == 400
    assert "rnge" in query or admin_client.get("/reports/", query).context["form"].errors


@pytest.mark.parametrize(
    ("preset", "before"),
    [
        ("last_month", Days(date(2026, 1, 1), date(2026, 1, 31))),
        ("this_month", Days(date(2026, 2, 26), date(2026, 2, 28))),
    ],
)
def test_a_whole_month_is_compared_with_the_month_before(preset, before):
    assert days_of(preset=preset, since=None, until=None, today=date(2026, 3, 3)).before == before


def sheets_of(response):
    book = CalamineWorkbook.from_filelike(io.BytesIO(response.content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def links_in(response):
    return {
        line["row"].label: line["url"]
        for section in response.context["sections"]
        for line in section["lines"]
    }


def test_the_workbook_has_plain_headers_totals_and_no_formula(admin_client, fortnight):
    response = admin_client.get("/reports/workbook/?by=campaign")
    sheets = sheets_of(response)
    rows = sheets["Report in USD"]
    assert rows[4] == ["Campaign", *MEASURES.values(), "Spend before", "Change in spend"]
    assert [[*row[:3], row[-2]] for row in rows[5:8]] == [
        ["Film", 6, 700, 0],
        ["=Banner", 5.005, 110, 4],
        ["Total", 11.005, 810, 4],
    ]
    assert "Views" not in sheets["Report in JPY"][4]
    styles = zipfile.ZipFile(io.BytesIO(response.content)).read("xl/styles.xml").decode()
    assert '"$"#,##0.00' in html.unescape(styles)


def test_the_workbook_opens_on_a_summary_with_a_chart_of_the_chosen_figure(
    admin_client, fortnight, advertiser
):
    response = admin_client.get("/reports/workbook/", {"chart": "cpm", "advertiser": advertiser.pk})
    sheets = sheets_of(response)
    assert list(sheets) == ["Summary in USD", "Report in USD"]
    summary = {row[0]: row[1:] for row in sheets["Summary in USD"]}
    assert summary["CPM"] == [2.75125, 4, pytest.approx(2.75125 / 4 - 1), "better"]
    assert summary["Spend"][-1] == ""
    chart = zipfile.ZipFile(io.BytesIO(response.content)).read("xl/charts/chart1.xml").decode()
    columns = re.findall(r"<c:val><c:numRef><c:f>'Report in USD'!\$(\w)\$6:\$\w\$12<", chart)
    assert [sheets["Report in USD"][4][ord(letter) - ord("A")] for letter in columns] == ["CPM before", "CPM"]


def test_any_figure_can_be_charted(admin_client, fortnight, advertiser):
    expected = {"spend": 6, "budget": 120, "impressions": 3000, "views": 600, "view_rate": 0.2}
    expected |= {"cpm": 2, "cpv": 0.01, "win_rate": 0.03}
    for measure, label in MEASURES.items():
        yen, dollars = admin_client.get("/reports/", {"chart": measure}).context["sections"]
        traces = {each["name"]: each["y"] for each in dollars["chart"]["data"]}
        assert traces[label][-1] == expected[measure]
        assert yen["chart"]["data"]


@pytest.mark.parametrize(
    ("measure", "verdicts"),
    [
        *[(name, ["", "", ""]) for name in ("spend", "budget", "win_rate")],
        *[(name, ["worse", "", "better"]) for name in ("impressions", "views", "view_rate")],
        *[(name, ["better", "", "worse"]) for name in ("cpm", "cpv")],
    ],
)
def test_a_change_is_better_or_worse_by_what_it_is_of(measure, verdicts):
    assert [verdict_on(measure, change) for change in (-0.1, 0.0004, 0.1)] == verdicts


def test_whole_months_are_compared_month_by_month(api, clock, make_campaign):
    clock.set("2026-01-01T00:00Z")
    make_campaign()
    clock.set("2026-06-10T00:00Z")

    def budgets(since, until):
        rows = api.get("/api/v1/reports/", {"by": "month", "since": since, "until": until}).json()["results"]
        return [(row["name"], row["figures"]["budget"], row["before"]["budget"]) for row in rows]

    assert budgets("2026-04-01", "2026-05-31") == [
        ("April 2026", "3000", "2800"),
        ("May 2026", "3100", "3100"),
    ]
    assert budgets("2026-04-29", "2026-05-31") == [
        ("29 Apr 2026 to 30 Apr 2026", "200", "200"),
        ("May 2026", "3100", "3100"),
    ]


def test_rows_of_one_name_are_told_apart(
    api, admin_client, clock, make_campaign, make_advertiser, make_order
):
    rival = make_advertiser("Rival")
    orders = [make_order(), make_order(advertiser=rival)]
    twins = [make_campaign(name="Brand", order=orders[0]) for _ in range(2)]
    make_campaign(name="Brand", advertiser=rival, order=orders[1])
    make_campaign(name="Alone")
    for by, labels in {
        "campaign": {"Alone", "Brand (Rival)", *(f"Brand (Acme, id {each.pk})" for each in twins)},
        "order": {"In no order", "Summer (Acme)", "Summer (Rival)"},
    }.items():
        query = {"by": by, "range": "today"}
        assert {row["label"] for row in api.get("/api/v1/reports/", query).json()["results"]} == labels
        assert set(links_in(admin_client.get("/reports/", query))) == labels
        rows = sheets_of(admin_client.get("/reports/workbook/", query))["Report in USD"]
        assert labels < {row[0] for row in rows}


def test_a_row_opens_its_day(admin_client, fortnight, advertiser):
    def links(query):
        return links_in(admin_client.get(f"/reports/?advertiser={advertiser.pk}&{query}"))

    film, here = (
        f"/campaigns/{Campaign.objects.get(name='Film').pk}/",
        f"/reports/?advertiser={advertiser.pk}",
    )
    day = "since=2026-06-07&until=2026-06-07&by=campaign"
    assert links("range=last_week")["Sun 7 Jun 2026"] == f"{here}&{day}"
    assert links(day)["Film"] == links("q=film")["Sun 7 Jun 2026"] == f"{film}?day=2026-06-07"
    assert links("by=campaign")["Film"] == film
    assert links("since=2026-06-01&until=2026-06-30")["Fri 12 Jun 2026"] == ""
    assert list(links("by=week").values()) == [f"{here}&by=day&since=2026-06-01&until=2026-06-07"]
