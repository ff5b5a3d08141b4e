import pytest

from campaigns import limits
from tests.bidder.samples import BANNER, VIDEO
from tests.web.pages import text_of

ROUTE = "/api/v1/creatives/"


def add(api, campaign, creative=BANNER):
    return api.post(ROUTE, {"campaign": campaign.pk, **creative})


@pytest.mark.parametrize(
    ("creative", "field"),
    [
        (BANNER | VIDEO, None),
        ({"advertiser_domain": "shoes.example"}, None),
        (BANNER | {"markup": ""}, "markup"),
        (BANNER | {"markup": "x" * 50_001}, "markup"),
        (BANNER | {"markup": "\0"}, "markup"),
        (BANNER | {"width": 0}, "width"),
        (BANNER | {"advertiser_domain": "Shoes Ltd"}, "advertiser_domain"),
        (BANNER | {"campaign": 999_999}, "campaign"),
        (VIDEO | {"vast_url": "javascript:alert(1)"}, "vast_url"),
        (VIDEO | {"duration_seconds": None}, "duration_seconds"),
        (VIDEO | {"duration_seconds": 601}, "duration_seconds"),
        (BANNER | {"categories": ["Shoes"]}, "categories"),
        (BANNER | {"categories": ["IAB1"] * 51}, "categories"),
        (BANNER | {"language": "English"}, "language"),
        (BANNER | {"promoted_app": "My game"}, "promoted_app"),
        (BANNER | {"attributes": [99]}, "attributes"),
        (BANNER | {"apis": [0]}, "apis"),
        (BANNER | {"mimes": ["png"]}, "mimes"),
        (BANNER | {"vast_version": 3}, "vast_version"),
        (VIDEO | {"bitrates_kbps": [-1]}, "bitrates_kbps"),
    ],
)
def test_a_bad_creative_is_refused_by_its_field(api, campaign, creative, field):
    answer = add(api, campaign, creative)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, field)


def test_views_need_a_video_and_a_campaign_has_only_so_many_creatives(api, make_campaign, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CREATIVES", 1)
    campaign = make_campaign(objective="video_views")
    answers = [add(api, campaign, creative).json().get("message") for creative in (BANNER, VIDEO, VIDEO)]
    assert ("needs a video" in answers[0], answers[1], "Archive one" in answers[2]) == (True, None, True)


def test_a_creative_with_no_name_is_named_for_its_shape(api, campaign):
    made = [add(api, campaign, each).json() for each in (BANNER, BANNER, VIDEO, BANNER | {"name": "Red"})]
    box = "Banner of 300 \N{MULTIPLICATION SIGN} 250"
    assert [each["name"] for each in made] == [box, f"{box} (2)", "Video of 15 s", "Red"]
    resized = [api.patch(f"{ROUTE}{made[n]['id']}/", {"height": 600}).json()["name"] for n in (1, 3)]
    assert resized == [box.replace("250", "600"), "Red"]


def test_targeting_is_spelt_one_way_and_a_bad_entry_changes_nothing(api, campaign):
    route = f"/api/v1/campaigns/{campaign.pk}/targeting/"
    given = {
        "blocked_sites": ["HTTPS://www.B.example/x", "*.a.example", "a.example"],
        "countries": ["us", "DEU"],
    }
    saved = api.patch(route, given | {"view_seconds": None}).json()
    assert (saved["blocked_sites"], saved["countries"]) == (["a.example", "b.example"], ["DEU", "USA"])
    for name, value in {
        "countries": ["UK"],
        "allowed_sites": ["a b"],
        "view_seconds": 5,
        "version": 1,
    }.items():
        assert api.patch(route, {"deals": ["1"], name: value}).json()["errors"][0]["field"] == name
    assert api.get(route).json() == saved


def test_every_change_reaches_the_catalog_and_the_history(api, campaign, admin_client):
    creative, own = f"{ROUTE}{add(api, campaign).json()['id']}/", f"/api/v1/campaigns/{campaign.pk}/"
    for route, change in [
        (creative, {"markup": "<p>New</p>"}),
        (creative, {"attributes": [1]}),
        (f"{own}targeting/", {"countries": ["US"]}),
        (f"/api/v1/advertisers/{campaign.advertiser_id}/", {"currency": "EUR"}),
        (own, {"objective": "video_views"}),
    ]:
        before = api.get("/api/v1/catalog/")
        unless_changed = {"If-None-Match": before["ETag"]}
        assert api.get("/api/v1/catalog/", headers=unless_changed).status_code == 304
        assert api.patch(route, change).status_code == 200
        assert api.get("/api/v1/catalog/", headers=unless_changed).json() != before.json()
    history = text_of(admin_client.get(f"/campaigns/{campaign.pk}/changes/"))
    assert "Countries: none → USA" in history and history.count("Creative: ") == 3


def test_a_duplicate_has_the_creatives_and_the_targeting(api, campaign):
    add(api, campaign)
    add(api, campaign, VIDEO | {"status": "archived"})
    api.patch(f"/api/v1/campaigns/{campaign.pk}/targeting/", {"deals": ["D1"]})
    api.post(f"/api/v1/campaigns/{campaign.pk}/duplicate/")
    _, copy = api.get("/api/v1/catalog/").json()["results"]
    assert (copy["deals"], [each["markup"] for each in copy["creatives"]]) == (["D1"], [BANNER["markup"]])
