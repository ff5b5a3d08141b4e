"""Weighted isotonic regression of many short series at once."""

from functools import cache

import numpy as np

from campaigns.engine.inputs import Floats


def isotonic(values: Floats, weights: Floats) -> Floats:
    """The non-decreasing series nearest to each row of `values` in weighted least squares.

        fit[i] = max over s <= i of (min over t >= i of the weighted mean of values[s..t])

    This gives what pooling adjacent violators gives. It does more arithmetic, but has no loop that depends
    on the data, so a whole batch takes a few array operations. Weights must be above 0.
    """
    ordered, penalty = _triangles(values.shape[-1])
    # Axis -2 is the start s. Axis -1 is the end t, reversed, so that the minimum accumulates forwards.
    total = (ordered * (weights * values)[..., None, :]).cumsum(-1)
    weight = (ordered * weights[..., None, :]).cumsum(-1)
    means = total / (weight + (1 - ordered))
    lowest = np.minimum.accumulate(means[..., ::-1], -1)[..., ::-1]
    return (lowest + penalty).max(-2)


@cache
def _triangles(size: int) -> tuple[Floats, Floats]:
    ordered = np.triu(np.ones((size, size)))
    return ordered, np.where(ordered > 0, 0.0, -np.inf)
