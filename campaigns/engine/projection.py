"""How a period will end: its remaining decisions, played ahead on the fitted curves.

A decision's own projection is cheap enough for every cycle, but holds one bid to the end. This follows a bid
that is meant to move, as under ahead delivery, and says how far off it may be.
"""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import TypeVar, cast

import numpy as np

from campaigns.engine.control import decide_with_knowledge
from campaigns.engine.curves import Curves, standard_errors
from campaigns.engine.grid import TINY, Lookup, clip
from campaigns.engine.inputs import NOT_BY_CAMPAIGN, Bools, Delivery, Floats, Ints, Reports, Situation
from campaigns.engine.knowledge import Knowledge
from campaigns.engine.memory import Memory, states_of
from campaigns.engine.mpc import solve_horizon
from campaigns.engine.outputs import Decisions
from campaigns.engine.plan import Horizon, look_ahead
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning

Batch = TypeVar("Batch")

CLOSE = 0.1  # as a share of the expected figure
_STEPS = 16
_RANGE_SIGMAS = 2.0
_RHYTHM_ERROR = 0.1  # in the prices to come, as a share of the rhythm's swing
# What an error in the win rate, in the price per win and in the conversions per win does to log f and log g.
EFFECTS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])


@dataclass(frozen=True)
class Estimate:
    """The range is for chance and for the error of the fit, not for a market that changes."""

    expected: Floats
    low: Floats
    high: Floats

    @property
    def is_close(self) -> Bools:
        return np.maximum(self.high - self.expected, self.expected - self.low) <= CLOSE * self.expected


@dataclass(frozen=True)
class Outlook:
    """How the period is likely to end, counting what is already spent."""

    decisions: Decisions  # the next ones
    spend: Estimate
    conversions: Estimate
    cost: Estimate  # 0 without conversions

    @property
    def rough(self) -> Bools:
        """Too little has been observed to hold every figure within CLOSE."""
        close = self.spend.is_close & self.conversions.is_close & self.cost.is_close
        return self.decisions.extrapolated | ~close


@dataclass(frozen=True)
class _Steps:
    """The horizons of each step of each campaign, ordered by step."""

    onward: Horizon  # from the step's start to the end of the period
    within: Horizon  # to the end of the step, with the mean and the spread of its prices


def outlook(
    situation: Situation, reports: Reports, memory: Memory, tuning: Tuning = DEFAULT_TUNING
) -> Outlook:
    """Plays ahead from the arguments of `decide`, and for the range again with each factor off."""
    decisions, _, seen = decide_with_knowledge(situation, reports, states_of(memory), tuning)
    steps = _steps(situation, seen.horizon.trust, tuning)
    as_fitted, (offset,) = _play_ahead(situation, seen, steps, np.zeros((1, 2, len(memory))), tuning)
    if_off, _ = _play_ahead(situation, seen, steps, _shifts(situation, seen, offset, tuning), tuning)
    played = np.concatenate([as_fitted, if_off], 1)
    projected = np.array([decisions.projected_spend, decisions.projected_conversions])
    spend, conversions = np.where(seen.known & (decisions.bid > 0), played, projected[:, None])
    cost = (conversions > 0) * spend / (conversions + TINY)
    return Outlook(
        decisions,
        spend=estimate_from(spend, least=situation.spent, most=np.maximum(situation.budget, situation.spent)),
        conversions=estimate_from(conversions, least=situation.conversions),
        cost=estimate_from(cost),
    )


def _steps(situation: Situation, trust: Floats, tuning: Tuning) -> _Steps:
    rows = np.tile(np.arange(len(trust)), _STEPS)
    edges = np.linspace(situation.now, situation.period_end, _STEPS + 1)
    onward = replace(take_rows(situation, rows), now=edges[:-1].ravel())
    steady = np.full(len(rows), Delivery.BEST_VALUE.value)
    within = replace(onward, period_end=edges[1:].ravel(), delivery=steady)
    return _Steps(look_ahead(onward, trust[rows], tuning), look_ahead(within, trust[rows], tuning))


