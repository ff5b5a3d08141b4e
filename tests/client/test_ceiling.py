"""What the client offers, and when it stops."""

import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from threading import Event

import pytest

from campaigns.client.counter import LocalCounter
from campaigns.client.steps import succeeds
from tests.client.serving import BID, edit, spent, stored, win
from tests.fixtures import bid_for, report, stat_of


def test_the_offer_is_the_bid_times_the_rate(client, campaign):
    offer = client.offer(campaign.pk, rate=0.3)
    assert (offer.price, offer.price_cpm, offer.arm) == (Decimal("0.0015"), Decimal("1.5"), None)


def test_spend_reaches_the_ceiling_to_the_last_digit_and_stops(client, campaign):
    assert win(client, campaign, rate=0.1) == 100
    client.sync()
    assert stored("requests", "auctions", "impressions", "spend") == [(101, 100, 100, 10 * BID)]


def test_open_offers_count_against_the_ceiling_until_they_are_lost(client, campaign):
    offers = [client.offer(campaign.pk) for _ in range(11)]
    assert [bool(offer) for offer in offers] == [True] * 10 + [False]
    offers[0].lost()
    offers[0].lost()
    offers[1].won(BID / 2)
    offers[2].won(BID / 2)
    assert win(client, campaign) == 2


def test_an_offer_with_no_notice_is_released_but_its_late_win_still_counts(client, campaign, clock):
    offers = [client.offer(campaign.pk) for _ in range(10)]
    clock.advance(seconds=11)
    client.sync()
    offers[0].won(BID)
    assert win(client, campaign) == 9
    client.sync()
    assert spent(campaign) == 10 * BID


def test_many_threads_cannot_pass_the_ceiling(client, campaign):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as pool:
            wins = sum(pool.map(lambda _: win(client, campaign, rate="0.005"), range(8)))
    finally:
        sys.setswitchinterval(interval)
    client.sync()
    assert (wins, spent(campaign)) == (2000, 10 * BID)


def test_spend_from_other_sources_counts_against_the_ceiling(client, campaign):
    win(client, campaign, 2)
    report(stat_of(campaign, source="west", spend=str(3 * BID)))
    client._fetch()
    assert win(client, campaign) == 5


def test_a_fleet_that_shares_a_counter_shares_the_ceiling(make_client, campaign):
    counter = LocalCounter()
    east, west = make_client("east", counter=counter), make_client("west", counter=counter)
    east.sync()
    assert win(east, campaign, 4) == 4
    east.sync()
    win(east, campaign, 3)
    west.sync()
    assert (win(west, campaign), win(east, campaign)) == (3, 0)


def test_a_new_client_starts_from_the_reported_spend(client, make_client, campaign, clock):
    win(client, campaign, 4)
    client.close()
    clock.advance(seconds=1)
    successor = make_client()
    successor.sync()
    assert win(successor, campaign) == 6


def test_bidding_stops_at_expiry_and_requests_are_still_reported(client, campaign, clock):
    expiry = bid_for(campaign).valid_until
    clock.set(expiry - timedelta(milliseconds=1))
    assert win(client, campaign, 1) == 1
    clock.set(expiry)
    assert win(client, campaign) == 0
    client.sync()
    assert stored("bid", "requests", "auctions") == [(BID, 1, 1), (0, 1, 0)]
    assert stored("end")[0] == (expiry,)


def test_a_pause_is_obeyed_even_while_reports_fail(client, campaign, wire):
    win(client, campaign, 1)
    wire.post_faults.append("refused")
    assert not succeeds(client.sync)
    edit(campaign, status="paused")
    client._fetch()
    assert win(client, campaign) == 0


def test_a_pause_is_obeyed_while_a_report_awaits_its_answer(client, campaign, wire):
    def meanwhile():
        edit(campaign, status="paused")
        client._fetch()
        won.append(win(client, campaign))

    won = [win(client, campaign, 1)]
    wire.post_faults.append(meanwhile)
    client.sync()
    assert won == [1, 0]


def test_a_pause_is_obeyed_while_a_renewal_awaits_its_answer(make_client, campaign, monkeypatch):
    client, answered, renewals = make_client(poll_seconds=0.01), Event(), []
    client.sync()
    monkeypatch.setattr(client._poller, "_renew", lambda: renewals.append(answered.wait(30)))
    client._keep_up()
    edit(campaign, status="paused")
    client._keep_up()
    assert (win(client, campaign), renewals) == (0, [])
    answered.set()
    client.close()
    assert renewals == [True]


@pytest.mark.parametrize("rate", [-0.1, 1.5, float("nan"), float("inf"), "many", None])
def test_a_bad_rate_is_an_error_that_counts_nothing(client, campaign, rate):
    with pytest.raises(ValueError, match="The rate must be a number from 0 to 1"):
        client.offer(campaign.pk, rate=rate)
    assert win(client, campaign) == 10
