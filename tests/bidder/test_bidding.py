import json
import random
from decimal import Decimal
from xml.etree import ElementTree

import pytest

from campaigns.bidder.view_rates import ViewRates
from campaigns.models import IntervalStat, Pool, Targeting, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.creatives import save_creative, set_targeting
from tests.bidder.conftest import totals
from tests.bidder.samples import BANNER, BOX, PLAYER, VIDEO, request_for, trackers
from tests.splitting import arm_ids, start


def deal(private=1, **terms):
    return BOX | {"pmp": {"private_auction": private, "deals": [{"id": "D1", **terms}]}}


def video(**terms):
    return {"video": PLAYER["video"] | terms}


def in_app(bundle):
    return {"site": None, "app": {"bundle": bundle}}


def in_country(code):
    return {"device": {"geo": {"country": code}}}


SITES = {"allowed_sites": ["https://www.News.example/x", "com.game.App", "bücher.example"]}
CASES = [
    # The campaign's targeting, the slot, the rest of the request, and whether it bids
    ({}, BOX, {}, True),
    ({}, {"banner": {"format": [{"w": 728, "h": 90}, {"w": "300", "h": "250"}]}}, {}, True),
    ({}, {"banner": {"w": 250, "h": 300}}, {}, False),
    ({}, {"native": {}}, {}, False),
    ({}, video(minduration=5, maxduration=15, protocols=[3, 6]), {}, True),
    ({}, video(maxduration=14), {}, False),
    ({}, video(minduration=16), {}, False),
    ({}, video(rqddurs=[10, 30]), {}, False),
    ({}, video(rqddurs=[15]), {}, True),
    ({}, video(protocols=[2, 5]), {}, True),
    ({}, BOX | {"bidfloor": 5}, {}, True),
    ({}, BOX | {"bidfloor": 5.001}, {}, False),
    ({}, BOX | {"bidfloor": 1, "bidfloorcur": "EUR"}, {"cur": ["EUR", "USD"]}, False),
    ({}, BOX | {"bidfloor": 0, "bidfloorcur": "EUR"}, {"cur": ["EUR", "usd"]}, True),
    ({}, BOX, {"cur": ["EUR"]}, False),
    ({}, BOX, {"badv": ["WWW.Shoes.example"]}, False),
    ({}, BOX, {"badv": ["snowshoes.example", "", "["], "cur": None, "device": {"geo": None}}, True),
    (SITES, BOX, {"site": {"domain": "sport.news.example"}}, True),
    (SITES, BOX, {"site": {"page": "https://news.example:8443/a?b=c"}}, True),
    (SITES, BOX, {"site": {"domain": "xn--bcher-kva.example"}}, True),
    (SITES, BOX, {"site": {"domain": "fakenews.example", "page": "http://x.example/news.example"}}, False),
    (SITES, BOX, {"site": None}, False),
    (SITES, BOX, in_app("com.game.app"), True),
    (SITES, BOX, in_app("other.com.game.app"), False),
    (
        SITES | {"blocked_sites": ["sport.news.example"]},
        BOX,
        {"site": {"domain": "sport.news.example"}},
        False,
    ),
    ({"blocked_sites": ["123456"]}, BOX, in_app("123456"), False),
    ({"countries": ["de", "FRA"]}, BOX, in_country("DEU"), True),
    ({"countries": ["de", "FRA"]}, BOX, in_country("fr"), True),
    ({"countries": ["de"]}, BOX, in_country("USA"), False),
    ({"countries": ["de"]}, BOX, {}, False),
    ({}, deal(), {}, False),
    ({}, deal(private=0, bidfloor=9), {}, True),
    ({"deals": ["D1"]}, BOX, {}, False),
    ({"deals": ["D2"]}, deal(private=0), {}, False),
    ({"deals": ["D1"]}, deal(bidfloor=4) | {"bidfloor": 9}, {}, True),
    ({"deals": ["D1"]}, deal(bidfloor=6), {}, False),
    ({"deals": ["D1"]}, deal(wadomain=["hats.example"]), {}, False),
]


def test_a_campaign_bids_exactly_where_it_may(start_bidder, make_buyer):
    campaign, edge = make_buyer(5, BANNER, VIDEO), start_bidder()
    nothing = {name: [] for name in Targeting.LISTS}
    for targeting, slot, fields, bids in CASES:
        set_targeting(campaign, access=OPERATOR, via=Via.API, **nothing | targeting)
        edge.bidder.fetch_catalog()
        edge.bidder.rank()
        assert bool(edge.bid(slot, **fields)) == bids, (targeting, slot, fields)


def test_a_bid_says_all_that_an_exchange_and_prebid_need(start_bidder, make_buyer):
    campaign = make_buyer("5.123456", BANNER, VIDEO, targeting={"deals": ["D1"]})
    slots = deal(), PLAYER | {"pmp": deal()["pmp"]}
    answer = json.loads(start_bidder().post(request_for(*slots)).text)
    banner, film = answer["seatbid"][0]["bid"]
    assert (answer["id"], answer["cur"], answer["seatbid"][0]["seat"]) == ("request", "USD", "brandpacing")
    both = {
        "price": 5.123456,
        "adomain": ["shoes.example"],
        "cid": str(campaign.pk),
        "dealid": "D1",
        "exp": 30,
    }
    assert (
        banner.items()
        >= (both | {"impid": "0", "adm": BANNER["markup"], "w": 300, "h": 250, "mtype": 1}).items()
    )
    assert film.items() >= (both | {"impid": "1", "dur": 15, "mtype": 2}).items()
    assert banner["nurl"].startswith("http://bidder.test/notice/") and "nurl" not in film
    assert ElementTree.fromstring(film["adm"]).findtext(".//VASTAdTagURI") == VIDEO["vast_url"]
    assert trackers(film) == {"impression": film["burl"]}


