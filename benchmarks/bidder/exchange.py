"""A first-price exchange over HTTP, in real time, with three campaigns that want the same requests."""

import json
import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from http.client import HTTPConnection
from urllib.parse import urlsplit

from benchmarks.bidder.auctioneer import Auctioneer, Manner
from benchmarks.bidder.running import TOKEN, Account, RunningBidder
from tests.bidder.samples import BANNER
from tests.plugins.stack import Stack

SECONDS, REQUESTS_A_SECOND = 60, 150
CAMPAIGNS = [
    {"lifetime_budget": "7"},
    {"lifetime_budget": "4"},
    {"lifetime_budget": "2", "cost_cap": "0.004"},
]


@dataclass(frozen=True)
class Result:
    budget: Decimal
    cap: Decimal | None
    billed: tuple[int, Decimal]  # impressions and spend, by the exchange
    stored: tuple[Decimal, ...]  # the same, by brandpacing

    def __str__(self) -> str:
        impressions, spend = self.billed
        cap = f", under a cap of {1000 * self.cap:.2f}" if self.cap else ""
        return f"{spend / self.budget:.1%} of {self.budget} at {1000 * spend / impressions:.2f} CPM{cap}"


def play(stack: Stack, *, seed: int, tells_losses: bool) -> list[Result]:
    exchange = Auctioneer(Manner(tells_losses=tells_losses), seed)
    return sell_to(stack, exchange, CAMPAIGNS, *[] if tells_losses else ["--hold-seconds=1"])


def sell_to(
    stack: Stack, exchange: Auctioneer, buyers: list[dict[str, str]], *options: str, seconds: int = SECONDS
) -> list[Result]:
    """One flight of each buyer, through a bidder with these options."""
    account = Account(stack)
    with RunningBidder(stack, account.key, *options) as bidder:
        start = datetime.now(UTC) + timedelta(seconds=4)
        flight = {"starts_at": start, "ends_at": start + timedelta(seconds=seconds), "cycle_seconds": 2}
        campaigns = {account.add(BANNER, **flight, **terms): terms for terms in buyers}
        line = HTTPConnection(urlsplit(bidder.url).netloc, timeout=30)

        def call(method: str, address: str, body: str | None = None) -> bytes:
            line.request(method, address.removeprefix(bidder.url), body, {"Authorization": f"Bearer {TOKEN}"})
            answer = line.getresponse()
            if answer.status >= 300:
                raise RuntimeError(answer.read())
            return answer.read()

        def notify_until(moment: float) -> None:
            for notice in exchange.notices_until(moment):
                call("GET", notice.address)

        for number in range(seconds * REQUESTS_A_SECOND):
            now = start.timestamp() + number / REQUESTS_A_SECOND
            notify_until(now)
            time.sleep(max(now - time.time(), 0))
            answer = call("POST", "/openrtb", json.dumps(exchange.request))
            exchange.sell(
                json.loads(answer, parse_float=Decimal)["seatbid"][0]["bid"][0] if answer else None, now
            )
        notify_until(math.inf)
        line.close()
        bidder.stop()
    return [
        Result(
            Decimal(terms["lifetime_budget"]),
            Decimal(terms.get("cost_cap", 0)) or None,
            (exchange.impressions[campaign], exchange.spend[campaign]),
            account.totals(campaign, "impressions", "spend"),
        )
        for campaign, terms in campaigns.items()
    ]
