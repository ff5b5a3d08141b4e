"""Weighted isotonic regression of many short series at once."""

import numpy as np

from campaigns.engine.inputs import Floats


def isotonic(values: Floats, weights: Floats) -> Floats:
    """The non-decreasing series nearest to each row of `values` in weighted least squares.

    It pools adjacent violators, all of every row in each pass, so a whole batch takes a few array
    operations. Weights must be above 0.
    """
    means, totals, weights = values.ravel(), (weights * values).ravel(), weights.ravel()
    first = np.arange(values.size)  # where each block begins
    begins_row = first % values.shape[-1] == 0
    while True:
        stays_apart = begins_row.copy()
        stays_apart[1:] |= means[1:] >= means[:-1]
        if len(blocks := stays_apart.nonzero()[0]) == len(first):
            return means.repeat(np.diff(first, append=values.size)).reshape(values.shape)
        totals, weights = np.add.reduceat(totals, blocks), np.add.reduceat(weights, blocks)
        means, first, begins_row = totals / weights, first[blocks], begins_row[blocks]
