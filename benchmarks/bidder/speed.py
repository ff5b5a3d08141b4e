"""Bid requests a second on one core, against the same server with a handler that only decodes and answers."""

import multiprocessing
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from statistics import median
from typing import Any

import numpy as np
import psutil
import uvloop

from benchmarks.bidder import load
from benchmarks.bidder.running import Account, RunningBidder
from campaigns.bidder import openrtb
from campaigns.bidder.server import http_server
from tests.bidder.samples import BANNER, VIDEO
from tests.plugins.stack import Stack

CAMPAIGNS, TURNS, SECONDS = 1000, 5, 12

_MARKUP, _NOTICE = "<p>Shoes</p>" * 50, "/notice/win/" + "0" * 140
_FIXED_BID = openrtb.Bid(
    id="1", impid="1", price=Decimal(4), adm=_MARKUP, adomain=["brand.example"], cid="1", crid="1",
    mtype=openrtb.BANNER, exp=30, burl=_NOTICE, lurl=_NOTICE, nurl=_NOTICE, w=300, h=250,
)  # fmt: skip
_FIXED_BIDS = [openrtb.SeatBid("brandpacing", [_FIXED_BID])]


def measure(stack: Stack) -> None:
    account = account_of(CAMPAIGNS, stack)
    with RunningBidder(stack, account.key) as bidder, _baseline() as baseline:
        pin(bidder.process.pid)
        turns = [[load.send(url, seconds=SECONDS) for url in (baseline, bidder.url)] for _ in range(TURNS)]
        bare, full = (median(each.rate for each in side) for side in zip(*turns, strict=True))
        bids = sum(own.bids for _, own in turns) / sum(len(own.latencies) for _, own in turns)
        print(f"Only decoding and answering: {bare:,.0f} requests a second")
        print(f"The bidder: {full:,.0f}, which is {full / bare:.0%} of that. It bid on {bids:.0%}.")
        time.sleep(5)
        half = load.send(bidder.url, seconds=TURNS * SECONDS, rate=full / 2)
        p50, p99 = 1000 * np.percentile(half.latencies, [50, 99])
        bids = half.bids / len(half.latencies)
        print(f"At {half.rate:,.0f} a second: p50 {p50:.1f} ms, p99 {p99:.1f} ms. It bid on {bids:.0%}.")


def account_of(campaigns: int, stack: Stack) -> Account:
    account = Account(stack)
    for number in range(campaigns):
        _add(account, number)
    return account


def _add(account: Account, number: int) -> None:
    """A quarter buy views, and a third have targeting."""
    width, height = load.SIZES[number // 4 % len(load.SIZES)]
    creative = BANNER | {"width": width, "height": height, "markup": _MARKUP} if number % 4 else VIDEO
    campaign = account.add(
        creative | {"advertiser_domain": f"brand{number % 100}.example"},
        objective="awareness" if number % 4 else "video_views",
        daily_budget=1000,
        initial_bid=Decimal(3000 + number) / 10**6 * (1 if number % 4 else 2),
    )
    if number % 3 == 0:
        targeting = {"countries": ["USA"], "blocked_sites": [f"site{number + n}.example" for n in range(20)]}
        account.api.request("PATCH", f"campaigns/{campaign}/targeting/", targeting)


def pin(pid: int) -> None:
    for thread in psutil.Process(pid).threads():
        os.sched_setaffinity(thread.id, {max(os.sched_getaffinity(0))})


@contextmanager
def _baseline() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("fork").Process(
            target=lambda: uvloop.run(http_server(_decode_and_answer).serve([listener])), daemon=True
        )
        process.start()
        try:
            pin(process.pid or 0)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.kill()


async def _decode_and_answer(scope: Any, receive: Any, send: Any) -> None:
    """With one fixed bid of the usual size, so that it gets the same notices."""
    body, headers = b"", []
    if scope["path"] == "/openrtb":
        request = openrtb.decode_request((await receive())["body"])
        body = openrtb.encode(openrtb.BidResponse(request.id, _FIXED_BIDS, "USD"))
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": 200 if body else 204, "headers": headers})
    await send({"type": "http.response.body", "body": body})
