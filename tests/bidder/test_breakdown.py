"""What the bidder tells of where it bought adds up to its stats."""

from decimal import Decimal

from campaigns.bidder import breakdown
from campaigns.selectors.breakdowns import purchases_of
from tests.bidder.conftest import totals
from tests.bidder.samples import BANNER, PLAYER, VIDEO, trackers


def told(edge, campaign, clock):
    edge.sync()
    edge.bidder.tell_breakdown()
    return purchases_of(campaign, since=None, until=None, now=clock.now)


def figures(lines):
    return {
        each.name: (each.figures.auctions, each.figures.impressions, each.figures.spend) for each in lines
    }


def test_each_site_and_creative_gets_its_offers_and_bills_once(start_bidder, make_buyer, clock, wire):
    campaign = make_buyer(5, BANNER | {"name": "Box"})
    edge = start_bidder()
    news, game = edge.bid(), edge.bid(site=None, app={"bundle": "com.例え_~/game"})
    edge.bid(), edge.bid(test=1), edge.bid(site={"domain": "a\x01b"})
    for _ in range(2):
        edge.notify(news["burl"], "2")
    edge.notify(game["burl"])  # with no price, so the offer is assumed
    wire.post_faults.append("lost answer")
    edge.bidder.tell_breakdown()
    edge.notify(game["burl"], "3")
    clock.advance(seconds=1)

    found = told(edge, campaign, clock)
    assert sorted(figures(found.sites).values()) == [
        (1, 0, 0),
        (1, 1, Decimal("0.003")),
        (2, 1, Decimal("0.002")),
    ]
    assert figures(found.sites)["news.example"][0] == 2
    assert figures(found.creatives) == {"Box": (4, 2, Decimal("0.005"))}
    assert (found.total.figures.spend, found.total.saved) == (*totals(campaign, "spend"), 0)


def test_a_view_after_midnight_and_a_restart_counts_on_its_auctions_day(start_bidder, clock, make_buyer):
    clock.set("2026-06-10T23:59:58Z")
    campaign = make_buyer(40, VIDEO, objective="video_views")
    edge = start_bidder()
    addresses = trackers(edge.bid(PLAYER))
    edge.bidder.tell_breakdown()
    edge.crash()
    clock.advance(seconds=5)
    edge = start_bidder()
    for address in addresses.values():
        edge.notify(address, "1")
    found = told(edge, campaign, clock)
    assert (str(found.days.last), found.total.figures.views, found.total.figures.win_rate) == (
        "2026-06-10",
        1,
        1,
    )
    assert found.total.figures.spend == totals(campaign, "spend")[0] > 0


def test_what_shading_saved_is_against_the_full_bid(start_bidder, make_buyer, clock):
    campaign = make_buyer(5, room=10)
    edge, paid = start_bidder(), []
    for _ in range(100):
        bid = edge.bid(at=1)
        edge.notify(bid["burl"])
        paid.append(bid["price"] / 1000)
        edge.bidder.client._teach_shaders()
    clock.advance(seconds=1)
    found = told(edge, campaign, clock)
    assert found.total.saved == Decimal("0.5") - sum(paid) > 0


def test_past_its_bound_sites_count_as_unnamed(start_bidder, make_buyer, clock, monkeypatch):
    monkeypatch.setattr(breakdown, "MOST_ROWS", 3)
    campaign, edge = make_buyer(), start_bidder()
    for number in range(10):
        edge.bid(site={"domain": f"site{number}.example"})
    assert [each.figures.auctions for each in told(edge, campaign, clock).sites] == [1, 1, 1, 7]
