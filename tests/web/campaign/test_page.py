from datetime import timedelta
from decimal import Decimal

import pytest
from django.test import Client

from campaigns import dayparts
from campaigns.models import Campaign, Via
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.series import Range
from campaigns.services.campaigns import update_campaign
from tests.services.market import serve
from tests.web.campaign.test_timelines import copy_decision
from tests.web.pages import text_of

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def capped(make_campaign, clock):
    """An hour's flight whose cap keeps it from spending its budget."""
    campaign = make_campaign(
        daily_budget=Decimal(120), ends_at=clock.now + timedelta(hours=1), cost_cap=Decimal("0.0015")
    )
    serve(campaign, clock, 12)
    return campaign


@pytest.fixture
def look(admin_client):
    return lambda campaign, part="", **query: admin_client.get(f"/campaigns/{campaign.pk}/{part}", query)


def test_a_limited_campaign_says_why_and_what_to_change(look, capped, clock):
    Alert.objects.create(campaign=capped, kind="suspect_spend", opened_at=clock.now)
    response = look(capped)
    verdicts = {name: verdict.text for name, _, verdict in response.context["constraints"]}
    assert (verdicts["Budget for today"], verdicts["Cost cap"], verdicts["Maximum bid"]) == (
        "Has room",
        "Sets the bid",
        "Not set",
    )
    assert response.context["suggested_field"] == "cost_cap"
    assert Decimal(response.context["suggested_text"]) == 1000 * response.context["suggestion"].value > 1.5
    assert "The cap of $1.50 CPM holds the bid down" in text_of(response)
    assert "alert open since 10 Jun 2026, 12:12 UTC" in text_of(response)


def test_the_curves_are_in_cpm_with_the_limit_and_the_chosen_bid_marked(look, capped):
    response = look(capped)
    decision, cost = response.context["decision"], response.context["figures"]["cost-curve"]
    fitted, observed, allowed = cost["data"]
    assert observed["y"] == pytest.approx([bid / 2 for bid in observed["x"]], rel=0.03)
    assert min(fitted["x"]) < min(observed["x"]) <= max(observed["x"]) < max(fitted["x"])
    assert allowed["y"] == pytest.approx([1000 * float(decision.adjusted_cap)] * 2)
    assert cost["layout"]["shapes"][-1]["x0"] == pytest.approx(1000 * float(decision.bid))


def test_any_past_decision_opens_by_id_or_by_time_with_its_neighbours(look, capped):
    ids = list(capped.decisions.order_by("cycle_start").values_list("pk", flat=True))
    for query in ({"decision": ids[4]}, {"at": "2026-06-10T12:04:30"}):
        context = look(capped, "live/", **query).context
        assert (context["earlier"], context["decision"].pk, context["later"]) == tuple(ids[3:6])
    first = look(capped, at="2020-01-01T00:00")
    assert "it is the first bid" in text_of(first)
    assert first.context["figures"]["spend-curve"]["data"] == []


def test_the_history_says_who_changed_what_in_the_managers_units(look, campaign):
    daypart = dayparts.from_ranges({"mon": [[9, 17]], "tue": [[9, 17]], "sat": [[0, 2], [20, 24]]})
    update_campaign(
        campaign, access=OPERATOR, via=Via.API, cost_cap=Decimal("0.004"), daypart=daypart, delivery="even"
    )
    dash = "\N{EN DASH}"
    edit, creation = look(campaign, "changes/").context["entries"]
    assert (edit.who, creation.lines) == ("command line through the API", ["Created"])
    assert edit.lines == [
        "Cost cap: none → $4.00 CPM",
        "Delivery: Best value → Even",
        f"Weekly schedule: all hours → Mon{dash}Tue 9{dash}17; Sat 0{dash}2, 20{dash}24",
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"status": "paused"},
        {"starts_at": timedelta(days=3)},
        {"starts_at": timedelta(days=3), "ends_at": timedelta(days=40), "daily_budget": None},
        {"starts_at": timedelta(days=-40), "ends_at": timedelta(days=-3)},
        {"starts_at": timedelta(days=-4000), "ends_at": timedelta(days=4000), "daily_budget": None},
    ],
)
def test_a_campaign_with_no_stats_has_a_page_in_every_range(look, make_campaign, clock, settings):
    settings = {name: clock.now + v if isinstance(v, timedelta) else v for name, v in settings.items()}
    campaign = make_campaign(lifetime_budget=Decimal(500) if "ends_at" in settings else None, **settings)
    for chosen in Range:
        assert "No ad server has reported" in text_of(look(campaign, range=chosen))


