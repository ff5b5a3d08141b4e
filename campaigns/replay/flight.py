"""One flight: create the campaign, hold the auctions at their times, and compare the books."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from http import HTTPStatus
from itertools import pairwise
from typing import Any

import numpy as np

from campaigns.client import Api, ApiError, Client
from campaigns.replay.exchange import Sales, hold_auctions
from campaigns.replay.result import Result
from campaigns.simulation import Auctions, best_constant_bid
from campaigns.simulation.logs import Log, auctions_of

MOST_AUCTIONS_PER_SECOND = 20_000
SOURCE = "replay"

_LEAD = timedelta(seconds=3)  # to create the campaign and start the client before the flight begins
_STEP_SECONDS = 0.05


class ReplayError(Exception):
    pass


@dataclass(frozen=True)
class Flight:
    """The campaign to create. Bids and caps are per conversion."""

    name: str
    budget: Decimal
    objective: str | None = None  # None: video views if the log has rates
    cost_cap: Decimal | None = None
    initial_bid: Decimal | None = None
    controller: str = "mpc"
    seconds: int = 180
    cycle_seconds: int = 2
    advertiser: int | None = None
    currency: str = "USD"  # of the advertiser that is used when none is given


def replay(
    log: Log, flight: Flight, *, url: str, key: str, progress: Callable[[float], None] = lambda seconds: None
) -> Result:
    objective = flight.objective or ("awareness" if np.all(log.rate == 1) else "video_views")
    auctions = _auctions(log, awareness=objective == "awareness", seconds=flight.seconds)
    best = best_constant_bid(auctions, budget=float(flight.budget), cost_cap=float(flight.cost_cap or "inf"))
    if not best.value:
        raise ReplayError("No bid wins anything in this log within that budget and cap.")
    api = Api(url, key)
    advertiser = _advertiser(api, flight)
    starts_at = datetime.now(UTC) + _LEAD
    campaign = _create_campaign(api, replace(flight, objective=objective), advertiser["id"], starts_at)
    cycle = flight.cycle_seconds
    with Client(
        url,
        key,
        source=SOURCE,
        campaigns=[campaign],
        poll_seconds=min(cycle / 8, 1),
        report_seconds=cycle / 4,
    ) as client:
        sales, lag = _run(client, campaign, auctions, starts_at, flight.seconds, progress)
    return Result(
        campaign=campaign,
        objective=objective,
        currency=advertiser["currency"],
        budget=flight.budget,
        cost_cap=flight.cost_cap,
        sales=sales,
        best=best,
        lag_seconds=lag,
        differences=_differences(api, campaign, sales),
    )


def _auctions(log: Log, *, awareness: bool, seconds: int) -> Auctions:
    if (needed := -(-len(log.price) // MOST_AUCTIONS_PER_SECOND)) > seconds:
        raise ReplayError(
            f"A replay holds at most {MOST_AUCTIONS_PER_SECOND:,} auctions a second, so this log needs "
            f"--seconds {needed} or more."
        )
    auctions, _ = auctions_of(log, awareness=awareness, seconds=seconds)
    if log.converted is not None:
        return auctions
    # An ad server counts whole views, so they are drawn at the log's rates, the same in every run.
    drawn = np.random.default_rng(0).random(len(auctions)) < auctions.rate
    return Auctions(auctions.time, auctions.price, auctions.rate, drawn.astype(float))


def _advertiser(api: Api, flight: Flight) -> dict[str, Any]:
    if flight.advertiser:
        return api.request("GET", f"advertisers/{flight.advertiser}/").data
    wanted = {"name": f"Replays in {flight.currency}", "currency": flight.currency}

    def find() -> dict[str, Any] | None:
        return next((row for row in api.rows("advertisers/") if wanted.items() <= row.items()), None)

    try:
        return find() or api.request("POST", "advertisers/", wanted).data
    except ApiError as error:
        if found := find():  # another replay has just made it
            return found
        if error.status == HTTPStatus.FORBIDDEN:
            raise ReplayError(f"{error} Use a manage key, with --advertiser if it is for one.") from error
        raise


def _create_campaign(api: Api, flight: Flight, advertiser: int, starts_at: datetime) -> int:
    settings = {
        "advertiser": advertiser,
        "name": flight.name,
        "objective": flight.objective,
        "lifetime_budget": flight.budget,
        "cost_cap": flight.cost_cap,
        "initial_bid": flight.initial_bid,
        "controller": flight.controller,
        "cycle_seconds": flight.cycle_seconds,
        "starts_at": starts_at,
        "ends_at": starts_at + timedelta(seconds=flight.seconds),
    }
    return api.request("POST", "campaigns/", settings).data["id"]


def _run(
    client: Client,
    campaign: int,
    auctions: Auctions,
    starts_at: datetime,
    seconds: int,
    progress: Callable[[float], None],
) -> tuple[Sales, float]:
    """Returns the sales, and the most that the auctions ever ran behind their times."""
    sales, lag = Sales(), 0.0
    steps = np.linspace(0, seconds, round(seconds / _STEP_SECONDS) + 1)
    for start, end in pairwise(steps.tolist()):
        wait = starts_at.timestamp() + start - time.time()
        time.sleep(max(wait, 0))
        lag = max(lag, -wait)
        hold_auctions(client, campaign, auctions.between(start, end), sales)
        progress(end)
    return sales, lag


def _differences(api: Api, campaign: int, sales: Sales) -> list[str]:
    """The stored stats and the period's totals, each against the exchange's own count."""
    stats = list(api.rows(f"campaigns/{campaign}/stats/?limit=1000"))
    health = api.request("GET", f"campaigns/{campaign}/health/").data
    figures = [
        *(
            (name, name, sum(Decimal(stat[name]) for stat in stats))
            for name in ("requests", "impressions", "spend", "conversions")
        ),
        ("total spend", "spend", Decimal(health["spent"])),
        ("total conversions", "conversions", Decimal(health["conversions"])),
    ]
    return [
        f"{label} {theirs} there and {getattr(sales, name)} here"
        for label, name, theirs in figures
        if theirs != getattr(sales, name)
    ]
