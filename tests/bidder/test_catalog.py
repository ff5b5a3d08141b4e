"""The bidder follows the catalog by its changes."""

import gc
import json
import random
import weakref

import pytest

from campaigns import limits
from campaigns.api import catalog as routes
from campaigns.bidder.site_index import SiteIndex
from campaigns.client import Api, ApiError
from campaigns.models import Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.creatives import save_creative, set_targeting
from tests.bidder.samples import BANNER

BY = {"access": OPERATOR, "via": Via.API}


@pytest.fixture
def asked(monkeypatch):
    """The campaigns of each request for entries. Each function in `before` runs ahead of one request."""

    class Asked(list):
        before = []

    asked, request = Asked(), Api.request

    def spy(self, method, route, *arguments, **options):
        if route.startswith("catalog/?"):
            if asked.before:
                asked.before.pop(0)()
            asked.append([int(each) for each in route.partition("=")[2].split(",")])
        return request(self, method, route, *arguments, **options)

    monkeypatch.setattr(Api, "request", spy)
    return asked


def test_only_a_campaign_whose_entry_changed_is_sent_again(start_bidder, make_buyer, asked, api):
    first, second = (make_buyer(cpm, targeting={"blocked_sites": ["bad.example"]}) for cpm in (6, 5))
    edge = start_bidder()
    etag = api.get("/api/v1/catalog/")["ETag"]
    set_targeting(first, **BY, blocked_sites=["news.example"])
    edge.sync()
    winners = [
        int(edge.bid(site={"domain": site}, test=1)["cid"]) for site in ("news.example", "bad.example")
    ]
    assert (asked, winners) == ([[first.pk, second.pk], [first.pk]], [second.pk, first.pk])

    before, changed_etag = edge.bidder.ranking.catalog, api.get("/api/v1/catalog/")["ETag"]
    update_campaign(second, **BY, daily_budget=77, name="Renamed")
    edge.sync()
    assert edge.bidder.ranking.catalog is before
    assert etag != changed_etag == api.get("/api/v1/catalog/")["ETag"]

    update_campaign(second, **BY, status="archived")
    edge.sync()
    assert (list(edge.bidder.ranking.catalog.rows), len(asked)) == ([first.pk], 2)


def test_a_fetch_that_is_cut_off_goes_on_where_it_was(start_bidder, make_buyer, asked, monkeypatch):
    def fail():
        raise ApiError("No answer")

    monkeypatch.setattr(limits, "CATALOG_BATCH", 1)
    edge, ids = start_bidder(), [make_buyer().pk for _ in range(2)]
    asked.before += [lambda: None, fail]
    edge.bidder.fetch_catalog()
    assert not edge.bidder.has_service
    edge.sync()
    assert (asked, list(edge.bidder.ranking.catalog.rows)) == ([ids[:1], ids[1:]], ids)


def test_a_change_during_a_fetch_that_is_then_undone_is_not_kept(start_bidder, make_buyer, asked):
    edge, campaign = start_bidder(), make_buyer(cycle_seconds=60)
    asked.before.append(lambda: update_campaign(campaign, **BY, cycle_seconds=120))
    edge.bidder.fetch_catalog()
    update_campaign(campaign, **BY, cycle_seconds=60)
    edge.sync()
    assert edge.bidder.ranking.catalog.campaigns[0].cycle_seconds == 60


def test_a_replaced_catalog_is_freed_without_the_collector(start_bidder, make_buyer):
    campaign, edge = make_buyer(), start_bidder()
    assert edge.bid()
    old = weakref.ref(edge.bidder.ranking.catalog)
    save_creative(campaign.creatives.get(), **BY, markup="New")
    gc.disable()
    try:
        edge.sync()
        assert old() is None
    finally:
        gc.enable()


def test_a_large_catalog_is_streamed_and_says_the_same(api, make_buyer, monkeypatch):
    for number in range(3):
        make_buyer(5, BANNER, targeting={"allowed_sites": [f"{number}.example"]})
    small = api.get("/api/v1/catalog/")
    monkeypatch.setattr(limits, "CATALOG_BATCH", 2)
    monkeypatch.setattr(routes, "STREAMED_FROM_BYTES", 100)
    large = api.get("/api/v1/catalog/")
    assert (json.loads(b"".join(large.streaming_content)), large["ETag"]) == (small.json(), small["ETag"])
    assert [each["allowed_sites"] for each in small.json()["results"]] == [[f"{n}.example"] for n in range(3)]


def test_entries_are_asked_for_by_a_few_ids_of_ones_own(make_api, make_buyer, make_advertiser):
    own, other = make_buyer(), make_buyer(advertiser=make_advertiser("Other"))
    api = make_api(advertiser=own.advertiser)
    results = api.get(f"/api/v1/catalog/?campaigns={own.pk},{other.pk}").json()["results"]
    assert [each["campaign"] for each in results] == [own.pk]
    for text in ("", "1,x", "9" * 19, ",".join(["1"] * 26)):
        assert api.get(f"/api/v1/catalog/?campaigns={text}").json()["errors"][0]["field"] == "campaigns"


def test_the_site_index_agrees_with_plain_lists_through_random_changes():
    rng, index, lists = random.Random(0), SiteIndex(), {}
    names = [f"{number}.example" for number in range(30)]
    for step in range(60):
        ids = [1, 2, 255, 256, 70_000, 2**40, 2**63 - 1][: 3 + step // 8]
        changes = {campaign: rng.sample(names, rng.choice([0, 1, 20])) for campaign in rng.sample(ids, 2)}
        index, lists = index.replacing(changes), lists | changes
        assert index.campaigns == {campaign for campaign, own in lists.items() if own}
        for name in names:
            expected = sorted(campaign for campaign, own in lists.items() if name in own)
            assert sorted(index.campaigns_with([name, "other.example"])) == expected
