from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from campaigns import dayparts
from campaigns.models import Campaign, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for, report, stat_of
from tests.web.pages import text_of, untouched

pytestmark = pytest.mark.usefixtures("clock", "manager")


@pytest.fixture
def advertiser(make_advertiser):
    return make_advertiser(timezone="America/New_York")


@pytest.fixture
def manager(client, make_user):
    client.force_login(make_user())


@pytest.fixture
def create(client):
    def post(**typed):
        blank = untouched(client.get("/campaigns/new/"))
        return client.post("/campaigns/new/", blank | {"name": "Summer", "daily_budget": "1,250.50"} | typed)

    return post


def errors(response):
    return {name: " ".join(texts) for name, texts in response.context["form"].errors.items()}


def test_a_name_and_a_budget_make_a_campaign_that_bids_at_once(create, clock):
    response = create()
    campaign = Campaign.objects.get()
    assert response.url == f"/campaigns/{campaign.pk}/"
    assert (campaign.daily_budget, campaign.starts_at, campaign.daypart) == (Decimal("1250.5"), clock.now, "")
    assert bid_for(campaign).state == "bidding"
    assert campaign.changes.get().via == "page"


def test_it_can_be_created_paused_with_another_delivery(create):
    create(paused="", delivery="even")
    assert Campaign.objects.values_list("status", "delivery").get() == ("paused", "even")


@pytest.mark.parametrize(
    ("objective", "typed", "stored"), [("awareness", "5.20", "0.0052"), ("video_views", "0.025", "0.025")]
)
def test_prices_are_typed_as_cpm_or_cpv(create, objective, typed, stored):
    create(objective=objective, cost_cap=typed, max_bid=typed, initial_bid=typed)
    assert Campaign.objects.values_list(*Campaign.PRICES).get() == (Decimal(stored),) * 3


@pytest.mark.parametrize(
    ("typed", "field", "words"),
    [
        ({"daily_budget": ""}, "daily_budget", "Set a daily budget"),
        ({"daily_budget": "-5"}, "daily_budget", "above zero"),
        ({"daily_budget": "NaN"}, "daily_budget", "Enter a number"),
        ({"daily_budget": "9" * 35}, "daily_budget", "to 1,000,000,000,000"),
        ({"cost_cap": "0,015"}, "cost_cap", "a point for decimals"),
        ({"lifetime_budget": "900"}, "ends_at", "needs an end"),
        ({"ends_at": "2026-06-01T00:00"}, "ends_at", "after the start"),
        ({"ends_at": "9999-12-31T23:59"}, "ends_at", "Use a year"),
        ({"starts_at": "soon"}, "starts_at", "a date and a time"),
        ({"starts_at": "2027-03-14T02:30"}, "starts_at", "clocks go forward over 02:30"),
        ({"daypart": "on", "daypart_hours": []}, "daypart", "at least one open hour"),
        ({"cycle_seconds": "1"}, "cycle_seconds", "equal to 2"),
    ],
)
def test_a_bad_value_is_explained_at_its_field_and_the_typing_is_kept(create, typed, field, words):
    response = create(**typed)
    assert list(errors(response)) == [field]
    assert words in errors(response)[field]
    assert f'id="id_{field}_error"' in response.text
    assert untouched(response)["name"] == ["Summer"]
    assert not Campaign.objects.exists()


@pytest.mark.parametrize(
    ("objective", "typed", "other"), [("video_views", "5", "6"), ("awareness", "0.005", "0.006")]
)
def test_a_price_in_the_wrong_unit_is_questioned_until_that_value_is_confirmed(
    create, objective, typed, other
):
    asked = create(objective=objective, cost_cap=typed)
    assert "CPM" in errors(asked)["cost_cap"]
    answer = asked.context["form"].to_confirm
    assert "cost_cap" in errors(create(objective=objective, cost_cap=other, confirmed=answer))
    assert create(objective=objective, cost_cap=typed, confirmed=answer).status_code == 302


def test_the_flight_is_in_the_advertisers_time(create):
    create(starts_at="2026-07-01T00:00", ends_at="2026-12-01T00:00")
    flight = Campaign.objects.values_list("starts_at", "ends_at").get()
    assert flight == (datetime(2026, 7, 1, 4, tzinfo=UTC), datetime(2026, 12, 1, 5, tzinfo=UTC))


