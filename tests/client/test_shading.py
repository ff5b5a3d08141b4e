"""Shaded offers through the client, against the real API."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from campaigns.client import shading
from campaigns.models import PacingState
from tests.client.serving import BID, crash, edit, spent

SLOT = ("exchange", "news.example", "top")
RIVAL = BID / 4


@pytest.fixture
def campaign(campaign):
    PacingState.objects.update(spend_ceiling=5)
    return campaign


def buy(client, campaign, auctions=40, *, tells_losses=True):
    """Against a steady rival. Returns the offers that won."""
    won = []
    for _ in range(auctions):
        offer = client.offer(campaign.pk, placement=SLOT)
        if offer.price > RIVAL:
            offer.won(offer.price)
            won.append(offer)
        elif tells_losses:
            offer.lost()
    return won


def price(client, campaign, **request):
    offer = client.offer(campaign.pk, **{"placement": SLOT} | request)
    return offer and offer.price


def test_the_books_hold_and_report_what_was_offered(client, campaign):
    room, won = client.quote(campaign.pk).room, buy(client, campaign)
    offer, paid = client.offer(campaign.pk, placement=SLOT), sum(each.price for each in won)
    assert offer.price < BID / 2 and offer.full_price == BID
    assert client.quote(campaign.pk).room == room - paid - offer.price
    client.sync()
    assert spent(campaign) == paid
    assert price(client, campaign, placement=None, floor=1) == BID


def test_an_offer_meets_the_floor_or_is_an_auction_lost(client, campaign, wire):
    room = client.quote(campaign.pk).room
    assert price(client, campaign, floor=BID + Decimal("1e-12")) is None
    assert client.quote(campaign.pk).room == room
    client.sync()
    assert [(stat["requests"], stat["auctions"]) for stat in wire.batches[-1]] == [(1, 1)]
    assert price(client, campaign, floor=BID) == BID
    with pytest.raises(ValueError, match="tuple of texts"):
        client.offer(campaign.pk, placement="news.example")


@pytest.mark.parametrize(
    ("settings", "state", "is_shaded"),
    [
        ({"delivery": "asap"}, {"binding": "budget"}, False),
        ({"max_bid": BID}, {"binding": "budget"}, False),
        ({}, {"binding": "traffic"}, False),
        ({"ends_at": datetime(2026, 6, 10, 12, 59, tzinfo=UTC)}, {"binding": "budget"}, False),
        ({"ends_at": datetime(2026, 6, 10, 13, 1, tzinfo=UTC)}, {"binding": "budget"}, True),
        ({}, {"binding": "step", "health": "limited_by_max_bid"}, False),
        ({}, {"binding": "step", "health": "short_of_goal"}, False),
        ({}, {"binding": "budget", "health": "short_of_goal"}, True),
        ({"max_bid": 2 * BID}, {"binding": "cost_cap", "health": "limited_by_cost_cap"}, True),
    ],
)
def test_a_campaign_that_wants_every_win_offers_in_full(client, campaign, settings, state, is_shaded):
    buy(client, campaign)
    edit(campaign, **settings)
    PacingState.objects.update(bid=BID, spend_ceiling=5, **state)
    client.sync()
    assert (price(client, campaign) < BID) == is_shaded


def test_only_an_advertisers_own_campaigns_share_what_is_learned(
    make_client, campaign, make_campaign, make_advertiser
):
    sibling, stranger = make_campaign(name="Sibling"), make_campaign(advertiser=make_advertiser("Other"))
    PacingState.objects.update(bid=BID, spend_ceiling=5)
    client = make_client()
    client.sync()
    buy(client, campaign)
    assert price(client, sibling) < BID / 2 < BID == price(client, stranger)


def test_wins_wait_for_the_silent_losses_before_them(client, campaign, clock):
    client.offer(campaign.pk, placement=SLOT)
    assert {offer.price for offer in buy(client, campaign)} == {BID}
    clock.advance(seconds=11)
    client.sync()
    assert price(client, campaign) < BID


def test_a_long_hold_delays_no_short_ones(client, campaign):
    client.offer(campaign.pk, placement=SLOT, hold_seconds=3 * 3600)
    assert buy(client, campaign)[-1].price < BID


@pytest.mark.parametrize("is_billed", [True, False])
def test_an_offer_that_lapses_is_a_loss_until_its_bill_comes(client, campaign, clock, is_billed):
    offers = [client.offer(campaign.pk, placement=SLOT) for _ in range(12)]
    clock.advance(seconds=11)
    client.sync()
    for offer in offers if is_billed else ():
        offer.won(offer.price)
    assert (price(client, campaign) < BID) == is_billed


def test_offers_past_the_longest_line_are_made_and_not_kept(client, campaign, monkeypatch):
    monkeypatch.setattr(shading, "LONGEST_LINE", 5)
    assert all(price(client, campaign) for _ in range(9))
    assert list(client._book.shading.lengths().values()) == [5]


@pytest.mark.parametrize(
    "damage", [None, lambda data: data[:50], lambda data: data.replace(b"wins", b"wons")]
)
def test_a_restart_keeps_the_lessons_and_an_open_offers_full_price(
    make_client, campaign, tmp_path, caplog, damage
):
    first = make_client(journal=tmp_path / "journal")
    first.sync()
    buy(first, campaign)
    offer = first.offer(campaign.pk, placement=SLOT)
    first.sync()
    crash(first)
    if damage:
        (file := tmp_path / "journal.shaders").write_bytes(damage(file.read_bytes()))
    second = make_client(journal=tmp_path / "journal")
    second.sync()
    resumed = second.resume(offer.ticket)
    assert (resumed.price, resumed.full_price) == (offer.price, BID)
    assert (price(second, campaign) == BID) == bool(damage) == ("learned anew" in caplog.text)
