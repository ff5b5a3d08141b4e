import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

import campaigns.client
from campaigns import limits
from campaigns.client import ApiError, Client, Undelivered
from campaigns.client.counter import LocalCounter
from campaigns.models import IntervalStat, PacingState
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.experiments import start_experiment
from tests.fixtures import bid_for, report, stat_of

BID = Decimal("0.005")


@pytest.fixture
def campaign(clock, make_campaign):
    """Its ceiling has room for exactly ten impressions at the bid."""
    campaign = make_campaign(objective="video_views")
    PacingState.objects.update(bid=BID, spend_ceiling=10 * BID)
    return campaign


def win(client, campaign, most=1000, **request):
    """Win at the full price until the client stops offering. Returns the number won."""
    for count in range(most):
        if not (offer := client.offer(campaign.pk, **request)):
            return count
        offer.won(offer.price)
    return most


def stored(*fields):
    return list(IntervalStat.objects.order_by("start", "arm").values_list(*fields))


def spent(campaign):
    return Decimal(bid_for(campaign).spent)


def edit(campaign, **settings):
    update_campaign(campaign, access=OPERATOR, via="api", **settings)


def crash(client):
    client._book.outbox.close()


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


@pytest.mark.parametrize("fault", ["refused", "lost answer"])
def test_a_failed_report_is_counted_once_on_both_sides(client, campaign, wire, fault):
    win(client, campaign, 4)
    wire.post_faults.append(fault)
    with pytest.raises(ApiError, match="No answer"):
        client.sync()
    win(client, campaign, 1)
    client._fetch()
    assert win(client, campaign, 2) == 2
    client.sync()
    assert win(client, campaign) == 3
    client.sync()
    assert spent(campaign) == 10 * BID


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


@pytest.mark.parametrize("fault", [None, "refused", "lost answer"])
def test_after_a_crash_the_journal_gives_back_every_win_and_open_offer(
    make_client, campaign, wire, tmp_path, fault
):
    client = make_client(journal=tmp_path / "journal")
    client.sync()
    win(client, campaign, 3)
    wire.post_faults.append(fault)
    with suppress(ApiError):
        client.sync()
    win(client, campaign, 2)
    client.offer(campaign.pk)
    crash(client)

    successor = make_client(journal=tmp_path / "journal")
    successor._fetch()
    assert win(successor, campaign) == 0, "it must not bid before the service has the recovered spend"
    successor.sync()
    assert (spent(campaign), win(successor, campaign)) == (5 * BID, 4)
    successor.close()
    assert spent(campaign) == 9 * BID


def test_two_clients_cannot_share_a_journal(make_client, tmp_path):
    first = make_client(journal=tmp_path / "journal")
    with pytest.raises(OSError, match="Each client needs its own"):
        make_client(journal=tmp_path / "journal")
    first.close()


def test_bidding_stops_at_expiry_and_requests_are_still_reported(client, campaign, clock):
    expiry = bid_for(campaign).valid_until
    clock.set(expiry - timedelta(milliseconds=1))
    assert win(client, campaign, 1) == 1
    clock.set(expiry)
    assert win(client, campaign) == 0
    client.sync()
    assert stored("bid", "requests", "auctions") == [(BID, 1, 1), (0, 1, 0)]
    assert stored("end")[0] == (expiry,)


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


def test_a_pause_is_obeyed_even_while_reports_fail(client, campaign, wire):
    win(client, campaign, 1)
    wire.post_faults.append("refused")
    assert not client._try(client.sync)
    edit(campaign, status="paused")
    client._fetch()
    assert win(client, campaign) == 0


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


def test_an_unchanged_poll_is_a_304_and_keeps_the_bid(client, campaign, wire):
    client.sync()
    assert (wire.statuses, win(client, campaign)) == ([200, 304], 10)


def test_stats_kept_through_an_outage_go_oldest_first_in_batches_that_fit(
    client, campaign, wire, clock, monkeypatch
):
    wire.is_down = True
    for _ in range(5):
        win(client, campaign, 1)
        clock.advance(seconds=5)
        assert not client._try(client.sync)
    wire.is_down = False
    monkeypatch.setattr(limits, "BATCH_ROWS", 2)
    client.sync()
    starts = [stat["start"] for batch in wire.batches if len(batch) <= 2 for stat in batch]
    assert (starts, spent(campaign)) == (sorted(starts), 5 * BID)


