"""Getting stats to the service through failures, crashes and closing; and setting the client up."""

import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

import campaigns.client
from campaigns import limits
from campaigns.client import ApiError, Client, Undelivered, reporter
from campaigns.client.steps import succeeds
from campaigns.models import BidNews, PacingState
from tests.client.serving import BID, crash, poll_across, spent, win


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


def test_recovered_spend_that_is_stored_during_a_poll_is_not_spent_again(make_client, campaign, tmp_path):
    client = make_client(journal=tmp_path / "journal")
    client.sync()
    win(client, campaign, 3)
    crash(client)

    successor = make_client(journal=tmp_path / "journal")
    poll_across(successor, successor._report)
    assert (spent(campaign), win(successor, campaign)) == (3 * BID, 0)
    successor._fetch()
    assert win(successor, campaign) == 7
    successor.close()


def test_two_clients_cannot_share_a_journal(make_client, tmp_path):
    first = make_client(journal=tmp_path / "journal")
    with pytest.raises(OSError, match="Each client needs its own"):
        make_client(journal=tmp_path / "journal")
    first.close()


def test_a_poll_that_brings_no_change_keeps_the_bid(client, campaign):
    PacingState.objects.update(bid=2 * BID)  # behind the service's back, so that it is not news
    BidNews.objects.all().delete()
    client._fetch()
    assert client.offer(campaign.pk).price == BID


def test_stats_kept_through_an_outage_go_oldest_first_in_batches_that_fit(
    client, campaign, wire, clock, monkeypatch
):
    wire.is_down = True
    for _ in range(5):
        win(client, campaign, 1)
        clock.advance(seconds=5)
        assert not succeeds(client.sync)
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


def test_by_default_a_client_with_many_campaigns_reports_them_in_rounds(
    make_client, make_campaign, clock, wire, monkeypatch
):
    monkeypatch.setattr(reporter, "CAMPAIGNS_A_SECOND", 0.1)
    monkeypatch.setattr(reporter.time, "monotonic", lambda: clock.now.timestamp())
    client = make_client(campaigns=[make_campaign().pk for _ in range(2)])
    client.sync()
    wire.batches.clear()
    for _ in range(100):
        clock.advance(seconds=1)
        client._report()
    assert [len(batch) for batch in wire.batches] in ([2] * 4, [2] * 5)  # each 20 s, and not each 10


def test_the_rounds_keep_their_phase_through_an_outage(make_client, make_campaign, clock, wire, monkeypatch):
    def seconds_of_reports():
        for _ in range(60):
            clock.advance(seconds=1)
            wire.batches.clear()
            client._report()
            if wire.batches:
                yield clock.now.second % 20

    monkeypatch.setattr(reporter, "CAMPAIGNS_A_SECOND", 0.1)
    monkeypatch.setattr(reporter.time, "monotonic", lambda: clock.now.timestamp())
    client = make_client(campaigns=[make_campaign().pk for _ in range(2)])
    client.sync()
    usual = list(seconds_of_reports())[-1]
    clock.advance(seconds=27)
    assert list(seconds_of_reports())[-1] == usual
