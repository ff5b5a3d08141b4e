"""Algorithms 1 to 3 of Chen, Zhu, Xia and Wang (AdKDD 2026) as printed, guarded only where undefined.

Bids, spends and conversions are (campaigns, N) for the last N intervals. A missing interval has bid 0.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Bools, Floats, Ints
from campaigns.engine.isotonic import isotonic

_FORMAT = b"\x01"
_SEARCH_STEPS = 400
_BLIND_STEP = 1.2  # the most that the bid moves when the points give no slope
_FURTHEST = 2.0  # times beyond the bids seen: a line through two close points reaches below 0, or any height


@dataclass(frozen=True)
class Intervals:
    """All that one decision of this controller rests on. Spend and conversions are for a whole cycle."""

    bid: Floats
    spend: Floats
    conversions: Floats
    target_spend: float
    target_cost: float

    def pack(self) -> bytes:
        values = np.hstack([self.target_spend, self.target_cost, self.bid, self.spend, self.conversions])
        return _FORMAT + values.astype("<f4").tobytes()

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        if not packed.startswith(_FORMAT):
            raise ValueError("These intervals were not stored in a format that this version reads")
        values = np.frombuffer(packed, "<f4", offset=1).astype(float)
        bid, spend, conversions = values[2:].reshape(3, -1)
        return cls(bid, spend, conversions, *values[:2].tolist())


@dataclass(frozen=True)
class Polyline:
    """Straight between the first `size` points of each row, and straight on past both ends."""

    x: Floats
    y: Floats
    size: Ints

    def __call__(self, at: Floats) -> Floats:
        left = np.zeros(at.shape, np.int64)
        for point in range(1, self.size.max() - 1):
            left += at > np.where(point < self.size - 1, self.x[:, point], np.inf)[:, None]
        rise, run = np.diff(self.y), np.diff(self.x)
        slopes = rise / np.where(run > 0, run, 1)
        # No slope is printed for a single point: take the line through the origin.
        slopes[:, 0] = np.where(self.size > 1, slopes[:, 0], self.y[:, 0] / (self.x[:, 0] + TINY))
        rows = np.arange(len(at))[:, None]
        return self.y[rows, left] + (at - self.x[rows, left]) * slopes[rows, left]

    def inverse(self) -> "Polyline":
        return Polyline(self.y, self.x, self.size)


def pava(bids: Floats, values: Floats) -> Polyline:
    """Algorithm 1. A merged block keeps its lowest bid. Equal bids, and equal values, are merged too."""
    rows = np.arange(len(bids))[:, None]
    order = np.where(bids > 0, bids, np.inf).argsort(1, kind="stable")
    bids, values = bids[rows, order], values[rows, order]
    same_bid = bids[:, :, None] == bids[:, None]
    values = (same_bid * values[:, None]).sum(-1) / same_bid.sum(-1)
    # The missing intervals come last, and above every value, where they pool with nothing.
    fit = isotonic(np.where(bids > 0, values, 2 * values.max(1, keepdims=True)), np.ones(bids.shape))
    begins_block = bids > 0
    begins_block[:, 1:] &= fit[:, 1:] > fit[:, :-1] * (1 + 1e-9)
    firsts = (~begins_block).argsort(1, kind="stable")
    return Polyline(bids[rows, firsts], fit[rows, firsts], begins_block.sum(1))


def max_delivery_bids(bids: Floats, spends: Floats, target_spend: Floats) -> Floats:
    """Algorithm 2: f^-1(TS). The latest interval comes first."""
    f = pava(bids, spends)
    latest = bids[np.arange(len(bids)), (bids > 0).argmax(1)]
    blind = latest * clip(target_spend / (f.y[:, 0] + TINY), 1 / _BLIND_STEP, _BLIND_STEP)
    bid = f.inverse()(target_spend[:, None])[:, 0]
    return np.where(f.size > 1, clip(bid, f.x[:, 0] / _FURTHEST, bids.max(1) * _FURTHEST), blind)


def target_cost(*, budget: Floats, spent: Floats, cost_cap: Floats, conversions: Floats) -> Floats:
    """TC = B_t / (B / C - NC_t). Once the conversions pay for the whole budget, the cap cannot be passed."""
    needed = budget / cost_cap - conversions
    return np.where(needed > 0, (budget - spent) / np.maximum(needed, TINY), np.inf)


def cost_cap_bids(
    bids: Floats, spends: Floats, conversions: Floats, target_spend: Floats, cost: Floats
) -> tuple[Floats, Bools]:
    """Algorithm 3: the highest step with f(b) <= TS and f(b) / g(b) <= TC, and whether TC is what limits it.

    The printed answer when no step qualifies is 0, from which nothing more is learned: this halves the bid.
    """
    f, g = pava(bids, spends), pava(bids, conversions)
    steps = _FURTHEST * bids.max(1, keepdims=True) * np.arange(1, _SEARCH_STEPS + 1) / _SEARCH_STEPS
    spend = f(steps)
    affordable = spend <= target_spend[:, None]
    allowed = affordable & ((spend <= 0) | (spend / np.maximum(cost, TINY)[:, None] <= g(steps)))
    best = (steps * allowed).max(1)
    return np.maximum(best, f.x[:, 0] / _FURTHEST), best < (steps * affordable).max(1)
