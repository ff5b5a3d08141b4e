import html
import io
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook

from campaigns.selectors.access import OPERATOR
from campaigns.selectors.reports import Days, days_of
from campaigns.services.campaigns import update_campaign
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


def test_the_workbook_has_plain_headers_totals_and_no_formula(admin_client, fortnight):
    content = admin_client.get("/reports/workbook/?by=campaign").content
    rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name("Report in USD").to_python()
    assert rows[4] == [
        "Campaign",
        "Spend",
        "Budget",
        "Impressions",
        "Views",
        "View rate",
        "CPM",
        "CPV",
        "Win rate",
    ]
    assert [row[:3] for row in rows[5:8]] == [
        ["Film", 6, 700],
        ["=Banner", 5.005, 110],
        ["Total", 11.005, 810],
    ]
    assert '"$"#,##0.00' in html.unescape(zipfile.ZipFile(io.BytesIO(content)).read("xl/styles.xml").decode())
