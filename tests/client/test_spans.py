"""How the client cuts what it bought into interval stats."""

from datetime import datetime, timedelta
from decimal import Decimal

from campaigns.models import PacingState
from tests.client.serving import BID, spent, stored, win
from tests.fixtures import bid_for


def test_a_notice_that_comes_twice_counts_once(client, campaign):
    offer = client.offer(campaign.pk)
    for _ in range(2):
        offer.won("0.004")
        offer.viewed()
    client.sync()
    assert stored("impressions", "spend", "conversions") == [(1, Decimal("0.004"), 1)]


def test_a_late_view_is_sent_in_the_span_of_its_auction(client, campaign, clock):
    offer = client.offer(campaign.pk)
    offer.won(BID)
    for _ in range(2):
        clock.advance(seconds=10)
        client.sync()
    offer.viewed()
    client.sync()
    assert stored("spend", "conversions") == [(BID, 1), (0, 0), (0, 0)]


def test_a_win_that_comes_while_its_span_travels_is_sent_next(client, campaign, wire):
    offer = client.offer(campaign.pk)
    wire.post_faults.append(lambda: offer.won(BID))
    client.sync()
    assert spent(campaign) == 0
    client.sync()
    assert (spent(campaign), win(client, campaign)) == (BID, 9)


def test_a_span_is_cut_when_the_bid_changes_and_not_when_only_the_ceiling_does(client, campaign, clock):
    for change in ({"spend_ceiling": 1}, {"bid": 2 * BID}):
        win(client, campaign, 1)
        clock.advance(seconds=1)
        PacingState.objects.update(revision=clock.now.second + 100, **change)
        client._fetch()
    win(client, campaign, 1)
    client.sync()
    assert stored("bid", "impressions") == [(BID, 2), (2 * BID, 1)]
    (_, end), (start, _) = stored("start", "end")
    assert end == start


def test_midnight_cuts_the_span_and_starts_a_fresh_counter(make_client, make_campaign, clock):
    midnight = datetime.fromisoformat("2026-06-11T00:00:00Z")
    clock.set(midnight - timedelta(seconds=5))
    campaign = make_campaign(daily_budget=Decimal(72))
    client = make_client()
    client.sync()
    open_offer = client.offer(campaign.pk)
    yesterday = win(client, campaign, 3) + 1
    clock.advance(seconds=6)
    assert win(client, campaign) == 0
    client._fetch()
    open_offer.won(open_offer.price)
    bid = bid_for(campaign)
    assert win(client, campaign) == Decimal(bid.spend_ceiling) // Decimal(bid.bid) > 0
    client.sync()
    assert stored("end", "impressions")[0] == (midnight, yesterday)


def test_silence_is_reported_only_for_a_live_campaign_that_this_server_serves(
    make_client, make_campaign, clock
):
    served, paused, _ = make_campaign(), make_campaign(status="paused"), make_campaign()
    clients = [make_client(campaigns=[served.pk, paused.pk]), make_client("west")]
    for _ in range(2):
        for client in clients:
            client.sync()
        clock.advance(seconds=10)
    assert stored("campaign", "source", "requests") == [(served.pk, "east", 0)]


def test_weeks_asleep_do_not_become_one_span(client, campaign, clock):
    win(client, campaign, 1)
    clock.advance(minutes=5)
    win(client, campaign)
    clock.advance(days=20)
    client.close()
    assert [end - start <= timedelta(hours=1) for start, end in stored("start", "end")] == [True, True]


def test_a_clock_that_is_set_back_makes_no_overlap(client, campaign, clock):
    for seconds in (10, -8, 1):
        win(client, campaign, 1)
        clock.advance(seconds=seconds)
        client.sync()
    assert spent(campaign) == 3 * BID
