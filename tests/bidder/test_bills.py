"""What counts as an impression, at what price, and however late."""

import json
import sqlite3
from contextlib import closing
from decimal import Decimal
from itertools import permutations

import pytest

from campaigns.models import DayTotal
from tests.bidder.conftest import totals
from tests.bidder.samples import PLAYER, VIDEO, request_for, trackers

PRICE, UNFILLED = Decimal("0.005"), "${AUCTION_PRICE}"
PREBID = {"prebid": {"channel": {"name": "pbjs", "version": "v10"}}}


@pytest.mark.parametrize("is_lost", [True, False])
def test_a_win_with_no_bill_is_no_impression(start_bidder, make_buyer, clock, is_lost):
    campaign, edge = make_buyer(), start_bidder()
    bid = edge.bid()
    assert edge.notify(bid["nurl"], "5") == 204
    edge.notify(bid["lurl"]) if is_lost else clock.advance(hours=1)
    edge.sync()
    assert totals(campaign, "auctions", "impressions", "spend") == (1, 0, 0)


@pytest.mark.parametrize(
    ("fields", "headers", "impressions"),
    [
        ({"ext": PREBID}, {}, 1),
        ({}, {"origin": "http://localhost"}, 1),
        *(
            ({"ext": ext}, {}, 0)
            for ext in (None, 7, {"prebid": []}, {"prebid": {"channel": {"name": "app"}}})
        ),
    ],
)
def test_only_in_prebid_js_is_a_banners_nurl_its_impression_at_first_price(
    start_bidder, make_buyer, fields, headers, impressions
):
    campaign, edge = make_buyer(), start_bidder()
    [bid] = json.loads(edge.post(request_for(**fields), **headers).text)["seatbid"][0]["bid"]
    edge.notify(bid["nurl"], "2")
    edge.sync()
    assert totals(campaign, "impressions", "spend") == (impressions, impressions * PRICE)


@pytest.mark.parametrize("kind", [2, None])
@pytest.mark.parametrize(
    "notices",
    [
        *permutations([("nurl", UNFILLED), ("burl", "2.00")]),
        *permutations([("nurl", "2.00"), ("burl", UNFILLED)]),
        *permutations([("nurl", "3.00"), ("burl", "2.00")]),
        [("burl", UNFILLED), ("burl", "2.00"), ("burl", UNFILLED), ("burl", "1.00")],
    ],
)
def test_a_told_price_replaces_an_assumed_one_across_restarts(start_bidder, make_buyer, kind, notices):
    campaign, edge = make_buyer(10), start_bidder()
    bid = edge.bid(at=kind)
    for name, price in notices:
        assert edge.notify(bid[name], price) == 204
        edge.crash()
        edge = start_bidder()
    assert totals(campaign, "impressions", "spend") == (1, Decimal("0.002"))
    assert edge.bidder.client.quote(campaign.pk).room == 1 - Decimal("0.002")


def test_a_lower_price_that_is_told_late_frees_the_difference(start_bidder, make_buyer):
    campaign, edge = make_buyer(10, VIDEO, room=Decimal("0.012")), start_bidder()
    bid = edge.bid(PLAYER, at=2)
    edge.notify(trackers(bid)["impression"])
    edge.sync()
    assert (totals(campaign, "spend"), edge.bid(PLAYER)) == ((Decimal("0.01"),), None)
    edge.notify(bid["burl"], "2.00")
    edge.sync()
    assert totals(campaign, "impressions", "spend") == (1, Decimal("0.002"))
    assert edge.bid(PLAYER)


@pytest.mark.parametrize("restarts", [True, False])
@pytest.mark.parametrize(("hours", "days_later"), [(0.01, 0), (3, 0), (30, 0), (24 * 50, 50)])
def test_a_bill_counts_once_however_late(start_bidder, make_buyer, clock, restarts, hours, days_later):
    """It counts on the day of its auction, unless the service may no longer have that stat."""
    campaign, edge, first_day = make_buyer(), start_bidder(), clock.now.date()
    prompt, late = edge.bid(), edge.bid()
    edge.notify(prompt["burl"])
    clock.advance(seconds=32)
    edge.sync()
    clock.cycle(hours=hours)
    for _ in range(2):
        edge.sync()
        if restarts:
            edge.crash()
            edge = start_bidder()
        assert [edge.notify(bid["burl"]) for bid in (prompt, late, late)] == [204] * 3
    edge.sync()
    assert totals(campaign, "impressions", "spend") == (2, 2 * PRICE)
    assert (DayTotal.objects.filter(spend__gt=0).latest("day").day - first_day).days == days_later


def test_a_bill_that_a_stopping_bidder_cannot_keep_is_asked_for_again(start_bidder, make_buyer):
    campaign, edge = make_buyer(), start_bidder()
    bid = edge.bid()
    edge.bidder.client.close(wait_seconds=0)
    assert edge.notify(bid["burl"]) == 503
    edge = start_bidder()
    assert edge.notify(bid["burl"]) == 204
    edge.sync()
    assert totals(campaign, "spend") == (PRICE,)


def test_the_journal_stays_within_its_size_by_forgetting_the_oldest_offers(
    start_bidder, make_buyer, clock, tmp_path
):
    campaign, edge, bills = make_buyer(), start_bidder(journal_megabytes=0.03), []
    for _ in range(60):
        bills.append(edge.bid()["burl"])
        edge.notify(bills[-1])
        clock.advance(seconds=1)
        edge.bidder.client._report(everything=True)
    edge.crash()
    with closing(sqlite3.connect(tmp_path / "edge.journal")) as journal:
        assert journal.execute("SELECT count(*) FROM notice").fetchone()[0] < 60
    assert (tmp_path / "edge.journal").stat().st_size < 36_000
    edge = start_bidder()
    assert [edge.notify(bill) for bill in (bills[0], bills[-1])] == [410, 204]
    edge.sync()
    assert totals(campaign, "impressions") == (60,)
