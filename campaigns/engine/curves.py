"""Fits bid-to-spend f and bid-to-conversions g, per auction entered, to the pooled reports.

    f(b) = win rate(b) x price per win(b)        g(b) = win rate(b) x conversions per win(b)

Each factor starts from a prior shape, and is bent toward the long window's pools as far as their counts
justify. Weighted isotonic regression makes g and h = f / g monotone. The recent window sets their level.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from campaigns.engine.evidence import ANY_WINS, LONG, RECENT, Evidence
from campaigns.engine.grid import GAPS, MIDDLE, OFFSETS, TINY, Lookup, clip
from campaigns.engine.inputs import Bools, Floats, Ints
from campaigns.engine.landscape import Landscape
from campaigns.engine.slope import likely_conversions, win_slope
from campaigns.engine.smoothing import damped, influence, make_monotone, smooth
from campaigns.engine.tuning import Tuning
from campaigns.engine.win_curve import fit_log_odds

_RATE_SLOPE = -0.2  # a higher bid adds auctions with lower predicted rates
_PER_WIN_ROUGHNESS = np.array([0.03, 0.01])[:, None, None]  # of price, and of conversions
_PRICE_PRECISION = 3  # of one win's price, as a ratio to the mean
_PRIOR_WINS, _PRIOR_CONVERSIONS = 5.0, 300.0  # what a new level of spend, and of conversions, must outweigh
_CLEAR_SIGMAS = 2.5  # a change in conversions per win of this size is half believed
_SLOPE_ERRORS = np.array([[0.3], [0.1], [0.1]])  # of the priors for win rate, price and conversions
_SURELY_SECOND_PRICE, _SURELY_FIRST_PRICE = 0.85, 0.97  # cost over bid
_NOTHING = -50.0  # as a logarithm
_CONTESTED_WIN_RATE, _CHANCE_WINS = 0.9, 2  # a pool that wins more than this, and so many, shows no slope
_ALL_CONVERT = 0.99  # conversions per win
_LEAST_BEND, _MOST_BEND = 0.05, 1e3  # times the prior shape
_LEVEL_RANGE = (1e-3, 1e3)  # times what the shapes expect
_MOST_MISS = 1e6
_LEAST_DISPERSION = 0.01


@dataclass(frozen=True)
class Curves:
    """The fit on the grid, at the usual price level. It means nothing where `known` is false."""

    known: Bools  # something has been won and paid for
    centre: Floats
    slope: Floats  # the prior for `log_odds`
    log_odds: Floats  # of winning an auction
    log_spend: Floats
    log_conversions: Floats

    @cached_property
    def win_price(self) -> Floats:
        """What one win costs, near the last bid."""
        return np.exp(self.log_spend[:, MIDDLE]) / expit(self.log_odds[:, MIDDLE])

    @cached_property
    def log_paid_share(self) -> Floats:
        """A conversion's cost over its bid, near the last bid."""
        return self.log_spend[:, MIDDLE] - self.log_conversions[:, MIDDLE] - self.centre

    @cached_property
    def first_price(self) -> Floats:
        """From 0 to 1: how sure it is that a win costs the whole bid."""
        beyond = np.exp(self.log_paid_share) - _SURELY_SECOND_PRICE
        return clip(beyond / (_SURELY_FIRST_PRICE - _SURELY_SECOND_PRICE), 0, 1)

    def log_spend_at(self, log_bid: Floats, rows: Ints | None = None) -> Floats:
        """Reads log f at one bid of each campaign, or of each of `rows`."""
        centre = self.centre if rows is None else self.centre[rows]
        return Lookup((log_bid - centre)[:, None], rows)(self.log_spend)[:, 0]

    def moved(self, log_factor: Floats) -> "Curves":
        """The curves of a market where every bid buys so many times as much, at the same cost."""
        shift = log_factor[:, None]
        return replace(self, log_spend=self.log_spend + shift, log_conversions=self.log_conversions + shift)


