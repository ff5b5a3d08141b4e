"""Places can agree and all be wrong, so these give the value itself."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.selectors import portfolio
from campaigns.selectors.access import OPERATOR
from campaigns.services import alerts, grants
from campaigns.services.campaigns import update_campaign
from campaigns.services.orders import update_order
from tests.figures.places import Places, rows_of, words
from tests.fixtures import report, segment_of, stat_of
from tests.services.market import expect_flat_traffic, serve

pytestmark = pytest.mark.usefixtures("clock")

JUNE = ("2026-06-01T00:00Z", "2026-06-20T00:00Z")


@pytest.fixture
def figures(admin_client, api, clock):
    """Checks that all places agree, and gives a way to ask for what they agree on."""

    def read():
        alerts.sweep(now=clock.now)
        places = Places(admin_client, api)
        assert places.disagreements() == {}

        def agreed(record, figure):
            return next(iter(places.said[f"{record._meta.model_name} {record.pk}", figure].values()))

        return agreed

    return read


@pytest.fixture
def text(admin_client):
    return lambda path, **query: words(admin_client.get(path, query).text)


@pytest.fixture
def order(make_order):
    return make_order((*JUNE, 100_000))


@pytest.fixture
def member(order, make_campaign):
    return make_campaign(order=order, daily_budget=None)


def spend(campaign, amount, **values):
    count = int(250 * amount)
    report(
        stat_of(campaign, spend=str(amount), requests=count, impressions=count, conversions=count, **values)
    )


def save(record, **settings):
    update = update_campaign if hasattr(record, "objective") else update_order
    update(record, access=OPERATOR, via="api", **settings)


def test_an_orders_card_has_a_stat_as_soon_as_it_arrives(order, member, figures, text):
    spend(member, 2400)
    assert "1 order: $2,400.00 of $100,000.00" in text("/")
    assert figures()(order, "spent") == "$2,400.00"


def test_an_order_is_overspent_as_soon_as_the_stat_arrives(order, member, figures):
    spend(member, 120_000)
    assert figures()(order, "reason").startswith("Spend is $20,000.00 over its budget.")


def test_a_card_with_too_many_orders_to_add_gives_no_figure_for_them(member, text, monkeypatch):
    monkeypatch.setattr(portfolio, "MOST_MEMBERS_ADDED", 0)
    assert "What their orders have spent is under Orders" in text("/")


@pytest.mark.parametrize(
    ("settings", "state", "reason"),
    [
        ({}, "budget_spent", "$100.00 of the $100.00 budget is spent. Bidding starts again tomorrow."),
        ({"lifetime_budget": 100}, "budget_spent", "$100.00 of the $100.00 lifetime budget is spent."),
        ({"lifetime_budget": 100, "daily_budget": None}, "budget_spent", "$100.00 of the $100.00 budget is"),
        ({"goal": 25_000, "daily_budget": 500}, "goal_reached", "It reached its goal of 25,000 impressions"),
    ],
)
def test_a_stat_that_stops_a_campaign_gives_one_state(make_campaign, clock, figures, settings, state, reason):
    campaign = make_campaign(ends_at=clock.now + timedelta(days=3), **settings)
    spend(campaign, 100)
    agreed = figures()
    assert (agreed(campaign, "health"), agreed(campaign, "projected")) == (state, "$100.00")
    assert agreed(campaign, "reason").startswith(reason)


def test_a_flight_in_trouble_needs_attention_under_its_own_health(
    make_campaign, clock, figures, admin_client
):
    troubled = make_campaign(name="Z", lifetime_budget=Decimal(3000), ends_at=clock.now + timedelta(days=3))
    sound = make_campaign(name="A", daily_budget=Decimal(1))
    spend(sound, 1)
    agreed = figures()
    assert [(agreed(c, "health"), agreed(c, "attention")) for c in (troubled, sound)] == [
        ("learning", True),
        ("budget_spent", False),
    ]
    assert list(rows_of(admin_client.get("/").text, "campaigns")) == [troubled.pk, sound.pk]


def test_a_flight_ends_on_time_while_no_cycle_runs(make_campaign, clock, figures):
    campaign = make_campaign(ends_at=clock.now + timedelta(hours=1))
    clock.advance(hours=2)
    agreed = figures()
    assert (agreed(campaign, "health"), agreed(campaign, "projected")) == ("ended", "$0.00")


def test_an_order_cut_below_its_spend_says_that_its_money_is_used_up(order, member, clock, figures, text):
    save(member, cycle_seconds=3600)
    member.refresh_from_db()
    expect_flat_traffic(member)
    serve(member, clock, 10)
    assert "It has too little traffic." in text(f"/orders/{order.pk}/")
    save(order, segments=[segment_of(*JUNE, 1)])
    agreed = figures()
    assert agreed(order, "reason").startswith("Its money is used up")
    assert agreed(member, "reason") == "Its share of the order's money is used up."
    assert agreed(member, "share_limit") == "can spend no more, as the order's money is used up"


@pytest.mark.parametrize("is_in_order", [False, True])
def test_held_money_is_not_called_spent(make_campaign, make_order, clock, figures, text, is_in_order):
    clock.set("2026-06-10T23:50Z")
    money = {"order": make_order((*JUNE, 100))} if is_in_order else {"lifetime_budget": Decimal(100)}
    campaign = make_campaign(delivery="asap", ends_at=clock.now + timedelta(days=3), **money)
    clock.cycle(minutes=20)
    agreed = figures()
    assert [agreed(campaign, name) for name in ("health", "limit", "attention")] == [
        "money_held",
        "held",
        True,
    ]
    assert "is held for stats that have not come" in agreed(campaign, "reason")
    assert not any(
        verdict in text(f"/campaigns/{campaign.pk}/")
        for verdict in ("budget Spent", "order Spent", "because the budget is spent")
    )
    spend(campaign, 100, start="2026-06-10T23:50Z", seconds=600)
    grants.settle(now=clock.now)
    clock.cycle(minutes=15)
    assert figures()(campaign, "health") == "budget_spent"


@pytest.mark.parametrize(
    ("daily", "lifetime", "outlook"),
    [
        (None, 20_000, "of its $20,000.00."),
        (900, 20_000, "of its $900.00 today."),
        (900, None, "$900.00 today."),
    ],
)
def test_a_goal_is_spoken_of_and_its_cost_is_no_budget(
    make_campaign, clock, figures, text, daily, lifetime, outlook
):
    clock.set("2026-06-10T00:00Z")
    campaign = make_campaign(
        goal=60_000,
        daily_budget=daily,
        lifetime_budget=lifetime,
        cycle_seconds=3600,
        ends_at=clock.now + timedelta(days=2),
    )
    expect_flat_traffic(campaign)
    serve(campaign, clock, 8)
    agreed, row = figures(), text("/")
    assert "on course to deliver its goal of 60,000 impressions" in agreed(campaign, "reason")
    assert agreed(campaign, "reason").endswith(outlook)
    assert agreed(campaign, "budget") == f"${daily or lifetime:,}.00"
    assert "% of its 60,000 goal" in row
    assert "$1,800.00" not in row + text(f"/campaigns/{campaign.pk}/"), "nobody set the sum of its days"


def test_a_limited_campaign_has_one_projection(make_campaign, clock, figures, text):
    campaign = make_campaign(daily_budget=Decimal(9000), max_bid=Decimal("0.004"), delivery="ahead")
    serve(campaign, clock, 12)
    agreed = figures()
    assert agreed(campaign, "limit") == "max_bid"
    panel = text(f"/campaigns/{campaign.pk}/what-if/", version=1, budget="9000", max_bid="5")
    assert f"Spend {agreed(campaign, 'projected')} " in panel


@pytest.mark.parametrize("whose", ["It", "Its order"])
def test_what_if_knows_of_a_pause(make_campaign, order, clock, api, figures, text, whose):
    campaign = make_campaign(order=None if whose == "It" else order)
    serve(campaign, clock, 12)
    save(campaign if whose == "It" else order, status="paused")
    spent = figures()(campaign, "spent")
    panel = text(f"/campaigns/{campaign.pk}/what-if/", version=1, budget="600")
    for expected in ("Changed, and resumed", f"Spend {spent} ", "Bid No bid", f"{whose} is paused"):
        assert expected in panel
    found = api.get(f"/api/v1/campaigns/{campaign.pk}/what-if/?budget=600").json()
    assert (f"${float(found['spend']):.2f}", float(found["bid"])) == (spent, 0)
    assert float(found["if_resumed"]["spend"]) == pytest.approx(600, rel=0.02)
    save(campaign, status="archived")
    assert api.get(f"/api/v1/campaigns/{campaign.pk}/what-if/?budget=600").status_code == 400


def test_what_if_promises_no_share_to_a_campaign_that_has_given_its_up(make_campaign, order, clock, text):
    campaign = make_campaign(order=order)
    serve(campaign, clock, 3)
    save(campaign, status="paused")
    panel = text(f"/campaigns/{campaign.pk}/what-if/", version=1, budget="600")
    assert "Bid No bid No bid" in panel
    assert "Its share of the order is worked out when it is resumed." in panel


def test_archiving_an_order_takes_its_campaigns_off_the_list_until_it_is_restored(
    order, member, campaign, figures, admin_client
):
    def listed(query=""):
        return set(rows_of(admin_client.get(f"/{query}").text, "campaigns"))

    save(order, status="archived")
    assert (listed(), listed("?status=active"), listed("?status=archived")) == ({campaign.pk},) * 2 + (
        {member.pk},
    )
    assert figures()(member, "days_left") == 0
    assert [a.campaign_count for a, _ in admin_client.get("/advertisers/").context["rows"]] == [1]
    save(order, status="paused")
    assert listed() == {campaign.pk, member.pk}
