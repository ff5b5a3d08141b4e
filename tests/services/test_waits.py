"""One slow or frozen process, played by a second connection."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from threading import Event

import pytest
from django.db import connection, transaction

from campaigns.models import Decision, LifetimeTotal, PacingState, sql, waits
from campaigns.selectors.health import health_reason
from campaigns.selectors.standings import standing_of
from campaigns.services import pacing
from tests.client.serving import edit
from tests.fixtures import bid_for, stat_of
from tests.plugins.stack import wait_for

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock")]


@contextmanager
def holding(rows, within=transaction.atomic, then=lambda: None):
    locked, thaw = Event(), Event()

    def hold():
        try:
            with within():
                list(rows.select_for_update(no_key=True))
                then()
                locked.set()
                thaw.wait(60)
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as thread:
        holder = thread.submit(hold)
        assert locked.wait(30)
        try:
            yield holder
        finally:
            thaw.set()


def freeze_halfway_through_a_statement():
    """Parse, and no Sync."""
    with socket.fromfd(connection.connection.fileno(), socket.AF_UNIX, socket.SOCK_STREAM) as line:
        body = b"\0SELECT 1\0\0\0"
        line.sendall(b"P" + (len(body) + 4).to_bytes(4) + body)


@contextmanager
def unawaited(within):
    with within(), sql.unawaited():
        yield


@contextmanager
def unlimited():
    with transaction.atomic():
        waits.lift_limits()
        yield


def write():
    sql.execute("SELECT 1")


@pytest.mark.parametrize(
    ("limit", "within", "freeze"),
    [
        pytest.param("FROZEN_SECONDS", waits.brief, lambda: None, id="idle"),
        pytest.param("FROZEN_SECONDS", waits.brief, freeze_halfway_through_a_statement, id="halfway"),
        pytest.param("FROZEN_SECONDS", partial(unawaited, waits.brief), write, id="between unawaited writes"),
        pytest.param("USUAL_FROZEN_SECONDS", partial(unawaited, transaction.atomic), write, id="not brief"),
    ],
)
def test_another_worker_takes_a_frozen_ones_campaigns(campaign, clock, monkeypatch, limit, within, freeze):
    monkeypatch.setattr(waits, limit, 1)
    clock.advance(seconds=60)
    with holding(PacingState.objects, within, freeze) as frozen:
        assert wait_for(pacing.tick, 20) == 1
    assert frozen.exception()


@pytest.mark.parametrize(
    ("within", "usual_seconds"), [(unlimited, 0), (transaction.atomic, 60)], ids=["a backup", "not yet"]
)
def test_a_silent_process_is_left_alone_within_its_own_limit(campaign, monkeypatch, within, usual_seconds):
    monkeypatch.setattr(waits, "FROZEN_SECONDS", 0)
    monkeypatch.setattr(waits, "USUAL_FROZEN_SECONDS", usual_seconds)
    waiting = "SELECT FROM pg_stat_activity WHERE state = 'active' AND wait_event_type = 'Client'"
    with holding(PacingState.objects, partial(unawaited, within), write) as silent:
        assert wait_for(lambda: sql.fetch(f"{waiting} AND datname = current_database()"), 10)
        waits.end_frozen_transactions()
    assert silent.exception() is None


def test_a_pause_does_not_wait_for_a_worker_and_is_decided_afterwards(campaign, clock):
    with holding(PacingState.objects):
        edit(campaign, status="paused")
        assert bid_for(campaign).state == "paused"
        assert pacing.tick() == 0
    assert (clock.cycle(seconds=1), PacingState.objects.get().health) == (1, "paused")


def test_a_resumption_that_met_a_worker_still_wakes_the_campaign(make_campaign):
    campaign = make_campaign(status="paused")
    with holding(PacingState.objects):
        edit(campaign, status="active")
    pacing.tick()
    assert (bid_for(campaign).state, Decision.objects.count()) == ("bidding", 1)


def test_a_stalled_campaign_shows_while_ticks_go_on(campaign, clock, client):
    with holding(PacingState.objects):
        clock.cycle(seconds=100)
        assert client.get("/readyz").json()["pacing"] == "stalled"
        assert "overdue" in health_reason(standing_of(campaign.pk, now=clock.now))


def test_a_report_waits_briefly_and_is_told_to_try_again(campaign, api):
    with holding(LifetimeTotal.objects):
        answer = api.post("/api/v1/stats/", [stat_of(campaign)])
    assert (answer.status_code, answer["Retry-After"]) == (503, "1")
    assert "such as an import" in answer.json()["message"]


def test_a_poll_is_answered_while_its_pool_is_locked_and_asks_again(campaign, api):
    api.get("/api/v1/bids/?source=east")
    with holding(campaign.pools):
        answer = api.get("/api/v1/bids/?source=west")
    assert answer.json()["results"][0]["serial"] == 0
    again = api.get("/api/v1/bids/?source=west", headers={"If-None-Match": answer["ETag"]})
    assert again.json()["results"][0]["serial"] > 0


def test_every_connection_has_limits(db):
    connection.close()
    with connection.cursor() as cursor:
        for name in ("lock_timeout", "statement_timeout", "idle_in_transaction_session_timeout"):
            cursor.execute(f"SHOW {name}")
            assert cursor.fetchone() != ("0",)


def test_a_cursor_stays_on_the_server_only_within_a_transaction(make_campaign):
    make_campaign(), make_campaign()

    def cursors_while_iterating():
        return {
            sql.fetch("SELECT count(*) FROM pg_cursors WHERE name <> ''")[0][0]
            for _ in PacingState.objects.iterator(1)
        }

    assert cursors_while_iterating() == {0}
    assert transaction.atomic(cursors_while_iterating)() == {1}
