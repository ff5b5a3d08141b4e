"""What only a real web server shows."""

import json
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import pytest
import requests

from campaigns import limits
from campaigns.client import Client
from tests.plugins.stack import wait_for

pytestmark = pytest.mark.stack


@pytest.fixture(scope="module")
def call(stack):
    headers = {"Authorization": f"Bearer {stack.key()}", "Content-Type": "application/json"}
    return lambda method, route, **body: requests.request(
        method, f"{stack.url}/api/v1/{route}", headers=headers, timeout=60, **body
    )


@pytest.fixture
def campaign(call, request):
    advertiser = call("POST", "advertisers/", json={"name": request.node.name}).json()["id"]
    settings = {"advertiser": advertiser, "name": "Film", "objective": "awareness", "daily_budget": "10"}
    return call("POST", "campaigns/", json=settings).json()["id"]


def stat(campaign, source=""):
    end = datetime.now(UTC)
    span = {"start": (end - timedelta(seconds=1)).isoformat(), "end": end.isoformat()}
    return {
        "campaign": campaign,
        "source": source,
        "bid": 1,
        "requests": 1,
        "impressions": 0,
        "spend": 0,
    } | span


def chunks(value):
    text = json.dumps(value).encode()
    return iter([text[:5], text[5:]])


def test_a_chunked_body_counts_like_any_other(call, campaign):
    assert call("PATCH", f"campaigns/{campaign}/", data=chunks({"status": "paused"})).ok
    assert call("GET", f"bids/?campaign={campaign}").json()["results"][0]["state"] == "paused"
    assert call("POST", "stats/", data=chunks([stat(campaign)])).json()["created"] == 1


def test_a_chunked_body_has_the_same_limit(call):
    answer = call("POST", "stats/", data=iter([b" " * limits.BODY_BYTES, b"[]"]))
    assert (answer.status_code, "10,000,000" in answer.json()["message"]) == (413, True)


@pytest.mark.parametrize("route", ["healthz", "readyz", "login/"])
def test_only_the_probes_answer_to_any_host(stack, route):
    answer = requests.get(f"{stack.url}/{route}", headers={"Host": "10.1.2.3:8000"}, timeout=30)
    assert answer.status_code == (400 if route == "login/" else 200)


def test_a_client_that_stops_halfway_is_hung_up_on(stack):
    with socket.create_connection(("127.0.0.1", urlsplit(stack.url).port), timeout=60) as line:
        line.sendall(b"GET /healthz HTTP/1.1\r\nHost: 127")
        assert line.recv(1) == b""


@pytest.mark.parametrize("route", ["stats/", "campaigns/"])
def test_a_poll_does_not_queue_behind_other_requests(stack, call, route):
    with ExitStack() as open_lines:
        address = ("127.0.0.1", urlsplit(stack.url).port)
        lines = [open_lines.enter_context(socket.create_connection(address)) for _ in range(100)]
        for line in lines:  # each holds a thread until it is hung up on
            line.sendall(f"POST /api/v1/{route} HTTP/1.1\r\nHost: 127".encode())
        assert call("GET", "bids/").ok
        assert call("POST", "bids/changes/", json={}).ok
        assert select.select(lines, [], [], 0)[0] == []


def test_polls_and_a_pause_get_through_while_reports_wait_for_a_lock(stack, call, campaign):
    with stack.connect() as importer, ThreadPoolExecutor(60) as threads:
        importer.execute(
            "SELECT FROM campaigns_lifetimetotal WHERE campaign_id = %s FOR NO KEY UPDATE", [campaign]
        )
        reports = [threads.submit(call, "POST", "stats/", json=[stat(campaign, f"{n}")]) for n in range(60)]
        wait_for(lambda: any(report.done() for report in reports))
        assert call("PATCH", f"campaigns/{campaign}/", json={"status": "paused"}).ok
        assert call("GET", f"bids/?campaign={campaign}").json()["results"][0]["state"] == "paused"
        answers = [report.result() for report in reports]
    assert {answer.status_code for answer in answers} == {503}
    # Most were turned away at the door, and never held a thread for as long as a lock wait.
    assert sum("is busy" in answer.text for answer in answers) > 30


def test_a_pause_a_cut_and_the_pages_get_through_while_reports_and_exports_are_stuck(stack, call, campaign):
    browser, server = stack.log_in(), Client(stack.url, stack.key(), source="east", campaigns=[campaign])
    server.sync()
    own = {"advertiser": call("GET", f"campaigns/{campaign}/").json()["advertiser"], "name": "Shared"}
    order = call("POST", "orders/", json=own | {"monthly_budget": "10"}).json()["id"]
    assert call("POST", "campaigns/", json=own | {"objective": "awareness", "order": order}).ok
    waiting = "SELECT count(DISTINCT relation) FROM pg_locks WHERE NOT granted"
    with ThreadPoolExecutor(40) as threads, stack.connect() as database:
        database.execute("LOCK campaigns_pack, campaigns_split")  # which an export and a report read
        stuck = [threads.submit(browser.get, f"{stack.url}/export/stats/", timeout=60) for _ in range(20)]
        stuck += [threads.submit(call, "GET", "reports/?range=today") for _ in range(20)]
        wait_for(lambda: database.execute(waiting).fetchone() == (2,), 10)
        assert call("PATCH", f"campaigns/{campaign}/", json={"daily_budget": "1"}).ok
        assert call("PATCH", f"campaigns/{campaign}/", json={"status": "paused"}).ok
        assert browser.get(f"{stack.url}/advertisers/", timeout=60).ok
        server._fetch()
        assert server.quote(campaign) is None
        assert not any(each.done() for each in stuck)
    assert {each.result().status_code for each in stuck} == {200}
    server.close()


def test_a_poll_whose_sender_has_gone_is_not_worked_on(stack, call, campaign):
    key = stack.key()
    with socket.create_connection(("127.0.0.1", urlsplit(stack.url).port), timeout=60) as line:
        line.sendall(b"GET /api/v1/bids/?source=gone HTTP/1.1\r\nHost: 127.0.0.1\r\n")
        line.send(f"Authorization: Bearer {key}\r\n\r\n".encode(), getattr(socket, "MSG_MORE", 0))
        line.shutdown(socket.SHUT_WR)
        assert line.recv(12) == b"HTTP/1.1 499"