@pytest.mark.parametrize(
    "query",
    [
        {"range": "year", "decision": "x", "at": "0001-01-01"},
        {"zoom_start": "2026-06-10T13:00", "zoom_end": "2026-06-10T11:00"},
        {"zoom_start": "2000-01-01", "zoom_end": "2100-12-31"},
        {"zoom_start": "2030-01-01", "zoom_end": "2030-01-02"},
    ],
)
def test_an_odd_address_still_shows_the_latest_decision(look, campaign, query):
    assert look(campaign, **query).context["decision"] == campaign.decisions.get()


@pytest.mark.parametrize("cycles", [2, 12])
def test_the_number_of_queries_is_fixed(look, campaign, clock, cycles, django_assert_num_queries):
    serve(campaign, clock, cycles)
    for budget in range(cycles):
        update_campaign(campaign, access=OPERATOR, via=Via.API, daily_budget=Decimal(101 + budget))
    with django_assert_num_queries(31):
        look(campaign)


def test_what_if_projects_in_the_managers_units_and_changes_nothing(look, capped):
    response = look(capped, "what-if/", version=1, budget="120", cost_cap="1.6")
    current, then = response.context["current"], response.context["then"]
    assert then.cost == pytest.approx(0.0016, rel=0.02)
    assert then.spend > current.spend
    assert "outside what has been observed" in text_of(look(capped, "what-if/", version=1, budget="1000"))
    assert "Enter a number" in text_of(look(capped, "what-if/", version=1, budget="lots"))
    assert Campaign.objects.get().version == 1


@pytest.mark.parametrize("field", ["budget", "cost_cap", "max_bid"])
def test_what_if_answers_the_smallest_and_largest_values(look, capped, field):
    def ask(value):
        return look(capped, "what-if/", **{"version": 1, "budget": "120", field: value})

    assert ask(f"0.{'0' * 30}1").context["then"].spend < 20
    assert ask("999,999,999").context["then"].spend > 100
    assert "Must be at most" in text_of(ask("9" * 35))


@pytest.mark.parametrize(
    ("typed", "words", "saved"),
    [
        ({}, "Applied.", (150, Decimal("0.002"))),
        ({"version": 0}, "Someone else changed", (100, None)),
        ({"cost_cap": "0.002"}, "unusually low", (100, None)),
        ({"cost_cap": "0.002", "confirmed": "cost_cap=0.000002"}, "Applied.", (150, Decimal("0.000002"))),
        ({"budget": ""}, "Nothing was applied", (100, None)),
    ],
)
def test_what_if_applies_with_the_forms_own_checks(admin_client, campaign, typed, words, saved):
    values = {"version": 1, "budget": "150", "cost_cap": "2"} | typed
    assert words in text_of(admin_client.post(f"/campaigns/{campaign.pk}/what-if/", values, follow=True))
    assert Campaign.objects.values_list("daily_budget", "cost_cap").get() == saved


@pytest.mark.parametrize("decisions", [45, 300])
def test_the_slider_stops_follow_the_decisions_wherever_in_the_day_they_lie(look, campaign, clock, decisions):
    moments = [clock.now + timedelta(seconds=10 * n) for n in range(1, decisions - 1)]
    copy_decision(campaign, [*moments, clock.now + timedelta(hours=9)])
    clock.advance(hours=9)
    ids = [str(pk) for pk in campaign.decisions.order_by("cycle_start").values_list("pk", flat=True)]
    stops = look(campaign).context["stops"].split()
    assert (len(stops), stops[0], stops[-1]) == (min(decisions, 72), ids[0], ids[-1])


def test_a_viewer_sees_how_it_is_going_without_the_managers_tools(look, capped, make_user):
    client = Client()
    client.force_login(make_user("viewer"))
    theirs, managers = text_of(client.get(f"/campaigns/{capped.pk}/")), text_of(look(capped))
    for words in ("What if", "Try it", "Held money", "Spend ceiling", "What it knew", "Export decisions"):
        assert words in managers and words not in theirs
    for words in ("Bid now", "Why this bid", "Constraints", "With a cost cap of", "Open the day"):
        assert words in theirs
