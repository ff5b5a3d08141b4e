from datetime import UTC, datetime
from decimal import Decimal

import pytest

from campaigns.selectors.flights import flight_of
from campaigns.selectors.standings import standing_of
from campaigns.web.campaign.forms import texts_of
from tests.services.market import make_pilot, serve

END = datetime(2026, 6, 12, 0, 0, 30, tzinfo=UTC)
USUAL = {"objective": "awareness", "delivery": "even", "controller": "mpc", "cycle_seconds": 60}


def test_with_no_evidence_the_form_and_the_page_claim_nothing(admin_client, clock, make_campaign, advertiser):
    typed = USUAL | {"advertiser": advertiser.pk, "daily_budget": "100"}
    scheduled = make_campaign(starts_at=END)
    for page in (
        admin_client.post("/campaigns/new/preview/", typed),
        admin_client.get(f"/campaigns/{scheduled.pk}/"),
    ):
        assert "Not known yet" in page.text and "Limited by" not in page.text


def test_a_scheduled_buy_names_the_cap_that_cannot_work(admin_client, clock, make_campaign):
    scheduled = make_campaign(starts_at=END, cost_cap=Decimal("0.0005"), max_bid=Decimal(1))

    def verdicts():
        found = admin_client.get(f"/campaigns/{scheduled.pk}/").context["constraints"]
        return [each.verdict.text for each in found if each.name in ("Cost cap", "Maximum bid")]

    assert verdicts() == ["Not known yet"] * 2
    assert "On course for" not in admin_client.get("/").text
    make_pilot(make_campaign, clock)
    assert verdicts() == ["Will limit it", "Has room"]


def test_the_form_shows_no_other_advertisers_campaign(admin_client, clock, make_campaign, make_advertiser):
    pilot = make_pilot(make_campaign, clock)
    typed = USUAL | {"advertiser": make_advertiser("Other").pk, "daily_budget": "100", "like": pilot.pk}
    text = admin_client.post("/campaigns/new/preview/", typed).text
    assert "Not known yet" in text and "Pilot" not in text


def test_an_orders_campaign_is_estimated_on_its_share(admin_client, clock, make_campaign, make_order):
    pilot = make_pilot(make_campaign, clock)
    typed = USUAL | {"advertiser": pilot.advertiser_id, "order": make_order().pk}
    text = admin_client.post("/campaigns/new/preview/", typed).text
    assert "for $3,000.00" in text and "another share of the order" in text


def test_an_edit_is_estimated_on_its_own_stats_with_what_it_has_bought(admin_client, clock, make_campaign):
    pilot = make_pilot(make_campaign, clock, ends_at=END.replace(second=0))
    typed = texts_of(pilot) | {"version": 1, "daily_budget": "120"}
    page = admin_client.post(f"/campaigns/{pilot.pk}/edit/preview/", typed)
    assert "own stats" in page.text
    assert page.context["estimate"].spend == pytest.approx(100 + 120 + 120, rel=0.005)


@pytest.mark.parametrize(
    "settings",
    [
        {"daily_budget": None, "lifetime_budget": Decimal(300)},
        {"lifetime_budget": Decimal(300), "daily_budget": Decimal(200), "spread_lifetime": True},
        {"max_bid": Decimal("0.005")},
    ],
)
def test_what_if_foretells_a_flight_with_a_later_end(admin_client, clock, make_campaign, settings):
    pilot = make_pilot(make_campaign, clock, ends_at=END, **settings)
    path, budget = f"/campaigns/{pilot.pk}/what-if/", settings.get("lifetime_budget", 100)
    typed = {"version": 1, "budget": budget, "max_bid": 1000 * settings.get("max_bid", 0) or ""}
    if pilot.spread_lifetime:
        typed["spread_lifetime"] = "on"
    for untouched in ({}, {"ends_at": "2026-06-12T00:00"}):
        assert not admin_client.get(path, typed | untouched).context["form"].changes
    assert "That is past" in admin_client.get(path, typed | {"ends_at": "2026-06-10T00:00"}).text

    panel = admin_client.get(path, typed := typed | {"ends_at": "2026-06-13T00:00"})
    compared = panel.context.get("whole")
    then = compared.then if compared else panel.context["then"]
    assert "Over the whole flight" in panel.text
    if flight := flight_of(standing_of(pilot.pk, now=clock.now)):
        current = compared.current if compared else panel.context["current"]
        assert current.spend == pytest.approx(float(flight.projected_spend))
    admin_client.post(path, typed)
    serve(pilot, clock, 60)
    end = standing_of(pilot.pk, now=clock.now)
    assert (then.spend, then.conversions) == pytest.approx(
        (float(end.lifetime_spent), float(end.lifetime_conversions)), rel=0.04
    )


def test_an_estimate_says_what_it_supposes(admin_client, clock, make_campaign, make_order):
    pilot = make_pilot(make_campaign, clock)
    paused = make_campaign(starts_at=END, status="paused")
    assert "What to expect if resumed now" in admin_client.get(f"/campaigns/{paused.pk}/").text
    typed = USUAL | {"advertiser": pilot.advertiser_id, "order": make_order(status="paused").pk}
    assert "What to expect if resumed now" in admin_client.post("/campaigns/new/preview/", typed).text
    for controller, is_ours in (("mpc", True), ("external", False)):
        typed = texts_of(pilot) | {"version": 1, "cost_cap": "0.5", "controller": controller}
        text = admin_client.post(f"/campaigns/{pilot.pk}/edit/preview/", typed).text
        assert ("Use this value" in text, "If this service took over" in text) == (is_ours, not is_ours)


def test_what_if_says_that_it_needs_stats_with_bids(admin_client, campaign):
    panel = admin_client.get(f"/campaigns/{campaign.pk}/what-if/", {"version": 1, "budget": "5"})
    assert "that takes stats with bids" in panel.text
