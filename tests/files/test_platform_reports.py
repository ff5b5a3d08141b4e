import contextlib
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from campaigns.models import Campaign, DayTotal, IntervalStat, LifetimeTotal
from campaigns.services.imports import FileMapping
from campaigns.services.ingest.audit import mismatches
from campaigns.tables import TableError
from tests.files.platforms import REPORTS
from tests.fixtures import report, stat_of

DAILY = "Day,Campaign,Impressions,Cost\n2026-06-09,Film,60000,300\n"
HOURLY = "Day,Hour,Campaign,Impressions,Cost\n" + "".join(
    f"2026-06-09,{h},Film,20000,100\n" for h in (0, 9, 23)
)
RUSSIAN = "Отчёт\nКампания;Показы;Расход, коп.\nFilm;60 000;30 000\n"  # noqa: RUF001


@pytest.fixture
def film(clock, make_campaign):
    return make_campaign(name="Film", daily_budget=Decimal(500))


def spent():
    return sum(LifetimeTotal.objects.values_list("spend", flat=True))


def first_start():
    return f"{IntervalStat.objects.earliest('start').start:%d %H:%M}"


@pytest.mark.parametrize("platform", REPORTS)
def test_a_platforms_report_imports_as_it_is(load, make_campaign, platform):
    campaign = make_campaign(name="Film", objective="video_views")
    content = REPORTS[platform].encode("cp932" if "Japanese" in platform else "utf-8")
    assert load("stats", content).doubts == []
    total = LifetimeTotal.objects.get()
    assert (total.impressions, total.conversions, total.spend) == (30_000, 9000, 150)
    assert max(DayTotal.objects.values_list("day__day", flat=True)) <= 9
    assert first_start() == {"Microsoft": "08 07:00", "Google Ads, with no day column": "01 00:00"}.get(
        platform, "08 00:00"
    )
    assert (load("stats", content).created, spent(), mismatches(campaign.pk)) == (0, 150, [])


@pytest.mark.parametrize("header", ["Conversions", "Results", "Views (25%)", "Views (viewable)"])
def test_a_generic_column_is_not_taken_for_views_unasked(load, make_campaign, header):
    make_campaign(name="Film", objective="video_views")
    content = f"Day,Campaign,Impr.,Cost,{header}\n2026-06-09,Film,20000,100,2\n"
    with contextlib.suppress(TableError):
        assert load("stats", content).doubts[0].column == header
    assert spent() == 0
    assert load("stats", content, mapping=FileMapping(columns={"conversions": header})).saved


@pytest.mark.parametrize(
    "again",
    [
        "Day,Campaign,source,Impressions,Cost\n2026-06-09,Film,phone,20000,100\n2026-06-09,Film,tv,40000,200\n",
        "Day,Campaign,Device,Impressions,Cost\n2026-06-09,Film,phone,30000,150\n2026-06-09,Film,tv,30000,150\n",
        HOURLY,
        "Reporting starts,Reporting ends,Campaign,Impressions,Cost\n2026-06-01,2026-06-09,Film,60000,300\n",
        "Reporting starts,Reporting ends,Campaign,Impressions,Cost\n2026-06-07,2026-06-09,Film,60000,300\n",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_same_delivery_again_replaces_it_or_waits(load, film, again, order):
    first, second = [DAILY, again][::order]
    load("stats", first)
    with contextlib.suppress(TableError):
        load("stats", second)
    assert spent() == 300
    assert mismatches(film.pk) == []


def test_a_day_replaces_its_hours_once_that_is_accepted(load, film):
    load("stats", HOURLY)
    assert "2 stored stats, with $200.00" in load("stats", DAILY).doubts[0].message
    load("stats", DAILY, accept_doubts=True)
    assert (IntervalStat.objects.count(), spent(), mismatches(film.pk)) == (1, 300, [])


def test_one_day_does_not_silently_replace_a_range(load, film):
    load("stats", "Start date,End date,Campaign,Impressions,Cost\n2026-06-07,2026-06-09,Film,60000,300\n")
    assert "does not cover" in load("stats", DAILY.replace("06-09", "06-07")).doubts[0].message


@pytest.mark.parametrize("cost", ["134200000", "13420", "0.1342"])
def test_a_price_outside_the_currencys_range_is_doubted_with_no_bid_and_no_history(load, film, cost):
    assert (
        load("stats", f"Day,Campaign,Impressions,Cost\n2026-06-09,Film,25000,{cost}\n").doubts[0].column
        == "Cost"
    )


@pytest.mark.parametrize("bid", ["0", "6000"])
def test_the_api_doubts_micros_and_does_not_go_on_to_trust_them(film, clock, bid):
    assert report(stat_of(film, bid=bid, spend="3000000")).suspect == 1
    for _ in range(2):
        clock.advance(minutes=1)
        assert report(stat_of(film)).suspect == 0


@pytest.mark.parametrize(
    ("title", "day", "start"),
    [
        ("", "Start Date (in UTC)", "09 00:00"),
        ("", "date_utc", "09 00:00"),
        ("Time zone: Asia/Tokyo", "Day", "08 15:00"),
        ("Report (in UTC)", "Day", "09 00:00"),
        ("Time Zone: (GMT+01:00) Amsterdam, Berlin, Bern", "Day", "08 22:00"),
        ("Timezone,UTC+08:00", "Day", "08 16:00"),
        ("Time zone: (GMT-08:00) Somewhere", "Day", "09 07:00"),
        ("Generated 10 June 2026 (GMT)", "Day", "09 07:00"),
    ],
)
def test_a_zone_that_the_file_states_is_used(load, make_campaign, make_advertiser, title, day, start):
    make_campaign(name="Film", advertiser=make_advertiser("West", timezone="America/Los_Angeles"))
    load("stats", f"{title}\n{DAILY.replace('Day', day)}")
    assert first_start() == start


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Currency: EUR\n" + DAILY, "it is in EUR"),
        ("Time zone: CST\n" + DAILY, "--timezone"),
        ("Campaign,Impressions,Cost\nFilm,60000,300\n", "--since"),
        (DAILY.replace("\n", "\n,,#,EUR\n", 1), "says EUR"),
    ],
)
def test_what_cannot_be_settled_is_asked(problems, film, content, words):
    assert words in problems("stats", content)[0]


