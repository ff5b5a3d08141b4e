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