def _shifts(situation: Situation, seen: Knowledge, offset: Floats, tuning: Tuning) -> Floats:
    """Moves of log f and log g, (plays, 2, campaigns): up by each error at `offset`, and then down."""
    errors = standard_errors(seen.evidence, seen.curves, offset, seen.traffic.remaining, tuning)
    in_prices = _RHYTHM_ERROR * seen.horizon.trust * situation.forecast.price_swing
    errors[:2] = np.hypot(errors[:2], in_prices)
    shifts = _RANGE_SIGMAS * EFFECTS[:, :, None] * np.minimum(errors, 1)[:, None]
    return np.concatenate([shifts, -shifts])


def _play_ahead(
    situation: Situation, seen: Knowledge, steps: _Steps, shifts: Floats, tuning: Tuning
) -> tuple[Floats, Floats]:
    """Final spend and conversions, (2, plays, campaigns), with log f and log g moved by each of `shifts`.

    Also the mean place on the grid at which the money goes. In other hours the same bid lies elsewhere on it.
    """
    rows = np.tile(np.arange(len(seen.known)), len(shifts))
    level = (seen.traffic.remaining / seen.horizon.remaining_traffic)[rows]
    situation = take_rows(situation, rows)
    traffic, position = take_rows(seen.traffic, rows), take_rows(seen.position, rows)
    curves = take_rows(seen.expected, rows)
    curves = replace(
        curves,
        log_spend=curves.log_spend + shifts[:, 0].reshape(-1, 1),
        log_conversions=curves.log_conversions + shifts[:, 1].reshape(-1, 1),
    )
    steady: Bools = situation.delivery == Delivery.BEST_VALUE.value
    to_come = np.zeros((2, len(rows)))  # spend, and spend times its offset

    for step_rows in rows + len(seen.known) * np.arange(_STEPS)[:, None]:
        horizon, step = take_rows(steps.onward, step_rows), take_rows(steps.within, step_rows)
        traffic = replace(traffic, remaining=level * horizon.remaining_traffic)
        # A step may span days, so it is played at two price levels that have its prices' mean and spread.
        sides = (1, -1) if step.price_spread.any() else (0,)
        bought = np.zeros((3, len(rows)))
        for price in (step.price_mean + side * step.price_spread for side in sides):
            priced = replace(horizon, price_now=price, price_mean=np.where(steady, horizon.price_mean, price))
            bid = solve_horizon(situation, priced, traffic, position, curves, tuning).bid
            bought += _per_auction(curves, np.log(bid + TINY) - price - curves.centre, price)
        bought *= level * step.remaining_traffic / len(sides)
        left = np.maximum(position.planned_budget - position.spent, 0)
        spend, conversions, spend_by_offset = bought * np.minimum(left / (bought[0] + TINY), 1)
        to_come += spend, spend_by_offset
        position = replace(
            position,
            spent=position.spent + spend,
            conversions=position.conversions + conversions,
            remaining_budget=np.maximum(left - spend, 0),
        )
    ends = np.array([position.spent, position.conversions, to_come[1] / (to_come[0] + TINY)])
    ends = ends.reshape(3, len(shifts), -1)
    return ends[:2], ends[2]


def _per_auction(curves: Curves, offset: Floats, price: Floats) -> Floats:
    at_bid = Lookup(offset[:, None])
    spend = np.exp(at_bid(curves.log_spend)[:, 0] + price)
    return np.array([spend, np.exp(at_bid(curves.log_conversions)[:, 0]), spend * offset])


def estimate_from(plays: Floats, *, least: Floats | float = 0, most: Floats | float = np.inf) -> Estimate:
    """The first play is on the curves as fitted. The others' errors are independent, so squares add up."""
    expected = plays[0]
    misses = (plays[1:] - expected).reshape(2, -1, len(expected))
    below, above = (np.linalg.norm(np.maximum(sign * misses, 0).max(0), axis=0) for sign in (-1, 1))
    return Estimate(*clip(np.array([expected, expected - below, expected + above]), least, most))


def take_rows(batch: Batch, rows: Ints) -> Batch:
    """These rows of every array in a dataclass."""
    if isinstance(batch, np.ndarray):
        return cast(Batch, batch[rows])
    if is_dataclass(batch) and not isinstance(batch, type):
        names = [each.name for each in fields(batch) if each.metadata != NOT_BY_CAMPAIGN]
        return replace(batch, **{name: take_rows(getattr(batch, name), rows) for name in names})
    return batch