def test_the_highest_offer_wins_and_every_eligible_campaign_counts_the_request(start_bidder, make_buyer):
    high, low, tall = make_buyer(6, room="0.012"), make_buyer(4), make_buyer(9, BANNER | {"height": 600})
    edge = start_bidder()
    assert [int(edge.bid()["cid"]) for _ in range(5)] == [high.pk] * 2 + [low.pk] * 3
    assert not edge.bid(BOX | {"bidfloor": 5})
    edge.sync()
    counts = [totals(each, "requests", "auctions") for each in (high, low, tall)]
    assert counts == [(6, 2), (6, 6), (0, 0)]  # one with no money enters no auction; one that is outbid does


def test_only_campaigns_with_an_active_creative_are_served_or_hold_money(
    start_bidder, make_buyer, make_campaign
):
    edge, _ = start_bidder(), make_campaign()
    assert (edge.bid(), Pool.objects.count()) == (None, 0)
    creative = make_buyer().creatives.get()
    edge.sync()
    assert (edge.bid()["crid"], Pool.objects.count()) == (str(creative.pk), 1)
    save_creative(creative, access=OPERATOR, via=Via.API, status="paused")
    edge.sync()
    assert edge.bid() is None


def test_currencies_take_turns_and_one_that_is_not_named_is_the_usual(
    start_bidder, make_buyer, make_advertiser
):
    dollars, euros = make_buyer(9), make_buyer(1, advertiser=make_advertiser("Euro", currency="EUR"))
    edge = start_bidder(currency="EUR")
    assert edge.bid(BOX | {"bidfloor": 1})["cid"] == str(euros.pk)
    assert {int(edge.bid(cur=["USD", "EUR"])["cid"]) for _ in range(40)} == {dollars.pk, euros.pk}


def test_a_currency_that_is_named_many_times_is_tried_once(start_bidder, make_buyer, monkeypatch):
    make_buyer()
    edge, tried = start_bidder(), []
    monkeypatch.setattr(edge.bidder.ranking.catalog, "in_currency", lambda code: tried.append(code) or 0)
    assert (edge.bid(cur=["USD", "usd"] * 100), tried) == (None, ["USD"])


def test_a_test_request_is_answered_and_counts_nothing(start_bidder, make_buyer):
    campaign, edge = make_buyer(room="0.005"), start_bidder()
    for _ in range(3):
        bid = edge.bid(test=1)
        assert (bid["price"], edge.notify(bid["burl"])) == (5, 204)
    edge.sync()
    assert (totals(campaign, "requests", "spend"), bool(edge.bid())) == ((0, 0), True)


def test_each_arm_of_an_experiment_gets_its_requests(start_bidder, make_buyer):
    campaign = make_buyer()
    experiment, edge = start(campaign), start_bidder()
    for _ in range(40):
        edge.notify(edge.bid()["lurl"])
        edge.bidder.rank()
    edge.sync()
    requests = dict(IntervalStat.objects.filter(requests__gt=0).values_list("arm", "requests"))
    assert (set(requests), sum(requests.values())) == (set(arm_ids(experiment, campaign)), 40)


@pytest.mark.parametrize(("seconds", "offset"), [(2, "00:00:02"), (15, "00:00:15"), (None, None)])
def test_a_view_is_as_long_as_the_campaign_says(start_bidder, make_buyer, seconds, offset):
    make_buyer(20, VIDEO, objective="video_views", targeting={"view_seconds": seconds})
    vast = ElementTree.fromstring(start_bidder().bid(video(protocols=[3, 6, 14]))["adm"])
    events = {each.get("event"): each.get("offset") for each in vast.iterfind(".//{*}Tracking")}
    assert (vast.get("version"), events) == (
        "4.2",
        {"complete": None} | ({"progress": offset} if offset else {}),
    )


def test_the_offer_follows_each_placements_view_rate(start_bidder, make_buyer, tmp_path):
    campaign = make_buyer(10, VIDEO, objective="video_views", room=9)
    edge, rng = start_bidder(), random.Random(0)

    def price(tag):
        edge.bidder.rank()
        return float(edge.bid(PLAYER | {"tagid": tag}, test=1)["price"])

    assert price("good") == 5
    for _ in range(150):
        for tag, rate in {"good": 0.6, "poor": 0.1}.items():
            events = trackers(edge.bid(PLAYER | {"tagid": tag}))
            edge.notify(events["impression" if rng.random() > rate else "progress"])
    assert [price(tag) for tag in ("good", "poor", "new")] == pytest.approx([5.7, 1.3, 3.6], abs=0.7)
    edge.bidder.view_rates.save()
    assert 10 * ViewRates(tmp_path / "edge.rates").mean(campaign.pk) == pytest.approx(price("new"), abs=1e-4)


def test_a_fixed_price_deal_is_bid_and_paid_at_its_price(start_bidder, make_buyer):
    campaign, edge = make_buyer(5, targeting={"deals": ["D1"]}), start_bidder()
    bid = edge.bid(deal(at=3, bidfloor=3.3))
    edge.notify(bid["burl"])
    edge.sync()
    assert (bid["price"], totals(campaign, "spend")) == (Decimal("3.3"), (Decimal("0.0033"),))
