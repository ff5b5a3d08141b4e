"""How long an offer holds its price, and what the service is told meanwhile."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.bidder.holds import WINS_TO_TRUST
from campaigns.client import book
from campaigns.models.alerts import Alert, LateBill
from campaigns.services import alerts
from tests.bidder.conftest import totals
from tests.bidder.samples import BOX

PRICE = Decimal("0.005")


@pytest.fixture
def campaign(make_buyer):
    return make_buyer(cycle_seconds=3600, max_bid=PRICE)


def slot(exp):
    return BOX | {"exp": exp}


def assert_held_for(edge, clock, seconds):
    def held_after(seconds):
        clock.advance(seconds=seconds)
        edge.sync()
        return sum(span.held for span in edge.bidder.client._book.outbox)

    assert (held_after(seconds), held_after(2)) == (PRICE, 0)


def earn_trust(edge, clock):
    for _ in range(WINS_TO_TRUST):
        bid = edge.bid(slot(600))
        edge.notify(bid["nurl"])
        edge.notify(bid["burl"], "0.01")
    clock.advance(seconds=601)
    edge.sync()


@pytest.mark.parametrize(
    ("exp", "is_won", "seconds"),
    [
        *((exp, False, 30) for exp in (None, 0, -5, "NaN")),
        *((exp, False, 300) for exp in (300, "300", 299.5)),
        (5, False, 5),
        (5, True, 5),
        (None, True, 600),
    ],
)
def test_an_offer_is_held_while_it_may_be_billed(start_bidder, campaign, clock, exp, is_won, seconds):
    edge = start_bidder()
    bid = edge.bid(slot(exp))
    if is_won:
        edge.notify(bid["nurl"])
    assert_held_for(edge, clock, seconds)


def test_a_loss_frees_a_long_hold_and_a_repeated_win_does_not_take_it_again(start_bidder, make_buyer):
    make_buyer(room=PRICE)
    edge = start_bidder()
    bid = edge.bid(slot(3600))
    assert (bid["exp"], edge.bid()) == (3600, None)
    for name in ("nurl", "lurl", "nurl"):
        edge.notify(bid[name])
    edge.sync()
    assert edge.bid()


def test_a_slot_that_may_be_billed_later_than_the_longest_hold_gets_no_bid(start_bidder, campaign):
    edge = start_bidder(longest_hold_seconds=600)
    assert [bool(edge.bid(slot(exp))) for exp in (600, 601, 1e300, "inf")] == [True, False, False, False]
    assert "slots_passed_over_total 3.0" in edge.call("/metrics?token=open-sesame").text


def test_no_offer_is_made_while_open_ones_fill_their_memory(start_bidder, campaign, clock, monkeypatch):
    monkeypatch.setattr(book, "MOST_HELD_BYTES", 10_000)
    edge = start_bidder()
    assert all(edge.bid() for _ in range(50))
    edge.sync()
    assert not edge.bid()
    clock.advance(seconds=32)
    edge.sync()
    assert edge.bid()


def test_a_late_bill_raises_an_alert_and_lengthens_holds_for_a_day(start_bidder, campaign, clock, wire):
    edge = start_bidder()
    bid = edge.bid(slot(60))
    clock.advance(seconds=100)
    edge.notify(bid["burl"])
    wire.is_down = True
    edge.bidder.tell_late_bills()
    wire.is_down = False
    edge.crash()
    edge = start_bidder()
    alerts.sweep(now=clock.now)
    assert "a bill 100 s after its offer" in Alert.objects.get(kind="late_bills").message

    edge.bid(slot(60))
    assert_held_for(edge, clock, 60 + 50)
    edge.bid(slot(60), site=None, app={"bundle": "com.example"})
    assert_held_for(edge, clock, 60)
    clock.cycle(days=1)
    edge.sync()
    edge.bid(slot(60))
    assert_held_for(edge, clock, 60)


def test_a_bill_in_time_or_a_late_repeat_raises_no_alert(start_bidder, campaign, clock):
    edge = start_bidder()
    bid = edge.bid(slot(60))
    for _ in range(2):
        clock.advance(seconds=60)
        edge.notify(bid["burl"])
        edge.sync()
    assert not LateBill.objects.exists()


def test_where_every_win_is_announced_silence_soon_means_lost(start_bidder, campaign, clock):
    edge = start_bidder()
    earn_trust(edge, clock)
    edge.bid(slot(600))
    assert_held_for(edge, clock, 30)
    edge.notify(edge.bid(slot(600))["nurl"])
    assert_held_for(edge, clock, 600)


@pytest.mark.parametrize("name", ["nurl", "burl"])
def test_one_win_that_is_not_announced_in_time_ends_that_trust(start_bidder, campaign, clock, name):
    edge = start_bidder()
    earn_trust(edge, clock)
    bid = edge.bid(slot(600))
    assert_held_for(edge, clock, 30)
    edge.notify(bid[name])
    if name == "nurl":
        assert_held_for(edge, clock, 600 - 32)
    edge.sync()
    assert LateBill.objects.exists() == (name == "burl")
    earn_trust(edge, clock)
    edge.bid(slot(600))
    assert_held_for(edge, clock, 600)


@pytest.mark.parametrize("stop", [None, "crash", "close"])
@pytest.mark.parametrize("is_billed", [True, False])
def test_it_neither_renews_nor_leaves_while_yesterday_may_be_billed(
    start_bidder, make_buyer, clock, wire, stop, is_billed
):
    def allowance_messages(minutes):
        wire.batches.clear()
        for _ in range(minutes):
            clock.cycle()
            edge.sync()
        return [batch for batch in wire.batches if "session" in batch]

    clock.set("2026-06-10T23:59:30Z")
    campaign = make_buyer(lifetime_budget=Decimal(1000), ends_at=clock.now + timedelta(days=9))
    edge = start_bidder()
    bid = edge.bid(slot(300))
    if stop:
        edge.crash() if stop == "crash" else edge.bidder.client.close(wait_seconds=0)
        assert not any("leaving" in batch for batch in wire.batches)
        edge = start_bidder()
    assert allowance_messages(4) == []
    if is_billed:
        edge.notify(bid["burl"])
    assert allowance_messages(1 if is_billed else 2)
    assert totals(campaign, "spend") == (PRICE if is_billed else 0,)


def test_offers_of_one_span_each_end_at_their_own_time(start_bidder, campaign, clock):
    edge, held = start_bidder(), []
    bids = [edge.bid(slot(exp)) for exp in (None, 300, 5, 100)]
    edge.notify(bids[0]["nurl"])
    for seconds in (4, 3, 95, 200, 300):
        clock.advance(seconds=seconds)
        edge.sync()
        held.append(sum(span.held for span in edge.bidder.client._book.outbox) / PRICE)
    assert held == [4, 3, 2, 1, 0]
