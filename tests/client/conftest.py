"""The client talks to the real API in this process, over a wire that can be told to fail."""

import json
from collections import deque
from types import SimpleNamespace

import pytest
from django.test import Client as Browser

from campaigns.client import Client, api
from campaigns.models import PacingState
from campaigns.selectors.access import OPERATOR
from campaigns.services.keys import create_key
from tests.client.serving import BID


class Wire:
    default_port = 80

    def __init__(self):
        self.post_faults = deque()  # "refused", "lost answer", or a function to run before the answer
        self.is_down = False
        self.statuses = []
        self.batches = []

    def __call__(self, host, port, timeout):
        return self

    def request(self, method, path, payload, headers):
        is_report = method == "POST" and "bids/" not in path
        fault = self.post_faults.popleft() if is_report and self.post_faults else None
        if self.is_down or fault == "refused":
            raise ConnectionRefusedError
        self._response = Browser().generic(method, path, payload or b"", "application/json", headers=headers)
        self.statuses.append(self._response.status_code)
        if is_report:
            self.batches.append(json.loads(payload))
        if fault == "lost answer":
            raise TimeoutError
        if fault:
            fault()

    def getresponse(self):
        answer = self._response
        return SimpleNamespace(status=answer.status_code, read=lambda: answer.content, getheader=answer.get)

    def close(self):
        pass


@pytest.fixture
def wire(monkeypatch):
    wire = Wire()
    monkeypatch.setitem(api._CONNECTIONS, "http", wire)
    return wire


@pytest.fixture
def make_client(db, clock, wire):
    _, key = create_key(access=OPERATOR, name="ad server", scope="serve", advertiser=None)
    return lambda source="east", **options: Client("http://127.0.0.1", key, source=source, **options)


@pytest.fixture
def campaign(clock, make_campaign):
    """Its ceiling has room for exactly ten impressions at the bid."""
    campaign = make_campaign(objective="video_views")
    PacingState.objects.update(bid=BID, spend_ceiling=10 * BID)
    return campaign


@pytest.fixture
def client(make_client, campaign):
    client = make_client()
    client.sync()
    return client
