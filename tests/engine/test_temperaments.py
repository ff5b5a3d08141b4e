"""The filters alone, on series whose make-up is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from campaigns.engine import blank_memory
from campaigns.engine.memory import states_of
from campaigns.engine.temperaments import correct, predict

SERIES, READINGS = 100, 72  # half a day, at ten minutes each
NOISE = 0.05


def follow(levels):
    """The filters after these levels, (readings, series)."""
    rng, ones = np.random.default_rng(1), np.ones(SERIES)
    filters = states_of(blank_memory(SERIES)).drift.filters
    filters = predict(filters, days=30 * ones, shift=0 * ones, doubt=30 * ones)
    for level in levels:
        filters = predict(filters, days=ones / 144, shift=0 * ones, doubt=0 * ones)
        reading = level + rng.normal(0, NOISE, SERIES)
        filters = correct(filters, reading=reading, noise=NOISE**2 * ones, days=ones / 144)
    return filters


def swings(size, hours):
    kept = np.exp(-1 / 6 / hours)
    shocks = np.random.default_rng(0).normal(size=(100 + READINGS, SERIES))
    return lfilter([size * np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=0)[100:]


def rest_of_the_day(filters):
    return filters.mean_level(wait=np.zeros(SERIES), span=np.full(SERIES, 0.5))


def with_a_dear_hour(levels):
    return np.vstack([levels, np.full((6, SERIES), -0.7)])


@pytest.mark.parametrize("size", [0, 0.15, 0.4, 1.1])
def test_restlessness_is_the_size_of_the_swings(size):
    filters = follow(swings(size, 1.5))
    assert np.median(filters.restlessness) == pytest.approx(size, rel=0.3, abs=0.02)


def test_a_dear_hour_in_a_calm_market_is_a_jump_and_is_followed():
    filters = follow(with_a_dear_hour(swings(0, 1)))
    assert np.median(rest_of_the_day(filters)) == pytest.approx(-0.7, abs=0.05)


def test_the_same_hour_in_a_market_that_swings_is_waited_out():
    filters = follow(with_a_dear_hour(swings(0.4, 1.5)))
    assert np.median(filters.level) == pytest.approx(-0.7, abs=0.05)
    assert np.median(rest_of_the_day(filters)) > -0.25


def test_a_step_that_hides_among_clumps_shows_in_a_run_of_readings():
    clumps = np.random.default_rng(2).normal(0, 0.3, (READINGS + 12, SERIES))
    filters = follow(clumps + 0.8 * (np.arange(len(clumps)) >= READINGS)[:, None])
    assert np.median(rest_of_the_day(filters)) > 0.55


def test_a_swing_still_counts_for_the_next_minutes():
    filters = follow(with_a_dear_hour(swings(0.4, 1.5)))
    soon = filters.mean_level(wait=np.zeros(SERIES), span=np.full(SERIES, 1 / 288))
    assert np.median(soon) == pytest.approx(-0.7, abs=0.06)