def fit_curves(evidence: Evidence, restlessness: Floats, tuning: Tuning) -> Curves:
    centre, at_recent = evidence.centre, Lookup(evidence.offset[RECENT])
    spend_per_bid = evidence.spend[LONG] * np.exp(-centre[:, None] - evidence.offset[LONG])
    slope = _prior_slope(evidence, spend_per_bid, tuning)
    log_odds = fit_log_odds(evidence, at_recent, slope, restlessness, tuning)
    win_rate = expit(log_odds)

    price, rate = _per_win_shapes(evidence, win_rate, spend_per_bid.sum(1), restlessness, tuning)
    log_conversions, log_cost = make_monotone(np.log([win_rate * rate, price / rate]), evidence.wins[LONG])
    log_rate = log_conversions - np.log(win_rate)
    per_win = np.exp([at_recent(log_rate + log_cost), at_recent(log_rate)])
    spend_level, conversion_level = _log_levels(evidence, per_win)[..., None]
    return Curves(
        known=(evidence.final_wins[0, LONG].sum(1) >= ANY_WINS) & evidence.spend[LONG].any(1),
        centre=centre,
        slope=slope,
        log_odds=log_odds,
        log_spend=log_conversions + log_cost + spend_level,
        log_conversions=log_conversions + conversion_level,
    )


def landscape_of(evidence: Evidence, curves: Curves, price: Floats) -> Landscape:
    """The curves at the log price level `price`. Until known, they buy nothing, at the cost of the bid."""
    known, centre = curves.known[:, None], curves.centre
    whole = evidence.wins[LONG] / (evidence.final_wins[:, LONG] + TINY)
    return Landscape(
        centre=centre + price,
        log_spend=price[:, None] + np.where(known, curves.log_spend, _NOTHING + centre[:, None] + OFFSETS),
        log_conversions=np.where(known, curves.log_conversions, _NOTHING),
        pool_offset=evidence.offset[LONG],
        pool_auctions=evidence.auctions[LONG],
        pool_spend=whole[0] * evidence.spend[LONG] * np.exp(price)[:, None],
        pool_conversions=whole[1] * evidence.conversions[LONG],
    )


def standard_errors(
    evidence: Evidence, curves: Curves, offset: Floats, auctions: Floats, tuning: Tuning
) -> Floats:
    """The errors of a bid's log win rate, price per win and conversions per win, in so many more auctions.

    Each has three parts: the noise in the pools that the curve rests on there, a prior slope that is off on
    the way from them to the bid, and chance in the auctions to come.
    """
    at_bid = Lookup(offset[:, None])
    win_rate = expit(at_bid(curves.log_odds))
    rate = np.exp(at_bid(curves.log_conversions)) / win_rate
    per_win = np.array(
        [1 / (1 - win_rate + 1e-9), np.full_like(rate, _PRICE_PRECISION), rate / _dispersion(rate)]
    )
    roughness = np.concatenate([[[[tuning.win_roughness]]], _PER_WIN_ROUGHNESS])
    wins = np.concatenate([evidence.wins[None], evidence.final_wins])
    precision = per_win * wins[:, LONG]
    influences = influence(offset, precision, roughness)
    noise = (influences * influences / (precision + 1e-6)).sum(-1)
    noise[:2] += 1 / (2 * per_win[:2, :, 0] * wins[:2, RECENT].sum(-1) + TINY)  # these set their own level
    reach = offset - (influences * evidence.offset[LONG]).sum(-1)
    chance = 1 / (per_win * (auctions[:, None] * win_rate + 1) + TINY)
    return np.sqrt(noise + (_SLOPE_ERRORS * reach) ** 2 + chance[..., 0])


