import pytest
from django.db import IntegrityError

from campaigns.models import Campaign
from tests.fixtures import report, stat_of

pytestmark = pytest.mark.usefixtures("clock")
CAMPAIGNS = "/api/v1/campaigns/"


@pytest.fixture
def create(api, advertiser):
    required = {
        "advertiser": advertiser.pk,
        "name": "Launch",
        "objective": "video_views",
        "daily_budget": 100,
    }
    return lambda **values: api.post(CAMPAIGNS, required | values)


def fields(response):
    assert response.status_code == 400
    return [error["field"] for error in response.json()["errors"]]


def test_the_required_fields_are_enough(create):
    body = create().json()
    assert {
        name: body[name] for name in ("status", "controller", "cycle_seconds", "daily_budget", "cost_cap")
    } == {
        "status": "active",
        "controller": "mpc",
        "cycle_seconds": 60,
        "daily_budget": "100",
        "cost_cap": None,
    }


def test_a_patch_leaves_alone_what_it_omits_and_null_removes(api, create):
    before = create(cost_cap=0.00000004, max_bid="0.5", daypart={"mon": [[9, 17]]}).json()
    route = f"{CAMPAIGNS}{before['id']}/"
    assert before["cost_cap"] == "0.00000004"
    assert api.patch(route, {"name": "Renamed"}).json() == before | {"name": "Renamed", "version": 2}
    after = api.patch(route, {"cost_cap": None, "daypart": None}).json()
    assert (after["cost_cap"], after["daypart"], after["max_bid"]) == (None, None, "0.5")


def test_what_was_read_can_be_sent_back_and_changes_nothing(api, create):
    body = create().json()
    assert api.patch(f"{CAMPAIGNS}{body['id']}/", body).json() == body


def test_a_misspelt_field_is_an_error(api, create, campaign):
    assert fields(create(costcap=1)) == ["costcap"]
    assert fields(api.patch(f"{CAMPAIGNS}{campaign.pk}/", {"daily_budjet": 1})) == ["daily_budjet"]


@pytest.mark.parametrize(
    ("values", "field"),
    [
        ({"daily_budget": None}, "daily_budget"),
        ({"daily_budget": 0}, "daily_budget"),
        ({"daily_budget": "NaN"}, "daily_budget"),
        ({"daily_budget": "1e40"}, "daily_budget"),
        ({"cost_cap": -1}, "cost_cap"),
        ({"lifetime_budget": 500}, "ends_at"),
        ({"ends_at": "2026-06-01T00:00:00Z"}, "ends_at"),
        ({"ends_at": "2026-07-01T00:00:00"}, "ends_at"),
        ({"starts_at": "0001-01-01T00:00:00+10:00"}, "starts_at"),
        ({"cycle_seconds": 1}, "cycle_seconds"),
        ({"objective": "clicks"}, "objective"),
        ({"name": " "}, "name"),
        ({"daypart": {}}, "daypart"),
        ({"daypart": {"mon": [[17, 9]]}}, "daypart"),
        ({"advertiser": 999_999}, "advertiser"),
    ],
)
def test_a_bad_setting_is_named(create, values, field):
    assert fields(create(**values)) == [field]


def test_an_external_id_is_unique_within_an_advertiser(create, make_advertiser):
    assert create(external_id="x1").status_code == 201
    assert fields(create(external_id="x1")) == ["external_id"]
    assert create(external_id="x1", advertiser=make_advertiser("Other").pk).status_code == 201


def test_a_stale_version_does_not_overwrite_another_edit(api, campaign):
    route = f"{CAMPAIGNS}{campaign.pk}/"
    assert api.patch(route, {"daily_budget": 50, "version": 1}).status_code == 200
    assert api.patch(route, {"daily_budget": 70, "version": 1}).status_code == 409
    change = api.get(f"{route}changes/").json()["results"][0]
    assert (change["actor"], change["via"], change["fields"]) == (
        "key “test”",
        "api",
        {"daily_budget": ["100", "50"]},
    )


def test_what_the_totals_depend_on_is_fixed_once_there_are_stats(api, campaign):
    advertiser = f"/api/v1/advertisers/{campaign.advertiser_id}/"
    assert api.patch(advertiser, {"timezone": "Europe/Berlin"}).status_code == 200
    report(stat_of(campaign))
    assert fields(api.patch(advertiser, {"timezone": "UTC", "currency": "EUR"})) == ["currency", "timezone"]
    assert fields(api.patch(f"{CAMPAIGNS}{campaign.pk}/", {"objective": "video_views"})) == ["objective"]


def test_an_advertiser_needs_a_real_currency_and_zone(api):
    response = api.post("/api/v1/advertisers/", {"name": "A", "currency": "usd", "timezone": "Mars/Base"})
    assert fields(response) == ["currency", "timezone"]


def test_a_duplicate_is_paused_and_has_no_external_id(api, create):
    copy = api.post(f"{CAMPAIGNS}{create(external_id='x1').json()['id']}/duplicate/").json()
    assert (copy["name"], copy["status"], copy["external_id"]) == ("Launch (copy)", "paused", "")


def test_following_next_walks_every_campaign_once(api, create):
    ids, seen = [create().json()["id"] for _ in range(5)], []
    page = {"next": f"{CAMPAIGNS}?limit=2"}
    while page["next"]:
        page = api.get(page["next"]).json()
        seen += [campaign["id"] for campaign in page["results"]]
    assert seen == ids


@pytest.mark.parametrize(
    "change", [{"daily_budget": None}, {"daily_budget": 0}, {"lifetime_budget": 5}, {"cycle_seconds": 1}]
)
def test_the_database_itself_holds_the_rules(campaign, change):
    with pytest.raises(IntegrityError):
        Campaign.objects.update(**change)
