from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from campaigns.models import DayTotal, IntervalStat, LifetimeTotal
from campaigns.selectors.access import access_of_user
from tests.fixtures import report, stat_of

HEADER = "campaign,start,end,bid,requests,impressions,spend\n"
ROW = "Spring launch,2026-06-10T10:00Z,2026-06-10T10:01Z,0.005,9000,1000,3\n"


def spent(campaign):
    return LifetimeTotal.objects.get(pk=campaign.pk).spend


def test_an_ad_tools_daily_report_counts_toward_the_advertisers_days(load, make_advertiser, make_campaign):
    make_campaign(advertiser=make_advertiser("Sol", timezone="America/Sao_Paulo"), name="Total")
    content = (
        "Campaign report\nJune 8, 2026 - June 9, 2026\n"
        "Day\tCampaign\tCurrency code\tImpr.\tCost\n"
        '2026-06-08\tTotal\tUSD\t"25,881"\t103.52\n'
        "2026-06-09\tTotal\tUSD\t --\t --\n"
        'Total: Account\t --\tUSD\t"25,881"\t103.52\n'
    )

    outcome = load("stats", content.encode("utf-16"))

    days = DayTotal.objects.order_by("day").values_list("day__day", "impressions", "spend")
    assert list(days) == [(8, 25881, Decimal("103.52")), (9, 0, 0)]
    assert IntervalStat.objects.earliest("start").start == datetime.fromisoformat("2026-06-08T03:00Z")
    assert set(IntervalStat.objects.values_list("bid", flat=True)) == {0}
    assert outcome.lines == [("Total", "2026-06-08 to 2026-06-09", "2", "25,881", "$103.52", "$4.00 CPM")]


def test_a_nameless_total_first_is_not_counted_and_the_last_day_is(load, campaign):
    load(
        "stats",
        "Reporting starts,Reporting ends,Campaign name,Impressions,Amount spent (USD)\n"
        "2026-06-08,2026-06-09,,2000,8\n2026-06-08,2026-06-09,spring LAUNCH,2000,8\n",
    )

    stat = IntervalStat.objects.get()
    assert (stat.end - stat.start, stat.spend) == (timedelta(days=2), 8)


def test_an_hourly_report_in_its_own_zone_and_micros(load, make_campaign):
    make_campaign(external_id="77")

    load(
        "stats",
        "Campaign ID,Date (Asia/Tokyo),Hour of day,Bid (CPM),Bid requests,Imps,Cost (micros)\n"
        "77,2026-06-10,9,5,9000,1000,3500000",
    )

    stat = IntervalStat.objects.get()
    assert (stat.start.isoformat(), stat.end.hour) == ("2026-06-10T00:00:00+00:00", 1)
    assert (stat.bid, stat.requests, stat.spend) == (Decimal("0.005"), 9000, Decimal("3.5"))


def test_todays_row_counts_up_to_now_and_a_later_report_replaces_it(load, campaign, clock):
    load("stats", "day,campaign,impressions,spend\n2026-06-10,Spring launch,1000,3\n")
    clock.advance(hours=2)
    load("stats", "day,campaign,impressions,spend\n2026-06-10,Spring launch,2000,7\n")

    assert (IntervalStat.objects.get().end, spent(campaign)) == (clock.now, 7)


def test_a_row_or_a_file_given_twice_counts_once(load, campaign):
    assert load("stats", HEADER + ROW + ROW).lines[0][4] == "$3.00"
    assert load("stats", HEADER + ROW).unchanged == 1
    assert spent(campaign) == 3


@pytest.mark.parametrize("other", [3, 4])
def test_a_breakdown_is_added_up_even_where_its_figures_are_equal(load, campaign, other):
    load("stats", "device," + HEADER + "phone," + ROW + "tv," + ROW.replace(",3\n", f",{other}\n"))

    assert (spent(campaign), IntervalStat.objects.get().bid) == (3 + other, Decimal("0.005"))


def test_a_preview_stores_nothing(load, campaign):
    assert load("stats", HEADER + ROW, save=False).created == 1
    assert spent(campaign) == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Spring launch", "Autumn", 'column "campaign": "Autumn" is not a campaign of Acme'),
        ("1000", "9001", 'column "impressions": More impressions (9,001) than auctions'),
        (",3\n", ",-3\n", 'column "spend": Must be a number from 0'),
        (",3\n", ",\n", 'column "spend": It needs a value'),
        (",3\n", ",3 €\n", 'column "spend": "3 €" is in €, but Acme pays in USD'),
        ("T11", "T13", 'column "start": This time is in the future'),
        ("11:00Z", "10:00:30Z", 'column "start": This span overlaps another'),
        ("2026", "2016", 'column "start": This is over 1,100 days ago'),
    ],
)
def test_one_bad_row_is_named_and_none_is_stored(problems, campaign, old, new, message):
    bad = ROW.replace("T10", "T11").replace(old, new)

    (problem,) = problems("stats", "Report\n" + HEADER + ROW + bad)

    assert problem.startswith(f"row 4, {message}")
    assert spent(campaign) == 0


def test_a_name_that_two_campaigns_share_needs_an_id(load, problems, campaign, make_campaign):
    twin = make_campaign()

    assert "could be any of" in problems("stats", HEADER + ROW)[0]
    load("stats", f"campaign_id,{HEADER}{twin.pk},{ROW}")
    assert (spent(campaign), spent(twin)) == (0, 3)


def test_an_id_and_a_name_of_different_campaigns_are_refused(problems, campaign, make_campaign):
    other = make_campaign(name="Other")

    assert (
        "not the campaign that the rest of the row names"
        in problems("stats", f"campaign_id,{HEADER}{other.pk},{ROW}")[0]
    )


@pytest.mark.parametrize(("old", "new", "column"), [("0.005", "5", "bid"), (",3\n", ",3000\n", "spend")])
def test_a_figure_a_thousand_times_off_waits_to_be_accepted(load, campaign, old, new, column):
    outcome = load("stats", HEADER + ROW.replace(old, new))

    assert [(doubt.row, doubt.column) for doubt in outcome.doubts] == [(2, column)]
    assert spent(campaign) == 0


def test_a_report_of_time_that_an_ad_server_covered_waits_to_be_accepted(load, campaign):
    report(stat_of(campaign, source="eu-1"))

    outcome = load("stats", "day,campaign,impressions,spend\n2026-06-10,Spring launch,1000,3\n")

    assert "counted twice" in outcome.doubts[0].message
    assert spent(campaign) == 3


def test_a_file_cannot_report_for_another_advertiser(problems, make_advertiser, make_campaign, make_user):
    theirs = make_campaign(advertiser=make_advertiser("Other"))
    content = HEADER + ROW.replace("Spring launch", str(theirs.pk))

    assert "is not a campaign of Acme" in problems("stats", content, access=access_of_user(make_user()))[0]
