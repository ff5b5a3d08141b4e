"""The bidder in this process, with its routes called directly."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from types import SimpleNamespace
from urllib.parse import urlsplit

from campaigns.bidder.bidder import Bidder
from campaigns.bidder.routes import Routes
from tests.bidder.samples import request_for

TOKEN = "open-sesame"

_thread = ThreadPoolExecutor(1)


def run_apart(coroutine):
    """Once a browser test has run, Playwright keeps an event loop in the tests' own thread."""
    _thread.submit(asyncio.run, coroutine).result()


class Edge:
    def __init__(self, options):
        self.bidder = Bidder(options)
        self.routes = Routes(self.bidder)
        self.sync()

    def sync(self):
        self.bidder.fetch_catalog()
        self.bidder.rank()
        self.bidder.client.sync()
        self.bidder.tell_late_bills()
        self.bidder.rank()

    def crash(self):
        self.bidder.client._book.outbox.close()

    def call(self, address, body=b"", *, method="GET", caller="127.0.0.1", **headers):
        parts, sent = urlsplit(address), []
        scope = {
            "type": "http",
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

        run_apart(self.routes(scope, receive, send))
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