def test_a_time_that_happens_twice_is_asked_about(create):
    asked = create(ends_at="2026-11-01T01:30")
    assert "The first 01:30 (EDT) The second 01:30 (EST)" in text_of(asked)
    second, _ = asked.context["form"].fields["ends_at_which"].choices[1]
    create(ends_at="2026-11-01T01:30", ends_at_which=second)
    assert Campaign.objects.get().ends_at == datetime(2026, 11, 1, 6, 30, tzinfo=UTC)


def test_the_ticked_hours_become_the_schedule(create):
    create(daypart="on", daypart_hours=[9, 10, 167])
    assert dayparts.to_ranges(Campaign.objects.get().daypart) == {"mon": [[9, 11]], "sun": [[23, 24]]}


@pytest.mark.parametrize("has_stats", [False, True])
def test_a_form_saved_untouched_changes_nothing(client, make_campaign, clock, has_stats):
    campaign = make_campaign(
        name=" Two\nlines ",
        cost_cap=Decimal("0.000000000123"),
        daily_budget=Decimal("100.000000001"),
        starts_at=clock.now - timedelta(seconds=90, microseconds=7),
        ends_at=datetime(2026, 11, 1, 6, 30, 15, tzinfo=UTC),
        daypart=dayparts.from_ranges({"wed": [[0, 20]]}),
    )
    if has_stats:
        report(stat_of(campaign))
    path = f"/campaigns/{campaign.pk}/edit/"
    assert "Nothing was changed" in text_of(client.post(path, untouched(client.get(path)), follow=True))
    assert Campaign.objects.get().version == 1


def test_changing_the_objective_reads_the_prices_in_the_new_unit(client, campaign):
    path = f"/campaigns/{campaign.pk}/edit/"
    response = client.post(path, untouched(client.get(path)) | {"objective": "video_views"})
    assert "$5.00 CPV" in errors(response)["initial_bid"]


def test_a_concurrent_edit_is_shown_and_survives_the_second_save(client, campaign):
    path = f"/campaigns/{campaign.pk}/edit/"
    opened = untouched(client.get(path))
    update_campaign(campaign, access=OPERATOR, via=Via.API, daily_budget=Decimal(40))
    warned = client.post(path, opened | {"cost_cap": "4", "daypart": "on", "daypart_hours": [9]})
    assert "Daily budget: $100.00 → $40.00" in text_of(warned)
    assert Campaign.objects.get().cost_cap is None
    client.post(path, untouched(warned))
    saved = Campaign.objects.get()
    assert (saved.daily_budget, saved.cost_cap, saved.daypart.index("1")) == (40, Decimal("0.004"), 9)


def test_a_copy_opens_for_editing_and_is_paused(client, campaign):
    response = client.post(f"/campaigns/{campaign.pk}/duplicate/")
    copy = Campaign.objects.exclude(pk=campaign.pk).get()
    assert (response.url, copy.status) == (f"/campaigns/{copy.pk}/edit/", "paused")


def test_archiving_stops_the_bid_and_an_unknown_status_is_refused(client, campaign):
    path = f"/campaigns/{campaign.pk}/status/"
    assert client.post(path, {"status": "deleted"}).status_code == 400
    assert "Restore, paused" in text_of(client.post(path, {"status": "archived"}, follow=True))
    assert bid_for(campaign).state == "archived"


def test_the_form_starts_with_the_spread_on_and_an_edit_can_turn_it_off(create, client):
    create(lifetime_budget="9000", ends_at="2026-07-01T00:00")
    campaign = Campaign.objects.get()
    path = f"/campaigns/{campaign.pk}/edit/"
    client.post(path, untouched(client.get(path)) | {"name": "Autumn"})
    assert Campaign.objects.get().spread_lifetime
    typed = untouched(client.get(path))
    del typed["spread_lifetime"]
    client.post(path, typed)
    assert not Campaign.objects.get().spread_lifetime
    assert "Spread the lifetime budget: on → off" in text_of(client.get(f"/campaigns/{campaign.pk}/"))