def test_a_refused_row_is_logged_and_kept_and_blocks_no_other(client, campaign, clock, caplog, wire):
    client.offer(campaign.pk + 1)
    win(client, campaign, 2)
    client.sync()
    assert spent(campaign) == 2 * BID
    assert f"There is no campaign {campaign.pk + 1}" in caplog.text
    client.sync()
    assert wire.statuses.count(400) == 1
    clock.advance(seconds=61)
    with pytest.raises(Undelivered) as failure:
        client.close()
    assert wire.statuses.count(400) == 2
    assert [(stat["campaign"], stat["requests"]) for stat in failure.value.stats] == [(campaign.pk + 1, 1)]


def test_a_row_refused_for_a_day_is_given_up_aloud(client, campaign, clock, caplog):
    client.offer(campaign.pk + 1)
    client.sync()
    clock.advance(hours=25)
    client.close()
    assert "is given up" in caplog.text


def test_closing_during_an_outage_hands_over_what_was_not_delivered(client, campaign, wire):
    win(client, campaign, 3)
    wire.is_down = True
    with pytest.raises(Undelivered) as failure:
        client.close(wait_seconds=0)
    assert [stat["spend"] for stat in failure.value.stats] == [3 * BID]
    assert client.offer(campaign.pk) is None


def test_closing_waits_for_the_notice_of_an_open_offer(client, campaign):
    threading.Timer(0.05, client.offer(campaign.pk).won, [BID]).start()
    client.close()
    assert spent(campaign) == BID


def test_a_win_after_closing_is_logged_in_full(client, campaign, caplog):
    offer = client.offer(campaign.pk)
    client.close(wait_seconds=0)
    offer.won("0.004")
    assert "Not reported" in caplog.text
    assert '"spend": "0.004000000"' in caplog.text


def test_failures_back_off_up_to_a_limit_and_a_success_ends_that(client, wire, monkeypatch):
    waits = []

    def wait(seconds):
        waits.append(seconds)
        wire.is_down = len(waits) < 6
        return len(waits) == 7

    monkeypatch.setattr(client._closing, "wait", wait)
    client._repeat(client._fetch)
    assert all(most / 2 < wait <= most for wait, most in zip(waits, [1, 2, 4, 8, 8, 8, 1], strict=True))


def test_a_copy_of_the_folder_runs_on_the_standard_library_alone(tmp_path):
    shutil.copytree(Path(campaigns.client.__file__).parent, tmp_path / "pacing")
    subprocess.run([sys.executable, "-S", "-E", "-c", "from pacing import Client"], cwd=tmp_path, check=True)


def test_a_wrong_key_is_an_error_at_the_start(db, wire):
    with pytest.raises(ApiError, match="401: This API key is not known"):
        Client("http://127.0.0.1", "bp_wrong", source="east").start()


@pytest.mark.parametrize("rate", [-0.1, 1.5, float("nan"), float("inf"), "many", None])
def test_a_bad_rate_is_an_error_that_counts_nothing(client, campaign, rate):
    with pytest.raises(ValueError, match="The rate must be a number from 0 to 1"):
        client.offer(campaign.pk, rate=rate)
    assert win(client, campaign) == 10


@pytest.fixture
def arms(campaign):
    experiment = start_experiment(
        access=OPERATOR,
        name="Test",
        campaigns=[campaign],
        control="mpc",
        challenger="pid",
        challenger_share=Decimal("0.25"),
        duration=timedelta(days=1),
    )
    experiment.arms.filter(side="control").update(bid=BID, spend_ceiling=6 * BID)
    experiment.arms.filter(side="challenger").update(bid=2 * BID, spend_ceiling=4 * BID)
    PacingState.objects.update(spend_ceiling=10 * BID)
    return [experiment.arms.get(side=side).pk for side in ("control", "challenger")]


def test_each_arm_gets_its_share_of_requests_its_bid_and_its_ceiling(arms, client, campaign):
    for user in range(4000):
        win(client, campaign, 1, key=f"user {user}")
    client.sync()
    assert stored("arm", "bid", "impressions") == [(arms[0], BID, 6), (arms[1], 2 * BID, 2)]
    assert [count for (count,) in stored("requests")] == pytest.approx([3000, 1000], abs=110)


def test_the_campaigns_ceiling_holds_over_its_arms(arms, client, campaign):
    report(stat_of(campaign, source="west", spend=str(9 * BID)))
    client.sync()
    assert sum(win(client, campaign, key=str(user)) for user in range(100)) == 1


def test_a_key_gets_the_same_arm_on_every_server(arms, make_client, campaign):
    def assign(client):
        client.sync()
        return [client.offer(campaign.pk, rate=0.01, key=str(user)).arm for user in range(100)]

    east = assign(make_client("east"))
    assert east == assign(make_client("west"))
    assert set(east) == set(arms)
