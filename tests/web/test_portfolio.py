from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Campaign, Via
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.portfolio import PAGE_SIZE
from campaigns.services.campaigns import create_campaigns
from tests.fixtures import bid_for, report, stat_of
from tests.services.market import serve
from tests.web.pages import text_of

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def manager(client, make_user):
    client.force_login(make_user())


@pytest.fixture
def mixed(make_campaign, clock):
    made = {
        "learning": make_campaign(name="learning", external_id="PO-100%"),
        "paused": make_campaign(name="paused", status="paused", objective="video_views"),
        "spent": make_campaign(name="spent", daily_budget=Decimal(2)),
        "over": make_campaign(name="over", cost_cap=Decimal("0.001")),
        "archived": make_campaign(name="archived", status="archived"),
    }
    report(stat_of(made["spent"], spend="2"), stat_of(made["over"]))
    clock.cycle()
    return made


def names(response):
    return [row.campaign.name for row in response.context["rows"]]


def add_many(advertiser, count):
    drafts = [
        Campaign(advertiser=advertiser, name=f"bulk {n:03}", objective="awareness", daily_budget=Decimal(10))
        for n in range(count)
    ]
    create_campaigns(drafts, access=OPERATOR, via=Via.API)


@pytest.mark.parametrize(
    ("query", "listed"),
    [
        ("", ["over", "spent", "learning", "paused"]),
        ("sort=-health", ["paused", "learning", "spent", "over"]),
        ("sort=name", ["learning", "over", "paused", "spent"]),
        ("sort=-spend", ["over", "spent", "learning", "paused"]),
        ("sort=-cost", ["over", "learning", "paused", "spent"]),
        ("sort=projected&status=paused", ["paused"]),
        ("health=attention", ["over"]),
        ("health=budget_spent", ["spent"]),
        ("objective=video_views", ["paused"]),
        ("status=archived", ["archived"]),
        ("q=PAUS", ["paused"]),
        ("q=%25", ["learning"]),
        ("q=acme&health=paused", ["paused"]),
        ("q=';--", []),
    ],
)
def test_the_address_sorts_and_filters_with_the_worst_first_by_default(client, manager, mixed, query, listed):
    assert names(client.get(f"/?{query}")) == listed


def test_a_filter_that_makes_no_sense_is_left_out_and_named(client, manager, mixed):
    response = client.get("/?sort=id;drop&page=-1&q=%00&advertiser=x&health=paused")
    assert names(response) == ["paused"]
    assert "was left out: q, advertiser, sort, page." in text_of(response)


def test_a_row_gives_a_reason_only_where_one_is_needed(client, manager, mixed, make_campaign, clock):
    make_campaign(name="later", starts_at=clock.now + timedelta(hours=1))
    make_campaign(name="dry", lifetime_budget=Decimal(300), ends_at=clock.now + timedelta(days=9))
    response = client.get("/")
    assert {row.campaign.name: row.note for row in response.context["rows"]} == {
        "over": "Cost so far is $3.00 CPM, over the cap of $1.00 CPM.",
        "dry": "Money may run out on 12 Jun 2026.",
        "later": "Its flight starts at 13:01.",
        **dict.fromkeys(["spent", "learning", "paused"], ""),
    }
    assert "$3.00 CPMcap $1.00 CPM" in text_of(response)
    assert "first bid" not in text_of(response)
    clock.advance(minutes=5)
    assert "next decision is overdue" in text_of(client.get("/?q=learning"))


def test_a_limited_row_says_how_much_will_be_left(client, manager, make_campaign, clock):
    limits = {"daily_budget": Decimal(120), "cost_cap": Decimal("0.0015")}
    serve(make_campaign(ends_at=clock.now + timedelta(hours=1), **limits), clock, 12)
    [row] = client.get("/").context["rows"]
    assert row.standing.health == "limited_by_cost_cap"
    assert row.note == f"About ${120 - row.standing.projected_spend:.2f} will be left today."


