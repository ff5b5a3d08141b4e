import numpy as np
import pytest
from sklearn.isotonic import isotonic_regression

from campaigns.engine.isotonic import isotonic


@pytest.mark.parametrize("size", [1, 2, 7, 25, 60])
def test_it_agrees_with_scikit_learn_on_random_weighted_series(size):
    rng = np.random.default_rng(size)
    values = rng.normal(size=(60, size)).round(1) + rng.uniform(-0.2, 0.4, (60, 1)) * np.arange(size)
    weights = rng.lognormal(0, 4, values.shape)
    expected = [isotonic_regression(y, sample_weight=w) for y, w in zip(values, weights, strict=True)]
    np.testing.assert_allclose(isotonic(values, weights), expected, atol=1e-9)


def test_violators_are_pooled_at_their_weighted_mean():
    assert isotonic(np.array([[1.0, 5, 2, 6]]), np.array([[1.0, 1, 2, 1]])).tolist() == [[1, 3, 3, 6]]
