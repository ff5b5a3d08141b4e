"""Algorithms 1 to 3 of Chen, Zhu, Xia and Wang (AdKDD 2026) as printed, guarded only where they are undefined."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from campaigns.engine.inputs import Floats

_SEARCH_STEPS = 2000
_BLIND_STEP = 1.2  # the most that the bid moves when the points give no slope
_FURTHEST = 2.0  # times beyond the bids seen; a line through two close points reaches below 0, or any height


@dataclass(frozen=True)
class Polyline:
    """Straight between its points, and straight on past the first two and the last two."""

    x: Floats
    y: Floats

    def __call__(self, at: Floats) -> Floats:
        if len(self.x) == 1:  # no slope is printed for one point: take the line through the origin
            return at * self.y[0] / self.x[0]
        left = np.minimum(np.maximum(self.x.searchsorted(at) - 1, 0), len(self.x) - 2)
        slope = (self.y[left + 1] - self.y[left]) / (self.x[left + 1] - self.x[left])
        return self.y[left] + (at - self.x[left]) * slope


def pava(bids: Floats, values: Floats) -> Polyline:
    """Algorithm 1. A merged block keeps its lowest bid. Equal bids, and equal values, are merged too."""
    bids, group, counts = np.unique(bids, return_inverse=True, return_counts=True)
    fit = isotonic_regression(np.bincount(group, values) / counts, weights=counts).x
    first = np.concatenate([[True], fit[1:] > fit[:-1]])
    return Polyline(bids[first], fit[first])


def max_delivery_bid(bids: Floats, spends: Floats, target_spend: float) -> float:
    """Algorithm 2: f^-1(TS)."""
    f = pava(bids, spends)
    if len(f.x) == 1:
        ratio = target_spend / f.y[0] if f.y[0] > 0 else np.inf
        return float(bids[-1] * np.clip(ratio, 1 / _BLIND_STEP, _BLIND_STEP))
    bid = Polyline(f.y, f.x)(np.array([target_spend]))[0]
    return float(np.clip(bid, bids.min() / _FURTHEST, bids.max() * _FURTHEST))


def target_cost(*, budget: float, spent: float, cost_cap: float, conversions: float) -> float:
    """TC = B_t / (B / C - NC_t). Once the conversions pay for the whole budget, the cap cannot be passed."""
    needed = budget / cost_cap - conversions
    return (budget - spent) / needed if needed > 0 else np.inf


def cost_cap_bid(
    bids: Floats, spends: Floats, conversions: Floats, target_spend: float, cost: float
) -> tuple[float, bool]:
    """Algorithm 3: the highest step with f(b) <= TS and f(b) / g(b) <= TC, and whether TC is what limits it.

    The printed answer when no step qualifies is 0, from which nothing more is learned: this halves the bid.
    """
    steps = np.linspace(0, bids.max() * _FURTHEST, _SEARCH_STEPS + 1)[1:]
    f, g = pava(bids, spends)(steps), pava(bids, conversions)(steps)
    affordable = f <= target_spend
    allowed = affordable & ((f <= 0) | (f / cost <= g))
    best = steps[allowed].max(initial=0.0)
    return float(max(best, bids.min() / _FURTHEST)), bool(best < steps[affordable].max(initial=0.0))
