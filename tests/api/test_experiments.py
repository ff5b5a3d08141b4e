import pytest

from campaigns.models import Experiment
from tests.splitting import play_days, start

URL = "/api/v1/experiments/"


def terms(*campaigns, **values):
    ids = [campaign.pk for campaign in campaigns]
    return {
        "name": "Try PID",
        "campaigns": ids,
        "control": "mpc",
        "challenger": "pid",
        "duration_seconds": 3600,
    } | values


def test_an_experiment_starts_at_once_and_gives_each_arm_a_bid(clock, api, campaign):
    response = api.post(URL, terms(campaign, challenger_share=0.2))
    assert response.status_code == 201
    assert response.json() | {"id": 0, "created_by": ""} == {
        "id": 0,
        "name": "Try PID",
        "campaign_count": 1,
        "control": "mpc",
        "challenger": "pid",
        "challenger_share": "0.2",
        "advertiser": campaign.advertiser_id,
        "starts_at": "2026-06-10T12:00:00Z",
        "ends_at": "2026-06-10T13:00:00Z",
        "closed_at": None,
        "created_by": "",
        "adopted": None,
    }
    listed = api.get(f"{URL}{response.json()['id']}/arms/").json()["results"]
    bidding = api.get("/api/v1/bids/").json()["results"][0]["arms"]
    assert [(arm["id"], arm["share"]) for arm in listed] == [(arm["arm"], arm["share"]) for arm in bidding]
    assert [arm["share"] for arm in listed] == [0.8, 0.2]


def test_results_name_a_winner_that_can_be_adopted(clock, api, campaign):
    clock.set("2026-06-10T00:00:00Z")
    experiment = start(campaign)
    play_days(clock, experiment, [campaign], [1000, 1010, 990, 1000])
    results = api.get(f"{URL}{experiment.pk}/").json()["results"]
    assert (results["verdict"], results["headline"]) == ("challenger_better", "The challenger is better: PID")
    cpm = next(row for row in results["metrics"] if row["metric"] == "cpm")
    assert (cpm["control"], cpm["challenger"]) == pytest.approx((4.5, 45 / 11))
    assert cpm["interval"][0] < cpm["difference"] < cpm["interval"][1] < 0
    assert [side["spend"] for side in results["sides"]] == ["180", "180"]

    ended = api.post(f"{URL}{experiment.pk}/end/", {"adopt": "challenger"}).json()
    assert (ended["adopted"], ended["closed_at"]) == ("challenger", "2026-06-14T00:00:00Z")
    assert api.get(f"/api/v1/campaigns/{campaign.pk}/").json()["controller"] == "pid"
    assert api.post(f"{URL}{experiment.pk}/end/", {"adopt": "control"}).status_code == 409


@pytest.mark.parametrize(
    ("values", "field"),
    [
        ({"campaigns": []}, "campaigns"),
        ({"campaigns": [10**15]}, "campaigns"),
        ({"challenger_share": 50}, "challenger_share"),
        ({"duration_seconds": 10**30}, "duration_seconds"),
        ({"split": 0.5}, "split"),
    ],
)
def test_bad_terms_name_their_field(api, campaign, values, field):
    response = api.post(URL, terms(campaign) | values)
    assert (response.status_code, response.json()["errors"][0]["field"]) == (400, field)
    assert not Experiment.objects.exists()


def test_the_list_filters_by_campaign_and_state(api, make_campaign):
    first, second = make_campaign(), make_campaign()
    ended, running = start(first), start(second)
    assert api.post(f"{URL}{ended.pk}/end/").json()["adopted"] is None

    def ids(**query):
        return [row["id"] for row in api.get(URL, query).json()["results"]]

    assert (ids(), ids(running=True), ids(campaign=first.pk)) == (
        [ended.pk, running.pk],
        [running.pk],
        [ended.pk],
    )


def test_keys_are_held_to_their_scope_and_advertiser(make_api, make_advertiser, make_campaign, campaign):
    experiment, stranger = start(campaign), make_api(advertiser=make_advertiser("Other"))
    assert stranger.get(URL).json()["results"] == []
    assert stranger.get(f"{URL}{experiment.pk}/").status_code == 404
    assert stranger.post(f"{URL}{experiment.pk}/end/").status_code == 404
    assert "no campaign" in stranger.post(URL, terms(make_campaign())).json()["message"]
    assert make_api("serve").post(f"{URL}{experiment.pk}/end/").status_code == 403
    assert experiment.arms.filter(running=True).count() == 2
