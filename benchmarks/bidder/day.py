"""A day of an exchange that bills late, against the real bidder and service, on a clock of its own."""

import random
import tempfile
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from http import HTTPStatus
from pathlib import Path
from unittest.mock import patch

import time_machine

from benchmarks.bidder.auctioneer import Auctioneer, Manner
from benchmarks.fleets.play import MIDNIGHT, InProcess
from campaigns.bidder.options import Options
from campaigns.client import api
from campaigns.models import Creative, LifetimeTotal, Via
from campaigns.models.alerts import LateBill
from campaigns.selectors.access import OPERATOR
from campaigns.services import pacing, profiles
from campaigns.services.advertisers import create_advertiser
from campaigns.services.campaigns import create_campaign
from campaigns.services.creatives import save_creative
from campaigns.services.keys import create_key
from campaigns.simulation import DAY_SECONDS
from tests.bidder.edge import TOKEN, Edge
from tests.bidder.samples import BANNER

_LATE = Manner(bill_seconds=(1, 600), unbilled_share=0.1, exp=600)
_SILENT = replace(_LATE, tells_wins=False, tells_losses=False)
MANNERS = {
    "wins and losses": _LATE,
    "wins": replace(_LATE, tells_losses=False),
    "losses": replace(_LATE, tells_wins=False),
    "only bills": _SILENT,
    "only bills, at second price": replace(_SILENT, at=None),
    "only bills, and no `imp.exp`": replace(_SILENT, exp=None),
}


@dataclass(frozen=True, kw_only=True)
class Day:
    """With these, a campaign must win about a quarter of the auctions."""

    requests: int = 15_000
    budget: Decimal = Decimal(10)
    delivery: str = "best_value"
    cycle_seconds: int = 240
    poll_seconds: int = 120
    seconds: int = DAY_SECONDS


@dataclass(frozen=True)
class Result:
    billed: tuple[int, Decimal]  # impressions and spend, by the exchange
    stored: tuple[int, Decimal]  # the same, by brandpacing
    has_alert: bool


def play(manner: Manner, day: Day, *, seed: int) -> Result:
    with (
        time_machine.travel(MIDNIGHT, tick=False) as machine,
        patch.dict(api._CONNECTIONS, http=InProcess),
        tempfile.TemporaryDirectory() as folder,
    ):
        campaign, edge = _open(day, Path(folder))
        exchange, rng = Auctioneer(manner, seed), random.Random(seed)
        requests = sorted((rng.uniform(0, day.seconds) for _ in range(day.requests)), reverse=True)

        def move_to(second: float) -> None:
            for notice in exchange.notices_until(second):
                machine.move_to(MIDNIGHT + timedelta(seconds=notice.due))
                if (status := edge.call(notice.address).status) != HTTPStatus.NO_CONTENT:
                    raise RuntimeError(f"{notice.address} got a {status}.")
            machine.move_to(MIDNIGHT + timedelta(seconds=second))

        last_bill = day.seconds + int(manner.bill_seconds[1])
        for second in range(day.poll_seconds, last_bill + 2 * day.poll_seconds, day.poll_seconds):
            while requests and requests[-1] < second:
                move_to(now := requests.pop())
                exchange.sell(next(iter(edge.bids(exchange.request)), None), now)
            move_to(second)
            edge.bidder.rank()
            edge.bidder.client._report()
            if second % day.cycle_seconds == 0:
                profiles.learn_due(now=MIDNIGHT + timedelta(seconds=second))
                pacing.tick()
            edge.bidder.client._fetch()
            edge.bidder.rank()
        edge.sync()
        edge.bidder.client.close(wait_seconds=0)
    return Result(
        (exchange.impressions[campaign], exchange.spend[campaign]),
        LifetimeTotal.objects.values_list("impressions", "spend").get(pk=campaign),
        LateBill.objects.filter(pk=campaign).exists(),
    )


def _open(day: Day, folder: Path) -> tuple[int, Edge]:
    advertiser = create_advertiser(access=OPERATOR, name=folder.name)
    campaign = create_campaign(
        access=OPERATOR,
        via=Via.COMMAND,
        advertiser=advertiser,
        name="Spring",
        objective="awareness",
        delivery=day.delivery,
        cycle_seconds=day.cycle_seconds,
        ends_at=MIDNIGHT + timedelta(seconds=day.seconds),
        lifetime_budget=day.budget,
    )
    save_creative(Creative(campaign=campaign), access=OPERATOR, via=Via.COMMAND, **BANNER)
    _, key = create_key(access=OPERATOR, name="bidder", scope="serve", advertiser=advertiser)
    options = Options(
        url="http://127.0.0.1", key=key, source="edge", files=folder / "edge", secret=key, token=TOKEN
    )
    return campaign.pk, Edge(options)
