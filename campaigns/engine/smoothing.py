"""The operations that turn noisy pools into a curve on the grid."""

import numpy as np
from scipy.linalg.lapack import dptsv

from campaigns.engine.grid import GAPS, NODES, OFFSETS
from campaigns.engine.inputs import Floats
from campaigns.engine.isotonic import isotonic


def smooth(values: Floats, weights: Floats, roughness: Floats | float) -> Floats:
    """Minimises  sum of weight (fit - value)^2 + sum of (change in fit)^2 / (roughness x gap)  row by row.

    All rows go into one tridiagonal system, with no link from the end of one to the start of the next.
    """
    links = np.zeros(values.shape)
    links[..., :-1] = 1 / (roughness * GAPS)
    weights = weights + 1e-9
    diagonal = weights + links
    diagonal[..., 1:] += links[..., :-1]
    return dptsv(diagonal.ravel(), -links.ravel()[:-1], (weights * values).ravel())[2].reshape(values.shape)


def damped(weights: Floats, restlessness: Floats) -> Floats:
    """In a restless market pools differ by when their bids were served, however many auctions they hold."""
    return weights / (1 + weights.sum(-1, keepdims=True) * restlessness[:, None] ** 2)


def influence(offsets: Floats, weights: Floats, roughness: Floats | float) -> Floats:
    """Each node's weight in what `smooth` fits at `offsets`, which has one for each campaign."""
    reading = np.stack([np.interp(offsets, OFFSETS, node) for node in np.eye(NODES)], -1)
    weights = weights + 1e-6
    return weights * smooth(reading / weights, weights, roughness)  # the system is symmetric


def make_monotone(values: Floats, weights: Floats) -> Floats:
    """Isotonic regression, in place, of the rows that need it: most are already in order.

    `weights` is (campaigns, NODES). `values` may have a further axis in front.
    """
    falling = np.asarray((values[..., 1:] < values[..., :-1]).any(-1))
    if falling.any():
        values[falling] = isotonic(values[falling], weights[falling.nonzero()[-1]] + 1 / NODES)
    return values
