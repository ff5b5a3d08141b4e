from decimal import Decimal

from campaigns.models import Campaign
from tests.fixtures import stat_of


def test_stats_in_lead_to_a_new_bid_with_its_reason_and_curves(clock, api):
    advertiser = api.post("/api/v1/advertisers/", {"name": "Acme", "currency": "EUR"}).json()
    settings = {"name": "Launch", "objective": "awareness", "daily_budget": 720, "initial_bid": "0.005"}
    created = api.post("/api/v1/campaigns/", {"advertiser": advertiser["id"], **settings})
    assert created.status_code == 201, created.json()
    campaign = Campaign.objects.get()
    first = api.get("/api/v1/bids/").json()["results"][0]
    assert (first["bid"], first["bid_cpm"], first["currency"], first["state"]) == (
        "0.005",
        "5",
        "EUR",
        "bidding",
    )

    for _ in range(3):  # the plan is 1 a minute, and this bid spends 3
        clock.advance(seconds=60)
        assert api.post("/api/v1/stats/", [stat_of(campaign)]).json()["created"] == 1
        clock.cycle(seconds=0)

    bid = api.get(f"/api/v1/bids/?campaign={campaign.pk}").json()["results"][0]
    assert 0 < Decimal(bid["bid"]) < Decimal("0.005")
    assert bid["spent"] == "9"
    route = f"/api/v1/campaigns/{campaign.pk}"
    decisions = api.get(f"{route}/decisions/").json()["results"]
    assert len(decisions) == 4
    assert decisions[0]["bid"] == bid["bid"]
    assert decisions[2]["explanation"].startswith("Bid lowered to €")
    assert decisions[3]["explanation"].startswith("Bid set to €5.00 CPM because it is the first bid")
    landscape = api.get(f"{route}/landscape/").json()
    assert [(point["spend"], point["cost"]) for point in landscape["observed"]] != []
    spends = [Decimal(point["spend"]) for point in landscape["fitted"]]
    assert spends == sorted(spends)
    assert api.get(f"{route}/health/").json()["spent"] == "9"
    assert len(api.get(f"{route}/stats/").json()["results"]) == 3
    assert api.get(f"{route}/changes/").json()["results"][0]["fields"]["daily_budget"] == [None, "720"]
    doubled = api.get(f"{route}/what-if/?budget=1440").json()
    assert Decimal(doubled["bid"]) > Decimal(bid["bid"])
    assert (doubled["rough"], doubled["pattern_unknown"], doubled["likely_spend"]) == (True, True, None)
    held = api.get(f"{route}/what-if/?budget=9000&max_bid=0.005").json()
    assert float(held["likely_spend"]["low"]) < float(held["spend"]) < float(held["likely_spend"]["high"])
    assert api.get("/api/schema/").status_code == 200
