from datetime import timedelta

import pytest

from tests.fixtures import report, stat_of

pytestmark = pytest.mark.usefixtures("clock")
BIDS = "/api/v1/bids/"


def test_the_filter_picks_campaigns_and_a_key_sees_only_its_own(
    api, make_api, make_campaign, make_advertiser
):
    other = make_advertiser("Other")
    ids = [make_campaign().pk, make_campaign().pk, make_campaign(advertiser=other).pk]

    def seen(client, query=""):
        return [bid["campaign"] for bid in client.get(BIDS + query).json()["results"]]

    assert seen(api) == ids
    assert seen(api, f"?campaign={ids[2]}&campaign={ids[0]}") == [ids[0], ids[2]]
    assert seen(make_api("serve", other)) == [ids[2]]
    assert seen(make_api("serve", other), f"?campaign={ids[0]}") == []


@pytest.mark.parametrize("query", ["campaign=x", "campaign=", "campaing=1", f"campaign={10**30}"])
def test_a_bad_filter_is_refused_rather_than_ignored(api, query):
    assert api.get(f"{BIDS}?{query}").status_code == 400


@pytest.mark.parametrize(
    "event", ["stat", "cycle", "edit", "new campaign", "flight end", "lapse", "midnight"]
)
def test_a_poll_is_a_304_until_anything_changes(api, clock, make_campaign, event):
    clock.set("2026-06-10T23:59:30Z" if event == "midnight" else clock.now)
    campaign = make_campaign(ends_at=clock.now + timedelta(seconds=20) if event == "flight end" else None)
    poll = {"If-None-Match": api.get(BIDS)["ETag"]}
    clock.advance(seconds=10)
    assert api.get(BIDS, headers=poll).status_code == 304
    {
        "stat": lambda: report(stat_of(campaign)),
        "cycle": clock.cycle,
        "edit": lambda: api.patch(f"/api/v1/campaigns/{campaign.pk}/", {"status": "paused"}),
        "new campaign": make_campaign,
        "flight end": lambda: clock.advance(seconds=10),
        "lapse": lambda: clock.advance(minutes=3),
        "midnight": lambda: clock.advance(seconds=20),
    }[event]()
    assert api.get(BIDS, headers=poll).status_code == 200


def test_bids_carry_the_external_id_and_can_be_asked_for_by_it(api, make_api, make_campaign, make_advertiser):
    ours, plain = make_campaign(external_id='li,7 "a"'), make_campaign()
    make_campaign(external_id="other")
    theirs = make_campaign(external_id=ours.external_id, advertiser=make_advertiser("Rival"))
    own_key = make_api("serve", ours.advertiser)

    def polled(client, **query):
        return [
            (bid["campaign"], bid["external_id"])
            for bid in client.get("/api/v1/bids/", query).json()["results"]
        ]

    assert polled(api, external_id=ours.external_id) == [
        (each.pk, ours.external_id) for each in (ours, theirs)
    ]
    assert polled(own_key, external_id=[ours.external_id, "\x00"], campaign=plain.pk) == [
        (ours.pk, ours.external_id),
        (plain.pk, ""),
    ]
    assert polled(own_key, external_id="unknown") == polled(own_key, external_id="") == []

    question = {"external_ids": ["new"], "source": "east", "session": "1"}
    first = own_key.post("/api/v1/bids/changes/", question, format="json").json()
    api.patch(f"/api/v1/campaigns/{plain.pk}/", {"external_id": "new"}, format="json")
    later = own_key.post(
        "/api/v1/bids/changes/", question | {"cursor": first["cursor"]}, format="json"
    ).json()
    assert (first["results"], [bid["external_id"] for bid in later["results"]]) == ([], ["new"])


def test_the_schema_describes_every_field_of_a_bid_a_stat_and_a_renewal(api):
    schemas = api.get("/api/schema/?format=json").json()["components"]["schemas"]
    for name in ("Bid", "ArmBid", "Stat", "Renewal", "Use"):
        assert [
            field for field, each in schemas[name]["properties"].items() if not each.get("description")
        ] == []
