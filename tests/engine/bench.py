"""A market without noise, played against `decide` directly, for what the simulator's server never does."""

from dataclasses import dataclass, field, fields

import numpy as np
from scipy.special import ndtr

from campaigns.engine import Forecast, Reports, Situation, blank_memory, decide, settled_until

MIDNIGHT = 1_780_272_000.0
SIGMA = 0.7


def log_normal(bid, median=0.01):
    """The win rate and the spend per auction of an awareness campaign under second price."""
    z = np.log(bid / median) / SIGMA
    return ndtr(z), median * np.exp(SIGMA**2 / 2) * ndtr(z - SIGMA)


def stat(start, end, bid, requests, *, market=log_normal, entered=1.0, **others):
    win_rate, spend = market(bid) if bid > 0 else (0, 0)
    auctions = requests * entered * (bid > 0)
    wins = auctions * win_rate
    return {
        **{"campaign": 0, "source": 0, "start": start, "end": end, "bid": bid, "requests": requests},
        **{"auctions": auctions, "impressions": wins, "spend": auctions * spend, "conversions": wins},
        "trusted": True,
        **others,
    }


def reports_of(stats):
    stats = sorted(stats, key=lambda each: (each["campaign"], each["start"]))
    kinds = {"campaign": np.int64, "source": np.int64, "trusted": bool}
    return Reports(
        *(np.array([each[f.name] for each in stats], kinds.get(f.name, float)) for f in fields(Reports))
    )


def situation_of(count=1, *, traffic=(1.0,) * 168, rhythm=(1.0,) * 24, **given):
    values = {
        **{"now": MIDNIGHT, "cycle_seconds": 600, "period_start": MIDNIGHT, "period_end": MIDNIGHT + 86400},
        **{"budget": 100, "spent": 0, "conversions": 0, "cost_cap": np.inf, "max_bid": np.inf},
        **{"initial_bid": np.nan, "controller": 0, "delivery": 0},
        **given,
    }
    arrays = {
        name: np.full(count, value, np.int64 if name in ("controller", "delivery") else float)
        for name, value in values.items()
    }
    shapes = (np.tile(np.asarray(shape, float), (count, 1)) for shape in (traffic, rhythm))
    return Situation(**arrays, forecast=Forecast(np.full(count, MIDNIGHT), 3600, *shapes))


@dataclass
class Bench:
    """One campaign on 10-minute cycles. A bid near 0.005 spends its 100 on 1,200 requests a cycle."""

    settings: dict = field(default_factory=lambda: {"initial_bid": 0.005})
    now: float = MIDNIGHT
    memory: np.ndarray = field(default_factory=lambda: blank_memory(1))
    stats: list = field(default_factory=list)

    def ask(self, **changes):
        """A decision and its memory, neither of which is kept."""
        return decide(*self.inputs(**changes))

    def inputs(self, **changes):
        settings = {**self.settings, **changes}
        arrived = [each for each in self.stats if each.get("arrives", 0) <= self.now]
        since = settings.get("period_start", MIDNIGHT)
        spent, conversions = (
            sum(each[name] for each in arrived if each["start"] >= since) for name in ("spend", "conversions")
        )
        situation = situation_of(**{"now": self.now, "spent": spent, "conversions": conversions, **settings})
        settled = settled_until(self.memory)[0]
        return situation, reports_of(each for each in arrived if each["start"] >= settled), self.memory

    def run(self, cycles, *, requests=1200, delays=(0,), entered=1.0, **market):
        """`delays` has each source's delay in cycles, or None if it is away. Returns each cycle's spend."""
        seconds = self.settings.get("cycle_seconds", 600)
        sources = [(source, delay) for source, delay in enumerate(delays) if delay is not None]
        spends = []
        for _ in range(cycles):
            self.last, self.memory = self.ask()
            bid, end = self.last.bid[0], self.now + seconds
            wanted = stat(self.now, end, bid, requests, entered=entered, **market)["spend"]
            room = max(self.last.spend_ceiling[0] - self.spent, 0)
            share = entered * (room / wanted if wanted > room else 1)
            self.stats += [
                stat(self.now, end, bid, requests / len(sources), entered=share, **market)
                | {"source": source, "arrives": end + delay * seconds}
                for source, delay in sources
            ]
            spends.append(min(wanted, room))
            self.now = end
        return np.array(spends)

    @property
    def spent(self):
        since = self.settings.get("period_start", MIDNIGHT)
        return sum(each["spend"] for each in self.stats if each["start"] >= since)
