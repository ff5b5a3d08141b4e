"""Reference clients against the real routes and services, in one process and on a clock of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import time_machine
from django.test import Client as Browser

from campaigns.client import Client, api
from campaigns.engine.inputs import Floats
from campaigns.models import Via
from campaigns.replay.exchange import Sales, hold_auctions
from campaigns.selectors.access import OPERATOR
from campaigns.services import pacing, profiles
from campaigns.services.advertisers import create_advertiser
from campaigns.services.campaigns import create_campaign
from campaigns.services.keys import create_key
from campaigns.simulation import DAY_SECONDS, Auctions, Market, best_constant_bid

MIDNIGHT = datetime(2026, 1, 5, tzinfo=UTC)


@dataclass(frozen=True)
class Clock:
    name: str
    seconds: int
    cycle_seconds: int
    poll_seconds: float
    report_seconds: float | None


@dataclass(frozen=True)
class Case:
    name: str
    busiest: Callable[
        [Floats], Floats
    ]  # the server with 80% of the traffic, by share of the flight; -1: none
    auctions: int = 60_000
    budget: Decimal = Decimal(30)
    delivery: str = "best_value"

    def servers_of(self, auctions: Auctions, clock: Clock, count: int, seed: int) -> np.ndarray:
        rng, busiest = np.random.default_rng([seed, count]), self.busiest(auctions.time / clock.seconds)
        to_busiest = (busiest >= 0) & (rng.random(len(auctions)) < 0.8)
        return np.where(to_busiest, busiest % count, rng.integers(count, size=len(auctions)))


CLOCKS = {
    # A poll each second would take hours to play. Fewer polls make it harder to move money, not easier.
    "day": Clock("A day", DAY_SECONDS, cycle_seconds=600, poll_seconds=300, report_seconds=300),
    "minute": Clock("60 s", 60, cycle_seconds=2, poll_seconds=1, report_seconds=2),
    "usual": Clock("20 minutes", 1200, cycle_seconds=60, poll_seconds=4, report_seconds=None),
}
CASES = (
    Case("Even", lambda share: 0 * share - 1),
    Case("One has 80%", lambda share: 0 * share),
    Case("The 80% moves five times", lambda share: share * 6 // 1),
    Case("The same, as soon as possible", lambda share: share * 6 // 1, delivery="asap"),
    Case("Even, 150 impressions in all", lambda share: 0 * share - 1, auctions=6000, budget=Decimal("0.35")),
)


@dataclass
class Flight:
    case: Case
    campaign_id: int
    auctions: Auctions
    servers: np.ndarray
    sales: Sales = field(default_factory=Sales)

    @property
    def value(self) -> float:
        return self.sales.value / best_constant_bid(self.auctions, budget=float(self.case.budget)).value

    def share_of(self, server: int, start: float, end: float) -> Auctions:
        span = slice(*self.auctions.time.searchsorted([start, end]))
        own, a = self.servers[span] == server, self.auctions
        return Auctions(*(column[span][own] for column in (a.time, a.price, a.rate, a.converted)))


class InProcess:
    """Stands in for an HTTP connection."""

    default_port = 80

    def __init__(self, host: str, port: int, timeout: float) -> None:
        self._browser = Browser(headers={"Host": host})

    def request(self, method: str, path: str, payload: bytes | None, headers: dict[str, str]) -> None:
        self._answer = self._browser.generic(
            method, path, payload or b"", "application/json", headers=headers
        )

    def getresponse(self) -> Any:
        answer = self._answer
        return SimpleNamespace(status=answer.status_code, read=lambda: answer.content, getheader=answer.get)

    def close(self) -> None:
        pass


def play(cases: Sequence[Case], clock: Clock, *, servers: int, seeds: Sequence[int]) -> list[Flight]:
    """Every server buys for every flight. They poll in turn, spread over the time between two polls."""
    with time_machine.travel(MIDNIGHT, tick=False) as machine, patch.dict(api._CONNECTIONS, http=InProcess):
        flights = [_open(case, clock, servers, seed) for case in cases for seed in seeds]
        _, key = create_key(access=OPERATOR, name="fleet", scope="serve", advertiser=None)
        options = {
            "campaigns": [flight.campaign_id for flight in flights],
            "report_seconds": clock.report_seconds,
        }
        # Each play sets the clock back, so an earlier one's server of the same name would seem gone.
        names = [f"{clock.name}, server {n} of {servers}" for n in range(servers)]
        clients = [Client("http://127.0.0.1", key, source=name, **options) for name in names]
        for turn, second in enumerate(
            np.arange(0, clock.seconds + clock.poll_seconds, clock.poll_seconds / servers)
        ):
            now, client = MIDNIGHT + timedelta(seconds=second), clients[turn % servers]
            # The auctions since this server's last turn, on the terms that it had then.
            machine.move_to(now - timedelta(seconds=min(second, max(second - clock.seconds, 0) + 1e-3)))
            for flight in flights:
                own = flight.share_of(turn % servers, second - clock.poll_seconds, second)
                hold_auctions(client, flight.campaign_id, own, flight.sales)
            machine.move_to(now)
            if turn % servers == 0:
                profiles.learn_due(now=now)
                pacing.tick()
            client._report()
            client._fetch()
        for client in clients:
            client.close()
    return flights


def _open(case: Case, clock: Clock, servers: int, seed: int) -> Flight:
    advertiser = create_advertiser(access=OPERATOR, name=f"{clock.name} {case.name} {servers} {seed}")
    campaign = create_campaign(
        access=OPERATOR,
        via=Via.COMMAND,
        advertiser=advertiser,
        name=case.name,
        objective="video_views",
        delivery=case.delivery,
        cycle_seconds=clock.cycle_seconds,
        ends_at=MIDNIGHT + timedelta(seconds=clock.seconds),
        lifetime_budget=case.budget,
    )
    market = Market(auctions_per_day=case.auctions * DAY_SECONDS // clock.seconds)
    auctions = market.draw(seed, end=clock.seconds)
    return Flight(case, campaign.pk, auctions, case.servers_of(auctions, clock, servers, seed))