@pytest.mark.parametrize(
    "content",
    [
        DAILY.replace("\n", "\n(yyyy-mm-dd),,(count),(cents)\n", 1).replace("300", "30000"),
        "Amounts in micros\n" + DAILY.replace(",300", ",300000000"),
    ],
)
def test_units_are_taken_from_a_row_or_a_title(load, film, content):
    assert load("stats", content).saved and spent() == 300


def test_one_row_covers_both_runs_of_a_repeated_hour(load, clock, make_campaign, make_advertiser):
    clock.set("2026-11-02T12:00Z")
    make_campaign(name="Film", advertiser=make_advertiser("East", timezone="America/New_York"))
    load(
        "stats",
        "Day,Hour of day,Campaign,Impr.,Cost\n" + "".join(f"2026-11-01,{h},Film,2000,10\n" for h in range(3)),
    )
    assert [(s.start.hour, s.end.hour) for s in IntervalStat.objects.order_by("start")] == [
        (4, 5),
        (5, 7),
        (7, 8),
    ]


def test_an_id_that_a_spreadsheet_rounded_makes_no_second_campaign(load, make_campaign):
    make_campaign(name="Film", external_id="120210987654321098")
    content = "Campaign ID,Campaign,Objective,Daily budget\n120210987654321000,Film,awareness,600\n"
    assert "rounded" in load("campaigns", content).doubts[0].message
    load("campaigns", content, accept_doubts=True)
    assert list(Campaign.objects.values_list("external_id", "daily_budget")) == [("120210987654321098", 600)]
    assert load("campaigns", content.replace("321000", "321099")).created == 1


@pytest.mark.parametrize(("given", "status"), [("Enabled", "active"), ("Removed", "archived")])
def test_the_specific_status_is_read(load, make_campaign, given, status):
    make_campaign(external_id="77", status="paused")
    load(
        "campaigns",
        f"Campaign ID,Campaign status,Campaign,Daily budget,Status,End date\n77,{given},Film,20,Limited,[]\n",
    )
    assert Campaign.objects.get().status == status


def test_a_mapping_is_saved_by_the_command_and_offered_on_the_page(film, tmp_path, admin_client):
    (path := tmp_path / "report.csv").write_bytes((RUSSIAN + "Other;5;5\n").encode("cp1251"))
    columns = ["--column=campaign=Кампания", "--column=impressions=Показы", "--column=spend=Расход, коп."]
    choices = ["--encoding=cp1251", "--unit=cents", "--timezone=Europe/Moscow", "--skip-unknown"]
    call_command("import", "stats", path, *columns, *choices, "--since=2026-06-07", "--save-mapping=Яндекс")
    assert (spent(), first_start()) == (300, "06 21:00")
    with pytest.raises(CommandError, match='saved mapping "Яндекс"'):
        call_command("import", "stats", path)
    call_command("import", "stats", path, "--mapping=Яндекс", "--since=2026-06-08")
    assert spent() == 600

    file = SimpleUploadedFile("next.csv", path.read_bytes())
    page = admin_client.post("/import/", {"kind": "stats", "file": file, "since": "2026-06-09"})
    assert "saved mapping “Яндекс”" in page.text and page.context["outcome"].created == 1
