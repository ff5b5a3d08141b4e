"""Fits bid-to-spend f and bid-to-conversions g, per auction entered, to the pooled reports.

    f(b) = win rate(b) x price per win(b)        g(b) = win rate(b) x conversions per win(b)

Each factor starts from a prior shape, is bent toward the long window's pools as far as their counts justify,
and is made monotone by weighted isotonic regression. The recent window then sets its level.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dptsv
from scipy.special import expit, logit

from campaigns.engine.evidence import LATEST, LONG, RECENT, Evidence
from campaigns.engine.grid import GAPS, NODES, OFFSETS, TINY, Lookup, clip
from campaigns.engine.inputs import Bools, Floats
from campaigns.engine.isotonic import isotonic
from campaigns.engine.tuning import Tuning

_MAX_LOG_ODDS = 25.0
_LEAST_SLOPE = (
    0.25  # of the prior's. Bids follow prices, so drifting prices make a curve look flatter than it is.
)
_RATE_SLOPE = -0.2  # a higher bid adds auctions with lower predicted rates
_PER_WIN_ROUGHNESS = np.array([0.1, 0.01])[:, None, None]  # of price, and of conversions
_USUAL_COST_PER_BID = 0.75
_PRIOR_CONVERSIONS = 5.0
_LEVEL_PRIOR = np.array([[5.0], [300.0]])  # wins, and conversions, that a change of level has to outweigh
_ORDINARY_DRIFT = 0.05  # a miss of this share is no surprise, however many wins it rests on


@dataclass(frozen=True)
class Curves:
    """On the grid, at the usual price level. They mean nothing where `known` is false."""

    known: Bools  # something has been won
    log_odds: Floats  # of winning an auction
    log_spend: Floats
    log_conversions: Floats
    surprise: Floats  # by how many standard deviations the latest wins miss the curve


def fit_curves(evidence: Evidence, centre: Floats, tuning: Tuning) -> Curves:
    at_recent = Lookup(evidence.offset[RECENT])
    auctions, wins = evidence.auctions[RECENT], evidence.wins[RECENT]
    log_odds = _win_shape(evidence, tuning)
    log_odds += _odds_shift(at_recent(log_odds), auctions, wins.sum(1), prior_wins=2.0)
    win_rate = expit(log_odds)

    price, rate = _per_win_shapes(evidence, win_rate, centre, tuning)
    shapes = np.log([win_rate * rate, price / rate])
    log_conversions, log_cost = _monotone(shapes, evidence.wins[LONG])

    log_win_rate = np.log(win_rate)
    per_win = np.exp(
        [at_recent(log_conversions + log_cost - log_win_rate), at_recent(log_conversions - log_win_rate)]
    )
    expected = (wins * per_win).sum(-1) + TINY
    seen = np.array([evidence.spend[RECENT].sum(1), evidence.conversions[RECENT].sum(1)])
    total_wins = wins.sum(1)
    counts = np.array([total_wins, expected[1] / clip(1 - expected[1] / (total_wins + TINY), 0.01, 1)])
    spend_level, conversion_level = np.log1p((seen / expected - 1) * counts / (counts + _LEVEL_PRIOR))
    return Curves(
        known=evidence.wins[LONG].sum(1) > 0.5,
        log_odds=log_odds,
        log_spend=log_conversions + log_cost + spend_level[:, None],
        log_conversions=log_conversions + conversion_level[:, None],
        surprise=_surprise(evidence, log_odds),
    )


def _win_shape(evidence: Evidence, tuning: Tuning) -> Floats:
    """Log odds of a win: a straight line in the log bid, plus a random walk fitted to the pools."""
    offset, auctions, wins = evidence.offset[LONG], evidence.auctions[LONG], evidence.wins[LONG]
    total = wins.sum(1)
    middle = ((wins * offset).sum(1) / (total + TINY))[:, None]
    line = tuning.win_slope * (offset - middle)
    start = logit((total + 0.5) / (auctions.sum(1) + 1))[:, None]
    bend = start + _odds_shift(line + start, auctions, total, prior_wins=0.5)
    observed = wins / (auctions + TINY)
    for _ in range(2):
        # A secant step on the binomial likelihood. Newton's would overshoot where a pool is far off the curve.
        fitted = clip(line + bend, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
        chance = expit(fitted)
        toward = chance + 0.95 * (observed - chance)
        step = logit(toward) - fitted
        slope = np.where(
            np.abs(step) > 1e-3, np.abs(toward - chance) / (np.abs(step) + TINY), chance * (1 - chance)
        )
        weight = auctions * slope
        bend = _smooth(bend + step, weight, tuning.win_roughness)
    least = _LEAST_SLOPE * tuning.win_slope * OFFSETS
    shape = least + _monotone(tuning.win_slope * (OFFSETS - middle) + bend - least, weight)
    return clip(shape, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)


def _odds_shift(log_odds: Floats, auctions: Floats, wins: Floats, *, prior_wins: float) -> Floats:
    """The change in log odds that makes the expected wins match the reported ones, nearly."""
    expected = (auctions * expit(log_odds)).sum(1)
    total = auctions.sum(1) + prior_wins
    odds = (
        (wins + prior_wins) * (total - expected) / ((expected + prior_wins) * np.maximum(total - wins, 0.1))
    )
    return np.log(odds)[:, None]


def _per_win_shapes(evidence: Evidence, win_rate: Floats, centre: Floats, tuning: Tuning) -> Floats:
    """Price and conversions per win. Both stop changing with the bid once every auction is won."""
    offset, wins = evidence.offset[LONG], evidence.wins[LONG]
    totals = np.array([evidence.spend[LONG], evidence.conversions[LONG]])
    total_wins = wins.sum(1) + TINY
    spend, conversions = totals.sum(-1)
    all_convert = conversions >= 0.99 * total_wins

    lost = 1 - win_rate
    reach = np.zeros_like(lost)
    ((lost[:, 1:] + lost[:, :-1]) * (GAPS / 2)).cumsum(1, out=reach[:, 1:])
    rate_slope = _RATE_SLOPE * ~all_convert
    slopes = np.array([tuning.cost_slope + rate_slope, rate_slope])[..., None]
    exposure = wins * np.exp(slopes * (reach + lost * (offset - OFFSETS)))

    # Until conversions come in, a conversion is taken to cost somewhat less than its bid. So is an unbilled one.
    usual_cost = _USUAL_COST_PER_BID * np.exp(centre + (wins * offset).sum(1) / total_wins)
    spend = np.where(spend > 0, spend, usual_cost * (conversions + 0.5))
    prior = _PRIOR_CONVERSIONS * ~all_convert
    conversions = (conversions + prior) / (1 + prior * usual_cost / spend) + TINY
    scale = (np.array([spend, conversions]) / (exposure.sum(-1) + TINY))[..., None]

    expected = exposure * scale
    weight = np.array([3 * wins, expected[1]])
    bend = _smooth(totals / (expected + TINY), weight, _PER_WIN_ROUGHNESS)
    bend += 1 - (bend * expected).sum(-1, keepdims=True) / (expected.sum(-1, keepdims=True) + TINY)
    return scale * np.exp(slopes * reach) * np.maximum(bend, 0.05)


def _smooth(values: Floats, weights: Floats, roughness: Floats | float) -> Floats:
    """Minimises sum of weight (fit - value)^2 + sum of (change in fit)^2 / (roughness x gap), row by row.

    All rows go into one tridiagonal system, with no link from the end of one to the start of the next.
    """
    links = np.zeros(values.shape)
    links[..., :-1] = 1 / (roughness * GAPS)
    weights = weights + 1e-9
    diagonal = weights + links
    diagonal[..., 1:] += links[..., :-1]
    return dptsv(diagonal.ravel(), -links.ravel()[:-1], (weights * values).ravel())[2].reshape(values.shape)


def _monotone(values: Floats, weights: Floats) -> Floats:
    """Isotonic regression of the rows that need it: most are already in order."""
    falling = (values[..., 1:] < values[..., :-1]).any(-1)
    if falling.any():
        values[falling] = isotonic(values[falling], weights[falling.nonzero()[-1]] + 1 / NODES)
    return values


def _surprise(evidence: Evidence, log_odds: Floats) -> Floats:
    chance = expit(Lookup(evidence.offset[LATEST])(log_odds))
    expected = (evidence.auctions[LATEST] * chance).sum(1)
    miss = 2 * np.abs(np.sqrt(evidence.wins[LATEST].sum(1) + 0.4) - np.sqrt(expected + 0.4))
    # Fading totals vary half as much as plain counts do.
    return miss / np.sqrt(0.6 + _ORDINARY_DRIFT**2 * expected)
