"""The client in a real process, on real sockets."""

import http.server
import os
import threading
from contextlib import contextmanager

import pytest

from campaigns.client import Api, ApiError
from tests.client.serving import win


class Recorder(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.seen.append(self.client_address[1])
        self.send_response(200)
        self.send_header("Content-Length", "2")
        self.end_headers()
        self.wfile.write(b"{}")
        self.close_connection = "hang-up" in self.path

    def do_CONNECT(self):
        self.server.seen.append((self.path, self.headers["Proxy-Authorization"]))
        self.send_error(403)

    def log_message(self, *arguments):
        pass


@contextmanager
def recording():
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Recorder) as server:
        server.seen = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"127.0.0.1:{server.server_port}", server.seen
        server.shutdown()


def test_requests_share_a_connection_and_survive_its_end():
    with recording() as (address, ports):
        api = Api(f"http://{address}", "key")
        for route in ("bids/", "bids/", "hang-up/", "bids/"):
            api.request("GET", route)
        api.close()
    assert ports[0] == ports[1] == ports[2] != ports[3]


@pytest.mark.parametrize("bypassed", [False, True])
def test_tls_goes_through_the_environments_proxy(monkeypatch, bypassed):
    with recording() as (proxy, seen), recording() as (service, _):
        for name in ("https_proxy", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("HTTPS_PROXY", f"http://me:p%40ss@{proxy}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1" * bypassed)
        with pytest.raises(ApiError):
            Api(f"https://{service}", "key", timeout_seconds=1).request("GET", "bids/")
    assert seen == ([] if bypassed else [(service, "Basic bWU6cEBzcw==")])


def test_a_forked_child_is_refused_and_leaves_the_parents_count_alone(client, campaign, wire):
    offer, requests = client.offer(campaign.pk), len(wire.statuses)
    if not (child := os.fork()):
        refusals = 0
        try:
            for call in (lambda: client.offer(campaign.pk), lambda: offer.won(1), client.sync):
                try:
                    call()
                except RuntimeError as error:
                    refusals += "started before a fork" in str(error)
            client.close()
        finally:
            os._exit(refusals + len(wire.statuses) - requests)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 3
    assert win(client, campaign) == 9
