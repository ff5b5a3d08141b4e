"""A past day's page says what is on record about that day, and no more."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from campaigns import dayparts
from campaigns.localtime import day_start
from campaigns.models import Breakdown, Pack, Via
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.orders import update_order
from campaigns.services.packing import pack_due
from campaigns.services.retention import roll_up
from tests.fixtures import report, stat_of
from tests.splitting import start
from tests.web.pages import text_of

pytestmark = pytest.mark.usefixtures("clock")

TUESDAY = "2026-06-09"


@pytest.fixture
def open_day(client, admin_user):
    def look(campaign, day=TUESDAY):
        client.force_login(admin_user)  # the clock may have outrun the session
        return client.get(f"/campaigns/{campaign.pk}/", {"day": day}, follow=True)

    return look


def decide(campaign, start, *runs, minutes=10):
    """Stores a decision every few minutes. Each run is a binding, or None for no decisions, and its hours."""
    model = campaign.decisions.model
    first = campaign.decisions.filter(arm=None).first()
    values = {field.attname: getattr(first, field.attname) for field in model._meta.fields[1:]}
    campaign.decisions.all().delete()
    bindings = [binding for binding, hours in runs for _ in range(round(hours * 60 / minutes))]
    model.objects.bulk_create(
        model(**values | {"cycle_start": start + timedelta(minutes=minutes * place), "binding": binding})
        for place, binding in enumerate(bindings)
        if binding
    )


def edit(campaign, clock, at, **settings):
    clock.set(at)
    campaign.refresh_from_db()
    update_campaign(campaign, access=OPERATOR, via=Via.API, **settings)


def limits(rows):
    return {row.name: (row.length, row.when) for row in rows}


def line(response, figure, name):
    (found,) = (each for each in response.context["figures"][figure]["data"] if each["name"] == name)
    return {x[11:16]: y for x, y in zip(found["x"], found["y"], strict=True) if y is not None}


@pytest.fixture
def tuesday(make_campaign, clock):
    """On budget until 06:00, capped until noon, paused until 14:30, with no workers from 20:00 to 22:00."""
    clock.set("2026-06-09T00:00Z")
    midnight, campaign = clock.now, make_campaign(cycle_seconds=600, cost_cap=Decimal("0.004"))
    edit(campaign, clock, "2026-06-09T12:00Z", status="paused")
    edit(campaign, clock, "2026-06-09T14:30Z", status="active")
    edit(campaign, clock, "2026-06-10T12:00Z", daily_budget=Decimal(900), cost_cap=Decimal("0.009"))
    campaign.decisions.exclude(cycle_start=midnight).delete()
    decide(
        campaign,
        midnight,
        ("budget", 6),
        ("cost_cap", 6),
        (None, 2.5),
        ("budget", 5.5),
        (None, 2),
        ("budget", 3),
    )
    hours = ("09T03", "09T15", "10T00")
    report(*(stat_of(campaign, start=f"2026-06-{hour}:00Z", seconds=600) for hour in hours))
    return campaign


@pytest.mark.parametrize("kept_as", ["rows", "packs", "hours"])
def test_a_day_is_told_however_it_is_kept(open_day, tuesday, clock, kept_as):
    if kept_as != "rows":
        clock.advance(days=3 if kept_as == "packs" else 40)
        (pack_due if kept_as == "packs" else roll_up)(now=clock.now)
        assert tuesday.decisions.count() == 21
        assert Pack.objects.exists() == (kept_as == "packs")
    page = open_day(tuesday)
    # The last bid before the workers stopped stood for two more cycles, which an hour's last cannot show.
    budget, unknown = ("13 h 30 min", ("2 h", "20:00 to 22:00"))
    if kept_as != "hours":
        budget, unknown = ("13 h 50 min", ("1 h 40 min", "20:20 to 22:00"))
    assert limits(page.context["limits"]) == {
        "Its budget, as planned": (budget, "3 times, from 00:00 to 24:00"),
        "The cost cap": ("6 h", "06:00 to 12:00"),
        "Paused": ("2 h 30 min", "12:00 to 14:30"),
        "Not known: no bid on record": unknown,
    }
    assert ("times are rough" in text_of(page)) == (kept_as == "hours")
    assert "Spend $6.00 of $100.00" in text_of(page)
    assert [entry.lines for entry in page.context["entries"]] == [
        ["Status: Paused → Active"],
        ["Status: Active → Paused"],
        ["Created"],
    ]
    assert max(line(page, "spend", "Spent").values()) == 6
    assert line(page, "conversions", "Impressions an hour") == {"03:30": 1000, "15:30": 1000}
    assert set(line(page, "cost", "Cap").values()) == {4}
    assert f"{page.context['decision'].cycle_start:%d %H:%M}" == "09 23:50"
    assert page.context["later"] is None


def test_its_figures_are_those_of_reports(open_day, make_campaign, clock, client):
    clock.set("2026-06-08T00:00Z")
    flight = {
        "daily_budget": None,
        "lifetime_budget": Decimal(1000),
        "ends_at": clock.now + timedelta(days=7),
    }
    campaign = make_campaign(objective="video_views", **flight)
    make_campaign(name=f"Not number {campaign.pk}")
    clock.set("2026-06-10T12:00Z")
    report(*(stat_of(campaign, start=f"2026-06-0{day}T10:00Z", conversions=50 * day) for day in (8, 9)))
    page = open_day(campaign)
    query = {"since": TUESDAY, "until": TUESDAY, "by": "campaign"}
    rows = client.get("/reports/", query).context["report"].rows
    assert page.context["day"].row.figures == next(row.figures for row in rows if row.id == campaign.pk)
    assert page.context["day_figures"][0] == ("Views", "450", "400")
    assert max(line(page, "spend", "Spent").values()) == 3  # of the day, though its period is the flight


@pytest.mark.parametrize(
    ("day", "length", "shut"),
    [
        ("2026-03-08", 23, ("8 h", "00:00 EST to 09:00 EDT")),
        ("2026-11-01", 25, ("10 h", "00:00 EDT to 09:00 EST")),
    ],
)
def test_a_day_on_which_the_clocks_change(open_day, make_campaign, make_advertiser, clock, day, length, shut):
    clock.set(f"{day}T00:00Z")
    advertiser = make_advertiser("Gotham", timezone="America/New_York")
    campaign = make_campaign(advertiser=advertiser, daypart=dayparts.from_ranges({"sun": [[9, 24]]}))
    edit(campaign, clock, clock.now + timedelta(days=2), daypart="")
    midnight = day_start(advertiser.timezone, date.fromisoformat(day))
    hours = [midnight + timedelta(hours=hour) for hour in range(-1, length + 1)]
    clock.advance(days=1)
    report(*(stat_of(campaign, start=hour, seconds=3600) for hour in hours))
    page = open_day(campaign, day)
    (bars,) = page.context["figures"]["conversions"]["data"]
    assert bars["y"] == [1000] * length and page.context["day"].row.figures.impressions == 1000 * length
    assert sum(bars["width"]) == pytest.approx(0.8 * min(length, 24) * 3_600_000)
    assert f"this day had {length} hours" in text_of(page)
    assert limits(page.context["limits"])["Off schedule"] == shut
    assert limits(page.context["limits"])["Not known: no bid on record"][0] == "15 h"


def test_an_orders_pause_and_edits_belong_to_the_day(open_day, make_campaign, make_order, clock):
    clock.set("2026-06-09T00:00Z")
    order = make_order(("2026-06-01T00:00Z", "2026-06-09T20:00Z", 900))
    campaign = make_campaign(order=order, daily_budget=None)
    for at, status in (("08:00", "paused"), ("11:00", "active")):
        clock.set(f"2026-06-09T{at}Z")
        order = update_order(order, access=OPERATOR, via=Via.API, status=status)
    clock.set("2026-06-10T12:00Z")
    page = open_day(campaign)
    found = limits(page.context["limits"])
    assert found["Its order was stopped"] == ("3 h", "08:00 to 11:00")
    assert found["Outside its order's dates"] == ("4 h", "20:00 to 24:00")
    assert f"The order {order.name} · Status: Active → Paused" in text_of(page)


def test_each_arm_of_an_experiment_has_its_own_limits(open_day, make_campaign, clock):
    clock.set("2026-06-09T21:00Z")
    campaign = make_campaign(cycle_seconds=3600)
    clock.set("2026-06-09T22:00Z")
    start(campaign)
    clock.cycle(hours=1)
    campaign.decisions.filter(arm__side="challenger").update(binding="max_bid")
    clock.set("2026-06-10T12:00Z")
    page = open_day(campaign)
    assert [(arm.side, limits(rows)) for arm, rows in page.context["arms"]] == [
        ("control", {"Learning what a bid buys": ("2 h", "22:00 to 24:00")}),
        ("challenger", {"The maximum bid": ("2 h", "22:00 to 24:00")}),
    ]
    assert limits(page.context["limits"])["Not started"] == ("21 h", "00:00 to 21:00")
    assert not open_day(campaign, "2026-06-08").context["arms"]


def test_a_platforms_daily_report_gives_no_hours_and_no_limits(open_day, make_campaign, clock):
    clock.set("2026-06-08T00:00Z")
    campaign = make_campaign(controller="external")
    edit(campaign, clock, "2026-06-09T06:00Z", status="paused")
    clock.set("2026-06-10T12:00Z")
    whole = {
        "start": "2026-06-09T00:00:00Z",
        "end": "2026-06-10T00:00:00Z",
        "impressions": 20_000,
        "spend": "100",
    }
    report({"campaign": campaign.pk, **whole})
    page = open_day(campaign)
    assert limits(page.context["limits"]) == {"Not known: something else bid": ("24 h", "00:00 to 24:00")}
    assert [(each.label, each.text) for each in page.context["day_figures"]] == [
        ("Impressions", "20,000"),
        ("CPM", "$5.00"),
    ]
    assert "reported as one sum" in text_of(page) and "data-chart" not in page.text
    assert "Spend Not reported" in text_of(open_day(campaign, "2026-06-08"))


def test_it_lists_the_alerts_that_were_open_and_says_when_some_may_be_gone(open_day, tuesday, clock):
    spans = {
        "overspend": ("08T10", "08T12"),
        "cap_exceeded": ("08T10", "09T01"),
        "stats_stale": ("10T00", "10T01"),
    }
    for kind, (opened, closed) in spans.items():
        times = {"opened_at": f"2026-06-{opened}:00Z", "closed_at": f"2026-06-{closed}:00Z"}
        Alert.objects.create(campaign=tuesday, kind=kind, **times)
    Alert.objects.create(campaign=tuesday, kind="underdelivery", opened_at="2026-06-09T23:00Z")
    page = open_day(tuesday)
    assert [alert.kind for alert in page.context["day"].alerts] == ["cap_exceeded", "underdelivery"]
    assert "some may be missing" not in text_of(page)
    clock.advance(days=100)
    assert "some may be missing" in text_of(open_day(tuesday))


@pytest.mark.parametrize(
    ("day", "words"),
    [
        ("2026-06-10", "Spent today"),
        ("2026-06-11", "11 Jun 2026 has not begun in UTC"),
        ("9999-12-31", "has not begun"),
        ("0001-01-01", "Choose a day since 2000"),
        ("Tuesday", "Choose a day since 2000"),
        ("2000-01-01", "Not started"),
    ],
)
def test_any_other_day_leads_somewhere_true(open_day, campaign, day, words):
    assert words in text_of(open_day(campaign, day))


def test_where_it_bought_is_of_that_day(open_day, campaign):
    campaign.breakdowns.create(
        day=TUESDAY, facet="site", name="news.example", **dict.fromkeys(Breakdown.SUMS, 1)
    )
    assert f"breakdown/?since={TUESDAY}&amp;until={TUESDAY}" in open_day(campaign).text
    assert "breakdown/" not in open_day(campaign, "2026-06-08").text


def test_a_day_of_stats_with_no_decision_says_why_and_an_instant_gets_no_row(open_day, make_campaign, clock):
    campaign = make_campaign(starts_at=clock.now - timedelta(days=3))
    report(stat_of(campaign, start="2026-06-08T10:00Z"))
    late = make_campaign(
        starts_at=clock.now - timedelta(milliseconds=5), ends_at=clock.now + timedelta(minutes=1)
    )
    clock.advance(days=1)
    assert "No decision is on record" in text_of(open_day(campaign, "2026-06-08"))
    assert "Not known: no bid on record" not in limits(open_day(late, "2026-06-10").context["limits"])
