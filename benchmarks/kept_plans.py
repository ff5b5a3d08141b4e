"""What `models/plans.py` saves: `python -m benchmarks.kept_plans`.

It counts the CPU time of this process and of its PostgreSQL backend. On and off take turns.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import msgspec
import time_machine
from django.core.wsgi import get_wsgi_application
from django.db import connection
from django.test import RequestFactory

from benchmarks.database import throw_away_database
from brandpacing.memory import freeze_loaded_objects

WARMING_TURNS, TURNS = 8, 15
POLLS = 40


def cpu_seconds() -> float:
    backend = Path(f"/proc/{connection.connection.info.backend_pid}/schedstat")
    return time.process_time() + int(backend.read_text().split()[0]) / 1e9


@contextmanager
def planning_afresh() -> Iterator[None]:
    from campaigns.models import plans

    plans._sessions[connection.connection].switch(connection.connection, keep=False)
    with patch.object(plans, "_sessions", {}):
        yield


def caller(key: str) -> Callable[[str, Any], Any]:
    """Posts through the WSGI handler, since Django's test client skips a request's care of its connection."""
    application = get_wsgi_application()
    factory = RequestFactory(headers={"Authorization": f"Bearer {key}", "Host": "localhost"})

    def post(route: str, body: Any) -> Any:
        request = factory.post(f"/api/v1/{route}/", msgspec.json.encode(body), "application/json")
        answer = application(request.environ, lambda *_: None)
        answer.close()
        if answer.status_code != 200:
            raise RuntimeError(answer.content)
        return msgspec.json.decode(answer.content)

    return post


def measure(size: int) -> None:
    from benchmarks.scale.fill import CYCLE, fill
    from campaigns.selectors.access import OPERATOR
    from campaigns.services.keys import create_key

    ways = {"on": nullcontext, "off": planning_afresh}
    fleet = fill(size, cycles=10, spare_cycles=len(ways) * (WARMING_TURNS + TURNS))
    post = caller(create_key(access=OPERATOR, name="benchmark", scope="serve", advertiser=None)[1])
    question = {"source": "east", "session": "1", "cursor": ""}
    costs: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    freeze_loaded_objects()

    def poll() -> None:
        question["cursor"] = post("bids/changes", question)["cursor"]

    def timed(work: str, way: str, function: Callable[..., Any], *args: Any, times: int = 1) -> None:
        before = cpu_seconds()
        for _ in range(times):
            function(*args)
        costs[work][way].append((cpu_seconds() - before) / times)

    for way in list(ways) * (WARMING_TURNS + TURNS):
        stats = [stat | {"source": "east"} for stat in fleet.next_stats()]
        fleet.now += CYCLE
        with time_machine.travel(fleet.now), ways[way]():
            timed("a report", way, post, "stats", stats)
            timed("a cycle", way, fleet.decide_cycle)
            timed("a poll after it", way, poll)
            timed("an unchanged poll", way, poll, times=POLLS)
    for work, by_way in costs.items():
        on, off = (1000 * median(by_way[way][WARMING_TURNS:]) for way in ways)
        print(f"{work:20}{on:8.2f} ms with kept plans, {off:8.2f} ms without: {1 - on / off:4.0%} saved")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=20, help="a multiple of 20")
    size = parser.parse_args().campaigns
    with throw_away_database():
        measure(size)


if __name__ == "__main__":
    main()
