"""Runs the bidder until it is told to stop."""

import asyncio
import contextlib
import gc
import logging
import signal
import socket
import sys
from collections.abc import Callable
from typing import Any

import uvicorn
import uvloop

from campaigns.bidder.bidder import Bidder
from campaigns.bidder.options import Options
from campaigns.bidder.routes import Routes

logger = logging.getLogger(__package__)

DELIVERY_SECONDS = 10  # at the end, for the last stats
_SWITCH_SECONDS = 0.0005  # the client's threads hold up an auction for no longer


def http_server(application: Any) -> uvicorn.Server:
    settings: dict[str, Any] = {"lifespan": "off", "ws": "none", "access_log": False, "server_header": False}
    return uvicorn.Server(
        uvicorn.Config(
            application,
            http="httptools",
            log_config=None,
            log_level="error",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=2,
            **settings,
        )
    )


def run(options: Options, listener: socket.socket, *, on_ready: Callable[[], None]) -> None:
    bidder = Bidder(options)
    bidder.fetch_catalog()
    bidder.client.start()
    bidder.rank()
    gc.freeze()
    sys.setswitchinterval(_SWITCH_SECONDS)
    uvloop.run(_serve(bidder, listener, on_ready))


async def _serve(bidder: Bidder, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    server, stop = http_server(Routes(bidder)), asyncio.Event()
    server.capture_signals = contextlib.nullcontext  # type: ignore[method-assign, assignment]
    for each in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(each, stop.set)
    serving = asyncio.create_task(server.serve([listener]))
    chores = (bidder.keep_ranking, bidder.keep_catalog, bidder.keep_telling, bidder.keep_breaking_down)
    tasks = [asyncio.create_task(chore()) for chore in (*chores, bidder.keep_saving, stop.wait)]
    on_ready()
    ended, _ = await asyncio.wait([serving, *tasks], return_when=asyncio.FIRST_COMPLETED)

    logger.info(
        "Bidding has stopped. Waiting up to %.0f s for the notices of open offers.", bidder.held_seconds
    )
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_DFL)  # a second one ends it at once, which the journal makes safe
    for task in tasks:
        task.cancel()
    bidder.stop_offering()
    try:
        await asyncio.to_thread(bidder.client.close, wait_seconds=bidder.held_seconds + DELIVERY_SECONDS)
    finally:
        server.should_exit = True
        await serving
        bidder.tell_late_bills()
        bidder.save()
        bidder.tell_breakdown()
    for task in ended:
        task.result()
