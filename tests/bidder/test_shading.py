from decimal import Decimal

import pytest

from campaigns.models import PacingState
from tests.bidder.conftest import totals
from tests.bidder.samples import BOX

SLOT = BOX | {"bidfloor": 1}


def win(edge, times=30, slot=SLOT):
    """Returns what the exchange billed."""
    billed = 0
    for _ in range(times):
        bid = edge.bid(slot, at=1)
        edge.notify(bid["burl"], str(bid["price"]))
        billed += Decimal(bid["price"]) / 1000
    return billed


def test_only_first_price_offers_are_shaded_and_the_bill_is_what_is_stored(start_bidder, make_buyer):
    campaign, edge = make_buyer(), start_bidder()
    billed = win(edge)
    assert 1 <= edge.bid(SLOT, at=1)["price"] < 2.5
    assert [edge.bid(SLOT, at=kind)["price"] for kind in (None, 2, 501)] == [5, 5, 5]
    edge.sync()
    assert totals(campaign, "spend") == (billed,)
    edge.crash()
    assert start_bidder().bid(SLOT, at=1)["price"] < 2.5


@pytest.mark.parametrize(("kind", "prices"), [(1, (2, 4.9)), (2, (5, 5)), (3, (2, 2))])
def test_a_deal_is_shaded_by_its_own_kind_and_floor(start_bidder, make_buyer, kind, prices):
    make_buyer(targeting={"deals": ["spring"]})
    edge = start_bidder()
    win(edge, slot=BOX | {"pmp": {"deals": [{"id": "spring", "bidfloor": 1}]}})
    bid = edge.bid(BOX | {"pmp": {"deals": [{"id": "spring", "bidfloor": 2, "at": kind}]}}, at=1)
    assert prices[0] <= bid["price"] <= prices[1]


def test_no_shading_offers_the_full_bid(start_bidder, make_buyer):
    make_buyer()
    assert win(start_bidder(no_shading=True)) == 30 * Decimal("0.005")


@pytest.mark.parametrize(
    ("settings", "binding", "prices"),
    [
        ({}, "budget", (1, 2.5)),
        ({"max_bid": Decimal("0.004")}, "max_bid", (4, 4)),
        ({"cost_cap": Decimal("0.003")}, "cost_cap", (3, 3)),
        ({"max_bid": Decimal("0.004"), "room": 0}, "max_bid", (1, 2.5)),
    ],
)
def test_the_highest_full_bid_wins_and_must_beat_a_campaign_that_cannot_bid_more(
    start_bidder, make_buyer, settings, binding, prices
):
    higher, lower = make_buyer(5), make_buyer(4, name="Lower", **settings)
    PacingState.objects.filter(pk=lower.pk).update(binding=binding)
    edge = start_bidder()
    win(edge)
    bid = edge.bid(SLOT, at=1)
    assert bid["cid"] == str(higher.pk)
    assert prices[0] <= round(bid["price"], 4) <= prices[1]


def test_a_loss_notices_price_says_what_to_beat(start_bidder, make_buyer):
    make_buyer(10)
    edge, other = start_bidder(), BOX | {"bidfloor": 1, "tagid": "other"}
    win(edge)
    for _ in range(30):
        bid = edge.bid(other, at=1)
        edge.notify(bid["lurl" if bid["price"] < 7 else "burl"], "7")
        if bid["price"] > 7:
            break
    assert 7 < bid["price"] < 10
    for told in ("NaN", "1e999999", "-1", "", "1e-999999"):
        assert edge.notify(edge.bid(other, at=1)["lurl"], told) == 204