def test_a_row_shows_what_was_delivered_and_no_plan_as_a_projection(client, manager, make_campaign, clock):
    flight = {"lifetime_budget": Decimal(900), "ends_at": clock.now + timedelta(days=9)}
    make_campaign(name="new", goal=8000, **flight)
    report(stat_of(make_campaign(name="film", objective="video_views", goal=1000, **flight), conversions=250))
    assert "250 views 25.0% of its 1,000 goal" in text_of(client.get("/?q=film"))
    new = text_of(client.get("/?q=new"))
    assert "0 impressions 0.0% of its 8,000 goal" in new
    assert (new.count("end not known yet"), "heading for" in new, "On course" in new) == (2, False, False)


def test_totals_keep_currencies_and_kinds_of_budget_apart(
    admin_client, mixed, make_campaign, make_advertiser, clock
):
    flight = {"daily_budget": None, "lifetime_budget": Decimal(900), "ends_at": clock.now + timedelta(days=9)}
    report(stat_of(make_campaign(**flight), spend="4"))
    report(stat_of(make_campaign(advertiser=make_advertiser("Sushi", currency="JPY")), spend="5"))
    totals = admin_client.get("/").context["totals"]
    assert {
        (currency, is_daily): (total.campaigns, total.spent, total.budget)
        for currency, periods, _ in totals
        for is_daily, total in periods.items()
    } == {("JPY", True): (1, 5, 100), ("USD", True): (4, 5, 202), ("USD", False): (1, 4, 900)}


def test_another_advertisers_campaigns_are_neither_listed_nor_totalled(
    client, manager, campaign, make_campaign, make_advertiser
):
    other = make_advertiser("Rival", currency="EUR")
    make_campaign(advertiser=other, name="Secret")
    for query in ("", f"advertiser={other.pk}"):
        response = client.get(f"/?{query}")
        assert names(response) == [campaign.name]
        assert [each[0] for each in response.context["totals"]] == ["USD"]
        assert "Rival" not in response.text


def test_pages_cover_every_campaign_once_and_end_at_the_last(client, manager, advertiser):
    add_many(advertiser, PAGE_SIZE + 3)
    first, second, beyond = (names(client.get(f"/?page={page}")) for page in (1, 2, 99))
    assert first + second == [f"bulk {n:03}" for n in range(PAGE_SIZE + 3)]
    assert beyond == second


@pytest.mark.parametrize("count", [1, PAGE_SIZE + 3])
def test_the_number_of_queries_is_fixed(client, manager, advertiser, count, django_assert_num_queries):
    add_many(advertiser, count)
    with django_assert_num_queries(14):
        client.get("/")


def test_the_sparkline_follows_the_bid_of_the_last_day(client, manager, campaign, clock):
    clock.cycle(hours=30)
    Campaign.objects.update(max_bid=Decimal("0.002"))
    clock.cycle(hours=1)
    campaign.decisions.filter(cycle_start__lt=clock.now - timedelta(days=1)).update(bid=9)
    [row] = client.get("/").context["rows"]
    assert row.bids == [0.005] * 23 + [0.002]


def test_bulk_pause_and_resume_act_at_once_and_keep_the_filters(client, manager, mixed):
    ids = [mixed[name].pk for name in ("learning", "paused", "archived")]
    response = client.post("/campaigns/status/?q=e", {"status": "paused", "campaigns": ids}, follow=True)
    assert response.redirect_chain == [("/?q=e", 302)]
    assert "Paused 1 campaign." in text_of(response)
    assert bid_for(mixed["learning"]).state == "paused"
    client.post("/campaigns/status/", {"status": "active", "campaigns": ids})
    states = [bid_for(mixed[name]).state for name in ("learning", "paused", "archived")]
    assert states == ["bidding", "bidding", "archived"]


@pytest.mark.parametrize("stray", ["foreign", "x", "9" * 30])
def test_a_selection_with_a_stray_id_changes_nothing(
    client, manager, campaign, make_campaign, make_advertiser, stray
):
    stray = make_campaign(advertiser=make_advertiser("Rival")).pk if stray == "foreign" else stray
    response = client.post(
        "/campaigns/status/", {"status": "paused", "campaigns": [campaign.pk, stray]}, follow=True
    )
    assert "Nothing was changed" in text_of(response)
    assert not Campaign.objects.filter(status="paused").exists()
