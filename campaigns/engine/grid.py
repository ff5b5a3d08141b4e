"""The log bids at which curves are held: close together near a campaign's own bid, far apart away from it.

A curve is an array (campaigns, NODES) of values at centre + OFFSETS, and is linear between them.
"""

import numpy as np

from campaigns.engine.inputs import Bools, Floats, Ints

NODES = 25
MIDDLE = NODES // 2
_SCALE, _WIDENING = 0.031, 0.49  # these put the nodes from 1.5% apart to 250 times the bid
OFFSETS = _SCALE * np.sinh(_WIDENING * (np.arange(NODES) - MIDDLE))
GAPS = np.diff(OFFSETS)
TINY = 1e-30  # stands for zero under a logarithm or a fraction bar
HUGE = 1e30  # stands for infinity where that would give nan

_POSITIONS = np.arange(NODES, dtype=float)
_POSITIONS[-1] -= 1e-12  # so that every position has a node to its right
_EDGES = OFFSETS[:-1] + GAPS / 2


def nearest_node(offsets: Floats) -> Ints:
    return _EDGES.searchsorted(offsets)


class Lookup:
    """Reads curves at given offsets, shaped (campaigns, k). Past its ends a curve is flat.

    `rows` names the campaign of each row of `offsets`, where that is not one each and in order.
    """

    def __init__(self, offsets: Floats, rows: Ints | None = None) -> None:
        position = np.interp(offsets, OFFSETS, _POSITIONS)
        node = position.astype(np.int64)
        self._fraction = position - node
        self._left = node + NODES * (np.arange(len(offsets)) if rows is None else rows)[:, None]
        self._right = self._left + 1

    def __call__(self, curve: Floats) -> Floats:
        left = curve.take(self._left)
        return left + self._fraction * (curve.take(self._right) - left)


def last_crossing(excess: Floats) -> Floats:
    """The highest offset at which a curve is at most 0; the lowest node's if there is none."""
    within = excess <= 0
    within[:, 0] = True
    node = np.minimum(NODES - 1 - within[:, ::-1].argmax(1), NODES - 2)
    index = node + np.arange(0, excess.size, NODES)
    left, right = excess.take(index), excess.take(index + 1)
    fraction = np.where(right <= 0, 1.0, np.maximum(-left, 0) / np.maximum(right - left, TINY))
    return OFFSETS[node] + fraction * GAPS[node]


def clip(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """`np.clip` at a third of its cost on small arrays."""
    return np.minimum(np.maximum(values, low), high)


def add_up(cells: Ints, values: Floats | Bools, size: int) -> Floats:
    """The sum of the values in each of `size` cells. `np.bincount` gives integers when there are none."""
    return np.bincount(cells, values, size).astype(np.float64, copy=False)
