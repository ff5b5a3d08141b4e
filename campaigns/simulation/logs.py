"""Turns a user's auction log into auctions that can be played."""

from typing import Protocol

import numpy as np

from campaigns.engine.inputs import Floats
from campaigns.simulation.auctions import Auctions
from campaigns.simulation.market import DAY_SECONDS


class Log(Protocol):
    """Auctions in time order, with prices per impression, as `tables.read_auction_log` returns them."""

    @property
    def price(self) -> Floats: ...
    @property
    def rate(self) -> Floats: ...
    @property
    def converted(self) -> Floats | None: ...
    @property
    def time(self) -> Floats | None: ...
    @property
    def notes(self) -> tuple[str, ...]: ...


def has_times(log: Log) -> bool:
    return log.time is not None and len(log.time) > 0 and bool(log.time[-1] > log.time[0])


def auctions_of(log: Log, *, awareness: bool, seconds: float | None = None) -> tuple[Auctions, float]:
    """The log's auctions from time 0, and how long they last; `seconds` stretches them to that long.

    A log without times is spread evenly over a day, and one without outcomes converts at its rates.
    """
    count = len(log.price)
    if log.time is not None and has_times(log):
        time, span = _spread_ties(log.time - log.time[0])
    else:
        time, span = (np.arange(count) + 0.5) * (DAY_SECONDS / count), float(DAY_SECONDS)
    if seconds is not None:
        time, span = time * (seconds / span), seconds
    rate = np.ones(count) if awareness else log.rate
    converted = rate if awareness or log.converted is None else log.converted
    return Auctions(time, log.price, rate, converted), span


def _spread_ties(time: Floats) -> tuple[Floats, float]:
    """A log stamped by the hour does not mean that an hour's auctions came in one instant."""
    stamps, firsts, counts = np.unique(time, return_index=True, return_counts=True)
    # The floor keeps the last auction inside the span when stamps differ only by rounding.
    resolution = max(float(np.diff(stamps).min()), 1e-9 * stamps[-1])
    place = (np.arange(len(time)) - np.repeat(firsts, counts) + 0.5) / np.repeat(counts, counts)
    return np.maximum.accumulate(time + place * resolution), float(stamps[-1] + resolution)


def resample(auctions: Auctions, *, slot_seconds: float, seed: int) -> Auctions:
    """Another log of the same kind: each auction is replaced by a random one from its own slot of time."""
    _, firsts, counts = np.unique(auctions.time // slot_seconds, return_index=True, return_counts=True)
    picks = np.repeat(firsts, counts) + np.random.default_rng(seed).integers(np.repeat(counts, counts))
    return Auctions(auctions.time, auctions.price[picks], auctions.rate[picks], auctions.converted[picks])
