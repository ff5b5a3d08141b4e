"""Many reference clients that want every bid at once: when they start, and after PostgreSQL has crashed."""

import logging
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import psutil

from benchmarks.database import throw_away_site
from campaigns.client import Api, ApiError, Client
from tests.plugins.stack import Stack, wait_for

GIVE_UP_SECONDS = 180
_WATCH_SECONDS = 0.2
_SECONDS_BETWEEN_PAUSES = 3


@dataclass
class Rush:
    """Each is the slowest of its kind, in seconds."""

    all_bids: float = 0  # until a client had every bid, and a place in every pool
    other_poll: float = 0
    pause: float = 0  # until it was answered
    pause_heard: float = 0  # from then, until a server that was polling had stopped


def rushes(*, campaigns: int, clients: int) -> dict[str, Rush]:
    with throw_away_site() as site:
        from benchmarks.scale.fill import fill

        fill(campaigns, cycles=10, spare_cycles=0)
        key = site.start().key("manage")
        wait_for(site.is_pacing, 120, "the first cycle")
        with _crowd(site.url, key, clients, campaigns) as lines:
            bystanders = _Bystanders(site.url, key)

            def await_bids() -> None:
                for line in lines:
                    line.send("fetch")
                for line in lines:
                    if not line.poll(GIVE_UP_SECONDS):
                        raise TimeoutError(f"A client still lacked bids after {GIVE_UP_SECONDS} s.")
                    line.recv()

            found = {f"{clients} clients start": bystanders.watch(await_bids)}
            for line in lines:
                line.send("forget")
                line.recv()
            _crash_a_backend(site)
            wait_for(bystanders.are_served, 120, "PostgreSQL to recover")
            found["PostgreSQL has recovered from a crash"] = bystanders.watch(await_bids)
        return found


class _Bystanders:
    """A server that polls for a few campaigns throughout, and a manager who pauses and resumes one."""

    def __init__(self, url: str, key: str) -> None:
        self._api = Api(url, key, timeout_seconds=20)
        self._server = Client(url, key, source="bystander", campaigns=range(1, 21), timeout_seconds=20)
        self._server.sync()

    def are_served(self) -> bool:
        with suppress(ApiError):
            self._server.sync()
            return True
        return False

    def watch(self, rush: Callable[[], None]) -> Rush:
        found, began = Rush(), time.monotonic()
        with ThreadPoolExecutor(2) as threads:
            rushing = threads.submit(rush)
            pausing = threads.submit(self._pause_until, rushing.done, found)
            while not rushing.done():
                polling = _seconds(lambda: self._api.request("GET", "bids/?campaign=1&source=watcher"))
                found.other_poll = max(found.other_poll, polling)
                time.sleep(_WATCH_SECONDS)
            found.all_bids = time.monotonic() - began
            rushing.result(), pausing.result()
        return found

    def _pause_until(self, is_over: Callable[[], bool], found: Rush) -> None:
        def has_stopped() -> bool:
            self._server._keep_up()
            return not self._server.quote(2)

        while not is_over():
            pausing = _seconds(lambda: self._api.request("PATCH", "campaigns/2/", {"status": "paused"}))
            found.pause = max(found.pause, pausing)
            found.pause_heard = max(found.pause_heard, _seconds(lambda: wait_for(has_stopped)))
            self._api.request("PATCH", "campaigns/2/", {"status": "active"})
            wait_for(lambda: not has_stopped())
            time.sleep(_SECONDS_BETWEEN_PAUSES)


@contextmanager
def _crowd(url: str, key: str, clients: int, campaigns: int) -> Iterator[list[Connection]]:
    context, processes, lines = multiprocessing.get_context("spawn"), [], []
    try:
        for number in range(clients):
            ours, theirs = context.Pipe()
            arguments = [theirs, url, key, f"server-{number}", campaigns]
            processes.append(context.Process(target=_follow, args=arguments, daemon=True))
            processes[-1].start()
            lines.append(ours)
        for line in lines:
            line.recv()
        yield lines
    finally:
        for process in processes:
            process.kill()
            process.join()


def _follow(line: Connection, url: str, key: str, source: str, campaigns: int) -> None:
    """One client with its defaults. It counts the bids that come from its next whole answer on."""
    logging.getLogger("campaigns.client").setLevel(logging.ERROR)
    client, came = Client(url, key, source=source), None
    poll = client._poller._poll

    def counted_poll(question: dict[str, Any]) -> dict[str, Any]:
        nonlocal came
        answer = poll(question)
        if came is None and (answer["is_whole"] or answer["all_campaigns"]):
            came = set()
        if came is not None:
            came.update(b["campaign"] for b in answer["results"] if b["serial"] or b["state"] != "bidding")
        return answer

    client._poller._poll = counted_poll
    line.send("ready")
    while line.poll(2 * GIVE_UP_SECONDS):
        if line.recv() == "forget":
            came = None
        else:
            if not client._threads:
                client.start()
            wait_for(lambda: came and len(came) == campaigns, GIVE_UP_SECONDS, "every bid")  # noqa: B023
        line.send("done")


def _crash_a_backend(site: Stack) -> None:
    """PostgreSQL then ends all the others, and recovers."""
    with site.connect(autocommit=True) as database:
        psutil.Process(database.info.backend_pid).kill()
    time.sleep(1)


def _seconds(work: Callable[[], object]) -> float:
    began = time.monotonic()
    work()
    return time.monotonic() - began
