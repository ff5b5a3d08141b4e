"""Ad servers on the reference client, each in a process of its own. Nothing here imports Django."""

import logging
import multiprocessing
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

from campaigns.client import Client

REQUESTS_A_SECOND = 100  # of one server, over all its campaigns
MEDIAN_PRICE, VIEW_RATE = 0.002, 0.2
LONGEST_LIFE_SECONDS = 1800


@dataclass
class Seen:
    polls: list[tuple[float, float]] = field(default_factory=list)  # when each began, and its seconds
    paused_at: dict[int, float] = field(default_factory=dict)
    failures: list[float] = field(default_factory=list)  # when a request had to be sent again


def _watch(client: Client) -> Seen:
    seen, poll = Seen(), client._poller._poll

    def timed_poll(question: dict[str, Any]) -> dict[str, Any]:
        began = time.time()
        answer = poll(question)
        seen.polls.append((began, time.time() - began))
        for bid in answer["results"]:
            if bid["state"] == "paused":
                seen.paused_at.setdefault(bid["campaign"], time.time())
        return answer

    client._poller._poll = timed_poll
    return seen


@contextmanager
def running(
    url: str, key: str, buying: Sequence[list[int] | None], *, named: bool = True
) -> Iterator[list[Seen]]:
    """A server for each list of campaigns. With None it follows all, and buys nothing.

    They start one after another. What they saw is filled in at the end.
    """
    context, servers, seen = multiprocessing.get_context("spawn"), [], list[Seen]()
    try:
        for number, campaigns in enumerate(buying):
            ours, theirs = context.Pipe()
            source = f"server-{number}" if named else ""
            process = context.Process(target=_serve, args=[theirs, url, key, source, campaigns], daemon=True)
            process.start()
            theirs.close()
            servers.append((process, ours))
            ours.recv()
        yield seen
        for _, line in servers:
            line.send(None)
        seen += [line.recv() for _, line in servers]
    finally:
        for process, _ in servers:
            process.kill()
            process.join()


def _serve(line: Connection, url: str, key: str, source: str, campaigns: list[int] | None) -> None:
    client, rng = (
        Client(url, key, source=source, campaigns=campaigns, timeout_seconds=120),
        random.Random(source),
    )
    seen = _watch(client)
    logging.getLogger("campaigns.client").addFilter(lambda record: seen.failures.append(record.created))
    client.start()
    line.send(None)
    for _ in range(LONGEST_LIFE_SECONDS):
        if line.poll(1):
            break
        for campaign in rng.choices(campaigns, k=REQUESTS_A_SECOND) if campaigns else ():
            buys_views = campaign // 2 % 2  # as the database is filled
            offer = client.offer(campaign, rate=VIEW_RATE if buys_views else 1)
            if offer and offer.price > MEDIAN_PRICE * rng.lognormvariate(0, 0.5):
                offer.won(offer.price)
                if buys_views and rng.random() < VIEW_RATE:
                    offer.viewed()
    line.send(seen)
