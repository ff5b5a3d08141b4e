"""What campaigns could do with money between now and the end of their horizons."""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.control import decide_with_knowledge
from campaigns.engine.grid import OFFSETS, Lookup
from campaigns.engine.inputs import Bools, Floats, Ints, Reports, Situation
from campaigns.engine.knowledge import Knowledge
from campaigns.engine.memory import Memory, states_of
from campaigns.engine.outputs import Binding
from campaigns.engine.reach import Reach, reach_of
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning

_STUCK = [Binding.COST_CAP, Binding.MAX_BID, Binding.TRAFFIC]
_NEAR = np.array([[-0.3, 0.0, 0.3]])  # in log bid, around the last one
_FLAT = 1e-3  # a curve that rises less than this, as a logarithm, has met the daily limit
_FLATTEST_SLOPE = 0.5  # of log conversions against the log bid, which bounds the markup


@dataclass(frozen=True)
class Appetite:
    """What each campaign could spend, beyond what is reported and in flight."""

    in_flight: Floats
    most: Floats  # that it can spend; inf while nothing is known
    limit: Ints  # the `Binding` that sets `most`
    known: Bools
    log_price: Floats  # what one more conversion costs at the middle of the grid
    log_spend: Floats  # on the grid


@dataclass(frozen=True)
class GoalNeeds:
    """What it takes to win the rest of a goal, whatever the budgets, the cap and the maximum bid."""

    is_known: Bools  # the rest means nothing otherwise
    is_possible: Bools  # there is enough traffic
    most: Floats  # conversions that the traffic gives, beyond those reported
    bid: Floats
    spend: Floats  # beyond what is reported
    cost: Floats  # per conversion, over the period with all that is to come


def appetite_of(
    situation: Situation, reports: Reports, memory: Memory, tuning: Tuning = DEFAULT_TUNING
) -> Appetite:
    """Says what each campaign could spend, from the arguments of `decide`."""
    decisions, _, seen = decide_with_knowledge(situation, reports, states_of(memory), tuning)
    reach = _reach(situation, seen, tuning)
    known = seen.curves.known & (seen.traffic.per_second > 0)
    most, _ = reach.at(reach.highest)
    at_daily_limit = reach.at(reach.highest - _NEAR[0, -1])[0] > most * np.exp(-_FLAT)
    limit = np.where(at_daily_limit & (reach.highest > OFFSETS[1]), Binding.BUDGET, reach.highest_binding)

    no_traffic = seen.arrivals.heard & (seen.traffic.per_second <= 0)
    is_stuck = np.isin(decisions.binding, _STUCK) & seen.evidence.is_losing
    most = np.where(known, most, np.where(no_traffic | is_stuck, 0, np.inf))
    limit = np.where(known, limit, np.where(is_stuck, decisions.binding, Binding.TRAFFIC))
    by_goal = np.where(known, seen.goal_money, np.inf)
    return Appetite(
        in_flight=seen.position.unreported_spend,
        most=np.minimum(most, by_goal),
        limit=np.where(by_goal < most, Binding.GOAL, limit),
        known=known,
        log_price=reach.log_bid + np.log(_markup(seen)),
        log_spend=reach.log_spend,
    )


def goal_needs(
    situation: Situation, reports: Reports, memory: Memory, tuning: Tuning = DEFAULT_TUNING
) -> GoalNeeds:
    """Says what each goal needs, from the arguments of `decide` with the limits already lifted."""
    _, _, seen = decide_with_knowledge(situation, reports, states_of(memory), tuning)
    reach, position = _reach(situation, seen, tuning), seen.position
    offset = reach.offset_to_spend(seen.goal_money)
    spend, conversions = reach.at(offset)
    return GoalNeeds(
        is_known=seen.curves.known,
        is_possible=offset <= reach.highest,
        most=position.unreported_conversions + reach.at(reach.highest)[1],
        bid=np.exp(reach.log_bid + offset),
        spend=position.unreported_spend + spend,
        cost=(position.spent + spend) / (position.conversions + conversions),
    )


def _reach(situation: Situation, seen: Knowledge, tuning: Tuning) -> Reach:
    return seen.reach or reach_of(
        situation, seen.horizon, seen.traffic, seen.position, seen.expected, seen.later, tuning
    )


def _markup(seen: Knowledge) -> Floats:
    """The cost of one more conversion, f' / g', over the bid.

    Under second price it is 1, whatever the noise in the fitted slopes. Where wins cost the whole bid,
    one more conversion also raises the price of all the others.
    """
    curves = seen.curves
    near = Lookup(np.repeat(_NEAR, len(curves.centre), 0))
    log_conversions = near(curves.log_conversions)
    slope = (log_conversions[:, 2] - log_conversions[:, 0]) / np.ptp(_NEAR)
    return 1 + curves.first_price / np.maximum(slope, _FLATTEST_SLOPE)
