"""An ad server in simulated markets. It knows brandpacing only through REST and the reference client."""

import logging
import threading
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from campaigns.client import Api, ApiError, Client
from campaigns.demo.examples import CYCLE_SECONDS, SOURCE, Supply, supply_for
from campaigns.replay.exchange import hold_auctions

logger = logging.getLogger(__name__)

_STEP_SECONDS = 0.5
_LONGEST_STEP = timedelta(seconds=5)  # a machine that has slept does not hold all the auctions it missed
_LOOK_FOR_CAMPAIGNS_EVERY = timedelta(seconds=5)


def serve(url: str, key: str, *, stop: threading.Event) -> None:
    api, rng = Api(url, key), np.random.default_rng()
    supplies: dict[int, Supply] = {}
    with Client(url, key, source=SOURCE, report_seconds=CYCLE_SECONDS / 2) as client:
        served_until = look_at = datetime.now(UTC)
        while not stop.wait(_STEP_SECONDS):
            now = datetime.now(UTC)
            if now >= look_at:
                look_at = now + _LOOK_FOR_CAMPAIGNS_EVERY
                try:
                    supplies = dict(_supplies(api, now))
                except ApiError as error:
                    if not error.is_temporary:
                        raise
                    logger.warning("%s", error)
            start = min(max(served_until, now - _LONGEST_STEP), now)
            for campaign, supply in supplies.items():
                hold_auctions(client, campaign, supply.draw(rng, start, now))
            served_until = now


def _supplies(api: Api, now: datetime) -> Iterator[tuple[int, Supply]]:
    names = {advertiser["id"]: advertiser["name"] for advertiser in api.rows("advertisers/")}
    for campaign in api.rows("campaigns/"):
        supply = supply_for(
            external_id=campaign["external_id"],
            advertiser=names.get(campaign["advertiser"], ""),
            objective=campaign["objective"],
        )
        has_ended = campaign["ends_at"] and datetime.fromisoformat(campaign["ends_at"]) <= now
        if supply and not (supply.silent_for or has_ended or campaign["status"] == "archived"):
            yield campaign["id"], supply
