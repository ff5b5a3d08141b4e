"""The bidder in this process: its routes are called directly, and its client talks to the real API."""

import asyncio
import json
from decimal import Decimal
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from campaigns.bidder.bidder import Bidder
from campaigns.bidder.options import Options
from campaigns.bidder.routes import Routes
from campaigns.models import Creative, LifetimeTotal, PacingState, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.creatives import save_creative, set_targeting
from campaigns.services.keys import create_key
from tests.bidder.samples import BANNER, request_for
from tests.client.conftest import wire  # noqa: F401

TOKEN = "open-sesame"


def totals(campaign, *names):
    return LifetimeTotal.objects.values_list(*names).get(pk=campaign.pk)


class Edge:
    def __init__(self, options):
        self.bidder = Bidder(options)
        self.routes = Routes(self.bidder)
        self.sync()

    def sync(self):
        self.bidder.fetch_catalog()
        self.bidder.rank()
        self.bidder.client.sync()
        self.bidder.rank()

    def crash(self):
        self.bidder.client._book.outbox.close()

    def call(self, address, body=b"", *, method="GET", caller="127.0.0.1", **headers):
        parts, sent = urlsplit(address), []
        scope = {
            "method": method,
            "scheme": "http",
            "path": parts.path,
            "query_string": parts.query.encode(),
            "client": (caller, 1),
            "headers": [
                (k.replace("_", "-").encode(), v.encode())
                for k, v in ({"host": "bidder.test"} | headers).items()
            ],
        }

        async def receive():
            return {"body": body}

        async def send(message):
            sent.append(message)

        asyncio.run(self.routes(scope, receive, send))
        headers = {name.decode(): value.decode() for name, value in sent[0]["headers"]}
        return SimpleNamespace(status=sent[0]["status"], headers=headers, text=sent[1]["body"].decode())

    def post(self, request, *, token=TOKEN, **more):
        body = request if isinstance(request, bytes) else json.dumps(request).encode()
        return self.call("/openrtb", body, method="POST", authorization=f"Bearer {token}", **more)

    def bids(self, request):
        answer = self.post(request)
        assert answer.status in (200, 204), answer.text
        return json.loads(answer.text, parse_float=Decimal)["seatbid"][0]["bid"] if answer.text else []

    def bid(self, *slot, **request):
        return next(iter(self.bids(request_for(*slot, **request))), None)

    def notify(self, address, price="${AUCTION_PRICE}"):
        return self.call(address.replace("${AUCTION_PRICE}", price)).status


@pytest.fixture
def start_bidder(db, clock, wire, tmp_path):  # noqa: F811
    _, key = create_key(access=OPERATOR, name="bidder", scope="serve", advertiser=None)

    def start(source="edge", **options):
        own = {"source": source, "files": tmp_path / source, "secret": f"of {source}", "token": TOKEN}
        return Edge(Options(url="http://127.0.0.1", key=key, **own | options))

    return start


@pytest.fixture
def make_buyer(clock, make_campaign):
    def make(cpm=5, *creatives, room=1, targeting=None, **settings):
        """A campaign that bids so much for a thousand conversions, with so much money under its ceiling."""
        campaign = make_campaign(**settings)
        for creative in creatives or [BANNER]:
            save_creative(Creative(campaign=campaign), access=OPERATOR, via=Via.API, **creative)
        set_targeting(campaign, access=OPERATOR, via=Via.API, **targeting or {})
        PacingState.objects.filter(pk=campaign.pk).update(
            bid=Decimal(cpm) / 1000, spend_ceiling=Decimal(room)
        )
        return campaign

    return make
