import pytest

JUNE = {"starts_at": "2026-06-01T00:00:00Z", "ends_at": "2026-07-01T00:00:00Z", "budget": "100000"}


@pytest.fixture
def post(api, advertiser, clock):
    return lambda **fields: api.post(
        "/api/v1/orders/", {"advertiser": advertiser.pk, "name": "June"} | fields
    )


def test_an_order_is_shared_edited_and_recorded(api, post, advertiser):
    order = post(segments=[JUNE]).json()
    assert (order["allocation"], order["roll_over"], order["segments"]) == ("weights", False, [JUNE])
    for weight in (1, 3):
        line = {"advertiser": advertiser.pk, "name": "Line", "objective": "awareness", "order_weight": weight}
        assert api.post("/api/v1/campaigns/", line | {"order": order["id"]}).status_code == 201
    path = f"/api/v1/orders/{order['id']}/"
    shares = [float(each["share"]) for each in api.get(f"{path}health/").json()["shares"]]
    assert shares == pytest.approx([25_000, 75_000])

    monthly = api.patch(path, {"monthly_budget": "10000", "version": 1}).json()
    assert (monthly["segments"], monthly["version"]) == ([], 2)
    assert api.patch(path, {"name": "Stale", "version": 1}).status_code == 409
    assert set(api.get(f"{path}changes/").json()["results"][0]["fields"]) == {"monthly_budget", "segments"}

    api.patch(path, {"status": "paused"})
    assert {bid["state"] for bid in api.get("/api/v1/bids/").json()["results"]} == {"paused"}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "either"),
        ({"segments": [JUNE], "monthly_budget": "5"}, "either"),
        ({"segments": [JUNE, JUNE | {"starts_at": "2026-06-30T00:00:00Z"}]}, "overlap"),
        ({"segments": [JUNE | {"ends_at": JUNE["starts_at"]}]}, "after the start"),
        ({"segments": [JUNE | {"budget": "0"}]}, "budget"),
        ({"segments": [{"budget": "5"}]}, "required"),
        ({"segments": [JUNE] * 121}, "120"),
        ({"segments": "June"}, "list"),
        ({"monthly_budget": "-1"}, "monthly_budget"),
    ],
)
def test_a_bad_budget_is_refused_with_its_cause(post, fields, words):
    answer = post(**fields)
    assert (answer.status_code, words in answer.text) == (400, True)


def test_a_campaign_cannot_join_another_advertisers_order(api, make_order, make_advertiser, campaign):
    order = make_order(advertiser=make_advertiser("Rival"))
    answer = api.patch(f"/api/v1/campaigns/{campaign.pk}/", {"order": order.pk})
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, "order")
