import random
from decimal import Decimal

import pytest

from campaigns.client import ApiError
from tests.bidder.conftest import totals
from tests.bidder.samples import BOX, PLAYER, VIDEO, trackers

PRICE = Decimal("0.005")


@pytest.mark.parametrize(
    ("kind", "told", "paid"),
    [
        (None, "3", "0.003"),
        (1, "3", "0.005"),
        (1, "${AUCTION_PRICE}", "0.005"),
        (2, "3.2501", "0.0032501"),
        *(
            (2, told, "0.005")
            for told in ("${AUCTION_PRICE}", "", "9", "-1", "NaN", "1e999999999999999999999")
        ),
        (2, "AUDIT", "0"),
    ],
)
def test_a_win_counts_once_and_never_for_more_than_was_offered(start_bidder, make_buyer, kind, told, paid):
    campaign, edge = make_buyer(), start_bidder()
    bid = edge.bid(at=kind)
    for name in ("nurl", "burl", "lurl", "burl"):
        assert edge.notify(bid[name], told) == 204
        edge.sync()
    assert totals(campaign, "impressions", "spend") == (int(paid != "0"), Decimal(paid))


def test_no_part_of_a_notice_can_be_changed(start_bidder, make_buyer):
    campaign = make_buyer()
    edge, other = start_bidder(), start_bidder("other")
    address = edge.bid()["burl"]
    changed = [
        address[:at] + "é" + address[at + 1 :] for at in range(address.index("win/") + 4, address.index("?"))
    ]
    changed += [address.replace("/win/", "/view/"), address.replace("_5.", "_1.")]
    assert {edge.notify(each) for each in changed} | {other.notify(address)} == {403, 404}
    edge.sync()
    assert totals(campaign, "spend") == (0,)


@pytest.mark.parametrize("is_told", [True, False])
def test_a_lost_offer_frees_its_money_and_its_bill_still_counts(start_bidder, make_buyer, clock, is_told):
    campaign, edge = make_buyer(room=PRICE), start_bidder(hold_seconds=5)
    first = edge.bid()
    assert edge.bid() is None
    edge.notify(first["lurl"]) if is_told else clock.advance(seconds=7)
    edge.sync()
    assert (edge.notify(edge.bid()["burl"]), edge.notify(first["burl"])) == (204, 204)
    edge.sync()
    assert totals(campaign, "spend") == (2 * PRICE,)


def test_notices_count_once_across_a_crash(start_bidder, make_buyer, clock):
    campaign, edge = make_buyer(10, VIDEO, objective="video_views", room=4 * PRICE), start_bidder()
    viewed, shown, unreported, waiting = (trackers(edge.bid(PLAYER)) for _ in range(4))
    for address in (viewed["impression"], viewed["progress"], shown["impression"]):
        edge.notify(address)
    edge.sync()
    edge.notify(unreported["impression"])
    for _ in range(2):
        edge.crash()
        edge = start_bidder()
        for each in (viewed, shown, unreported, waiting):
            assert edge.notify(each["impression"]) == 204
    assert edge.bid(PLAYER) is None

    clock.advance(seconds=100)
    edge.sync()
    edge.crash()
    edge = start_bidder()
    assert [edge.notify(each["complete"]) for each in (viewed, shown, shown)] == [204] * 3
    clock.advance(seconds=900)
    edge.sync()
    assert edge.notify(unreported["complete"]) == 204
    edge.sync()
    assert totals(campaign, "impressions", "conversions", "spend") == (4, 3, 4 * PRICE)
    assert not list(edge.bidder.client._book.outbox)


def test_with_the_service_dead_it_stops_at_its_allowance_and_loses_nothing(start_bidder, make_buyer, wire):
    campaign, edge = make_buyer(room=3 * PRICE), start_bidder()
    wire.is_down = True
    with pytest.raises(ApiError):
        edge.sync()
    won = [edge.notify(bid["burl"]) for _ in range(5) if (bid := edge.bid())]
    assert (won, "unreachable" in edge.call("/healthz").text) == ([204] * 3, True)
    wire.is_down = False
    edge.sync()
    assert totals(campaign, "spend") == (3 * PRICE,)


@pytest.mark.parametrize("seed", range(2))
def test_two_bidders_that_crash_at_random_count_every_win_once_within_the_budget(
    start_bidder, make_buyer, clock, seed
):
    budget, rng = Decimal("1.5"), random.Random(seed)
    campaign = make_buyer(daily_budget=budget, delivery="asap", max_bid=PRICE)
    edges, offered, won = {name: start_bidder(name) for name in ("east", "west")}, [], {}
    for _ in range(24):
        name = rng.choice(list(edges))
        bids = [edges[name].bid(BOX | {"exp": 400}) for _ in range(rng.choice([3, 80]))]
        offered += [(name, bid, rng.choice(["burl", "burl", "lurl"])) for bid in bids if bid]
        if rng.random() < 0.25:
            edges[name].crash()
            edges[name] = start_bidder(name)
        for name, bid, fate in rng.sample(offered, min(len(offered), 60)):
            event = rng.choice(["nurl", fate, fate])
            assert edges[name].notify(bid[event]) == 204
            if event == "burl":
                won[bid["id"]] = bid["price"] / 1000
        clock.cycle(seconds=rng.choice([1, 15]))
        edges[rng.choice(list(edges))].sync()
    for edge in edges.values():
        edge.sync()
    assert totals(campaign, "impressions", "spend") == (len(won), sum(won.values()))
    assert budget / 3 < sum(won.values()) <= budget


def test_a_campaign_that_wins_one_bid_in_a_hundred_is_not_starved(make_buyer, start_bidder, clock):
    """Its open offers hold several times what the ceiling would otherwise leave."""
    campaign = make_buyer(daily_budget=Decimal(30), max_bid=PRICE, cycle_seconds=10, room="0.02")
    client, entered = start_bidder().bidder.client, []
    for _ in range(24):
        offers = [offer for _ in range(100) if (offer := client.offer(campaign.pk))]
        entered.append(len(offers))
        if len(offers) == 100:
            offers[0].won(PRICE)
        clock.cycle(seconds=10)
        client.sync()
    assert min(entered[-6:]) == 100, entered
