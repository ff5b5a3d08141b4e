"""Webhook receivers on loopback, and a resolver that asks no one."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from campaigns.services.notifications import addresses


class Receiver(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://hooks.test:{self.server_port}/in/sesame-1234?room=1"
        self.requests, self.status, self.before_answer = [], 200, lambda handler: None
        self.retry_after = ""
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    @property
    def messages(self):
        return [json.loads(request.body) for request in self.requests]

    def handle_error(self, request, address):
        """The sender hangs up on a slow receiver."""


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
        self.server.before_answer(self)
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def dns(monkeypatch):
    """Names and their addresses. Anything else is read as a number, or not found."""
    names = {"hooks.test": ["127.0.0.1"]}

    def resolve(host):
        if host in names:
            return names[host]
        return [socket.getaddrinfo(host, None, flags=socket.AI_NUMERICHOST)[0][4][0]]

    monkeypatch.setattr(addresses, "resolve", resolve)
    return names


@pytest.fixture
def connections(monkeypatch):
    """Records where a connection would have gone, and opens none."""
    wanted = []

    def refuse(address, timeout):
        wanted.append(address)
        raise ConnectionRefusedError

    monkeypatch.setattr(socket, "create_connection", refuse)
    return wanted


@pytest.fixture
def make_receiver(settings):
    settings.WEBHOOK_ALLOW_PRIVATE = True
    started = []
    yield lambda **options: started.append(Receiver(**options)) or started[-1]
    for receiver in started:
        receiver.closing.set()
        receiver.shutdown()
        receiver.server_close()


@pytest.fixture
def receiver(make_receiver):
    return make_receiver()
