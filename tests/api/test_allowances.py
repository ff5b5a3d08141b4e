"""The routes' own part. tests/client has what allowances do."""

from decimal import Decimal

import pytest

from campaigns.models import AdServer
from campaigns.selectors.projections import what_ifs
from campaigns.selectors.standings import standing_of
from tests.fixtures import report, stat_of
from tests.services.market import serve

IDENTITY = {"source": "east", "session": "one"}
USE = {"campaign": 1, "serial": 1, "used": "0"}


def poll(api, **query):
    return api.get("/api/v1/bids/", query)


@pytest.mark.parametrize("source", ['a "b" \\ c\n', "東京 1", "{x,y}", "NULL", "%s"])
def test_any_name_gets_its_allowance_and_a_poll_with_none_gets_no_new_field(api, campaign, source):
    assert "allowance" not in api.get("/api/v1/bids/").json()["results"][0]
    AdServer.objects.all().delete()
    [bid] = poll(api, source=source).json()["results"]
    assert (bid["allowance"], bid["source_spent"]) == (bid["spend_ceiling"], "0")


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ({"source": ""}, "source"),
        ({"source": "a" * 101}, "source"),
        ({"source": "a\0"}, "source"),
        ({"session": "x"}, "source"),
        (IDENTITY | {"session": "a" * 65}, "session"),
    ],
)
def test_a_bad_name_is_refused(api, query, field):
    answer = poll(api, **query)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, field)


@pytest.mark.parametrize(
    ("change", "row", "field"),
    [
        ({"session": "other"}, None, "session"),
        ({"uses": [USE, USE | {"used": "-1"}]}, 1, "used"),
        ({"uses": [USE | {"used": "NaN"}]}, 0, "used"),
        ({"uses": [USE | {"serial": "x"}]}, 0, "serial"),
        ({"uses": [{"campaign": 1, "serial": 1}]}, 0, "used"),
        ({"leave": True}, None, "leave"),
    ],
)
def test_a_bad_renewal_names_its_row_and_field(api, campaign, change, row, field):
    poll(api, **IDENTITY)
    [error] = api.post("/api/v1/allowances/", IDENTITY | change).json()["errors"]
    assert (error["row"], error["field"]) == (row, field)


def test_a_session_that_has_left_gets_nothing_more(api, campaign):
    poll(api, **IDENTITY)
    for _ in range(2):
        assert api.post("/api/v1/allowances/", IDENTITY | {"leaving": True}).status_code == 200
    assert (poll(api, **IDENTITY).status_code, campaign.pools.get().outstanding) == (409, 0)


def test_only_a_key_that_may_serve_holds_money_and_only_its_own_advertisers(
    make_api, make_advertiser, campaign
):
    assert poll(make_api("read"), **IDENTITY).status_code == 403
    own, rival = make_api("serve", campaign.advertiser), make_api("serve", make_advertiser("Rival"))
    [bid] = poll(own, **IDENTITY).json()["results"]
    assert poll(rival, **IDENTITY).json()["results"] == []
    use = {"campaign": campaign.pk, "serial": bid["serial"], "used": "50"}
    for body in ({"uses": [use]}, {"leaving": True}):
        rival.post("/api/v1/allowances/", IDENTITY | body)
    assert poll(own, **IDENTITY).json()["results"] == [bid]


def test_what_if_works_just_after_a_server_has_left(api, clock, make_campaign):
    campaign = make_campaign()
    serve(campaign, clock, 3)
    poll(api, **IDENTITY)
    clock.cycle()
    report(stat_of(campaign, source=IDENTITY["source"], spend="0.01", impressions=2))
    api.post("/api/v1/allowances/", IDENTITY | {"leaving": True}, format="json")
    [current, halved] = what_ifs(standing_of(campaign.pk, now=clock.now), [{}, {"budget": Decimal(50)}])
    assert halved.spend <= 50 < current.spend
