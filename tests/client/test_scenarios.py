"""Plays the scenarios by which ports of the client check themselves."""

import json
from collections import Counter, defaultdict
from contextlib import nullcontext
from datetime import timedelta
from decimal import Decimal
from importlib.resources import files

import msgspec
import pytest

from campaigns.client import Api, ApiError, Client
from campaigns.client.api import Answer, _as_text
from campaigns.selectors.bids import Bid
from campaigns.services.fleet import Renewal
from campaigns.services.ingest import parse_stats
from tests.client.serving import crash

FILE = json.loads(files("campaigns.client").joinpath("scenarios.json").read_text("utf-8"))
SUMS = ("requests", "auctions", "impressions", "spend", "conversions")


class ScriptedService:
    """It holds what goes in and out to the real service's types."""

    def __init__(self):
        self.changes, self.stats, self.uses, self.sessions = {}, {}, {}, set()

    def request(self, method, route, body):
        body = json.loads(json.dumps(body, default=_as_text))
        if route == "stats/":
            self.stats |= {(stat.arm, stat.start): stat for stat in parse_stats(body)}
            if self.changes is None:
                raise ApiError("The answer was lost.")
            return Answer({})
        self.sessions.add(body["session"])
        if route == "allowances/":
            self.uses |= {use.arm: use for use in msgspec.convert(body, Renewal).uses}
            return Answer({})
        bid = FILE["usual_bid"] | self.changes
        msgspec.convert(bid, Bid)
        return Answer({"results": [bid], "is_whole": True, "cursor": "", "has_more": False})

    def stored(self):
        sums = defaultdict(Counter)
        for stat in self.stats.values():
            assert stat.start.date() == (stat.end - timedelta.resolution).date()
            sums[str(stat.start.date()), stat.arm, stat.bid].update(
                {name: getattr(stat, name) for name in SUMS}
            )
        return {key: +each for key, each in sums.items() if +each}


@pytest.mark.parametrize("name", FILE["scenarios"])
def test_the_reference_client_plays_it(name, clock, monkeypatch, tmp_path):
    service, offers = ScriptedService(), {}
    monkeypatch.setattr(Api, "request", lambda api, *call: service.request(*call))

    def start():
        return Client("http://127.0.0.1", "key", source=FILE["source"], journal=tmp_path / "journal")

    client = start()
    for step in FILE["scenarios"][name]:
        clock.set(step.get("at") or clock.now + timedelta(milliseconds=100))
        if "sync" in step:
            service.changes, service.uses = step["sync"], {}
            with pytest.raises(ApiError) if step["sync"] is None else nullcontext():
                client.sync()
        elif "offer" in step:
            offer = offers[step["offer"]] = client.offer(1, rate=step["rate"], key=step.get("key"))
            assert (offer and offer.price) == (step["price"] and Decimal(step["price"])), step
        elif "won" in step:
            offers[step["won"]].won(step["paid"])
        elif "lost" in step:
            offers[step["lost"]].lost()
        elif "viewed" in step:
            offers[step["viewed"]].viewed()
        else:
            assert step["crash"]
            crash(client)
            client = start()
        if "uses" in step:
            expected = msgspec.convert({"source": "any", "session": "any", "uses": step["uses"]}, Renewal)
            assert list(service.uses.values()) == expected.uses, step
        if "stored" in step:
            assert service.stored() == {
                (row["day"], row.get("arm"), Decimal(row["bid"])): {
                    n: Decimal(row[n]) for n in SUMS if n in row
                }
                for row in step["stored"]
            }
    assert len(service.sessions) == 1
    crash(client)
