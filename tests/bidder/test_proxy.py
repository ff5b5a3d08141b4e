"""The bidder with Compose's settings, behind a proxy that ends TLS."""

import json
import re

import pytest
import yaml

from benchmarks.faults.compose import COMPOSE_FILE
from campaigns.bidder.server import http_server
from tests.bidder.samples import request_for

SETTINGS = yaml.safe_load(COMPOSE_FILE.read_text())["services"]["bidder"]["environment"]


@pytest.mark.parametrize(
    ("caller", "scheme"), [("172.18.0.1", "https"), ("192.168.16.1", "https"), ("203.0.113.9", "http")]
)
def test_notices_are_https_when_dockers_gateway_says_so(
    start_bidder, make_buyer, monkeypatch, caller, scheme
):
    default = re.fullmatch(r"\$\{FORWARDED_ALLOW_IPS:-(.+)}", SETTINGS["FORWARDED_ALLOW_IPS"])[1]
    monkeypatch.setenv("FORWARDED_ALLOW_IPS", default)
    make_buyer()
    edge = start_bidder()
    config = http_server(edge.routes).config
    config.load()
    edge.routes = config.loaded_app
    answer = edge.post(request_for(), caller=caller, x_forwarded_proto="https")
    assert json.loads(answer.text)["seatbid"][0]["bid"][0]["burl"].startswith(f"{scheme}://bidder.test/")


def test_compose_passes_on_the_address_for_notices():
    assert SETTINGS["BRANDPACING_BIDDER_NOTICE_URL"] == "${BRANDPACING_BIDDER_NOTICE_URL:-}"