def _prior_slope(evidence: Evidence, spend_per_bid: Floats, tuning: Tuning) -> Floats:
    contested = evidence.wins[LONG] < _CONTESTED_WIN_RATE * evidence.auctions[LONG] + _CHANCE_WINS
    priced, counted = evidence.final_wins[:, LONG]
    return win_slope(
        spend_per_bid=(contested * spend_per_bid * counted / (priced + TINY)).sum(1),
        conversions=(contested * evidence.conversions[LONG]).sum(1),
        win_rate=evidence.wins[RECENT].sum(1) / (evidence.auctions[RECENT].sum(1) + 1),
        tuning=tuning,
    )


def _per_win_shapes(
    evidence: Evidence, win_rate: Floats, spend_per_bid: Floats, restlessness: Floats, tuning: Tuning
) -> Floats:
    """Price and conversions per win. The priors are powers of the bid that flatten once most is won."""
    offset, wins = evidence.offset[LONG], evidence.final_wins[:, LONG]
    totals = np.array([evidence.spend[LONG], evidence.conversions[LONG]])
    spend, conversions = totals.sum(-1)
    all_convert = conversions > _ALL_CONVERT * wins[1].sum(1)

    steepness = np.sqrt(1 - win_rate)
    reach = np.zeros(steepness.shape)
    ((steepness[:, 1:] + steepness[:, :-1]) * (GAPS / 2)).cumsum(1, out=reach[:, 1:])
    rate_slope = _RATE_SLOPE * ~all_convert
    slopes = np.array([tuning.cost_slope + rate_slope, rate_slope])[..., None]
    shapes = np.exp(slopes * (reach + steepness * (offset - OFFSETS)))
    exposure = wins * shapes
    priced, counted = exposure.sum(-1) + TINY

    wins_priced = (wins[0] * shapes[1]).sum(1) + TINY
    counted = counted + 1e-6 * wins_priced  # so that there is a rate before any conversion is final
    likely = likely_conversions(spend_per_bid=spend_per_bid * counted / wins_priced, conversions=conversions)
    rate = np.where(all_convert, conversions, likely) / counted
    scale = (np.array([spend / priced, rate]) + TINY)[..., None]

    expected = exposure * scale
    weight = np.array([_PRICE_PRECISION * wins[0], expected[1]])
    weight = damped(weight, restlessness)
    bend = smooth(np.minimum(totals / (expected + TINY), _MOST_BEND), weight, _PER_WIN_ROUGHNESS)
    bend += 1 - (bend * expected).sum(-1, keepdims=True) / (expected.sum(-1, keepdims=True) + TINY)
    return scale * np.exp(slopes * reach) * np.maximum(bend, _LEAST_BEND)


def _log_levels(evidence: Evidence, per_win: Floats) -> Floats:
    """How far the recent wins' spend, and their conversions, are above what the shapes expect.

    Dearer wins at the same bid are those with higher rates, so conversions go with spend. A cap turns 1% in
    cost into 3% in spend, so they depart from it only as far as chance does not explain.
    """
    priced, counted = evidence.final_wins[:, RECENT].sum(-1)
    spend, conversions = (evidence.final_wins[:, RECENT] * per_win).sum(-1) + TINY
    miss = clip(evidence.spend[RECENT].sum(1) / spend - 1, -1, _MOST_MISS)
    spend_level = clip(1 + miss * priced / (priced + _PRIOR_WINS), *_LEVEL_RANGE)

    conversions = conversions * spend_level
    count = conversions / _dispersion(conversions / (counted + TINY))
    miss = clip(evidence.conversions[RECENT].sum(1) / conversions - 1, -1, _MOST_MISS)
    sigmas = np.sqrt(2 * count) * miss  # a fading count has half the variance of a plain one
    belief = count / (count + _PRIOR_CONVERSIONS) * sigmas**4 / (sigmas**4 + _CLEAR_SIGMAS**4)
    return np.log([spend_level, spend_level * clip(1 + miss * belief, *_LEVEL_RANGE)])


def _dispersion(conversions_per_win: Floats) -> Floats:
    """A count of conversions' variance over its mean. It is small when most wins convert."""
    return clip(1 - conversions_per_win, _LEAST_DISPERSION, 1)
