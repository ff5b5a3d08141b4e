"""A delivery goal, as money: what the lowest steady bid that wins it would spend. The rest paces that."""

from dataclasses import replace

import numpy as np

from campaigns.engine.curves import Curves
from campaigns.engine.grid import HUGE, TINY
from campaigns.engine.inputs import Bools, Delivery, Floats, Goal, Situation
from campaigns.engine.plan import Horizon
from campaigns.engine.position import Position
from campaigns.engine.reach import Reach
from campaigns.engine.traffic import Traffic

# One conversion short is a miss, while a few too many cost next to nothing. So it aims past the goal.
_BEYOND = 0.002
_CHANCE_SIGMAS = 2
_LEAST_OF_MARGIN = 0.25


def conversions_to_aim_at(goal: Goal, horizon: Horizon, position: Position) -> Floats:
    """The conversions to win beyond those in flight, which is inf without a goal."""
    has_goal = goal.left < np.inf
    left, whole = np.where(has_goal, [goal.left, goal.whole], 0)
    unanswered = left * horizon.cycle_traffic / horizon.remaining_traffic + position.unreported_conversions
    margin = _BEYOND * whole + _CHANCE_SIGMAS * np.sqrt(np.maximum(np.minimum(unanswered, left), 0))
    # An estimate alone never says that the goal is reached.
    aim = np.maximum(left + margin - position.unreported_conversions, margin * _LEAST_OF_MARGIN)
    return np.where(has_goal, aim, np.inf)


def in_a_hurry(reach: Reach, situation: Situation, curves: Curves, traffic: Traffic) -> Reach:
    """As-soon-as-possible delivery pays what it takes to win the rest in this cycle."""
    hurried = (situation.delivery == Delivery.ASAP.value)[:, None]
    auctions = np.log(traffic.cycle + TINY)[:, None]
    return replace(
        reach,
        log_spend=np.where(hurried, curves.log_spend + auctions, reach.log_spend),
        log_conversions=np.where(hurried, curves.log_conversions + auctions, reach.log_conversions),
    )


def money_for(conversions: Floats, reach: Reach, known: Bools, last_bid: Floats) -> Floats:
    """Without curves, all that is known of a conversion's cost is that it is at most the bid."""
    spend, won = reach.at(reach.offset_to_win(np.minimum(conversions, HUGE)))
    # Off the grid's ends the nearest node's cost stands, which out of reach gives more than can be spent.
    return conversions * np.where(known, spend / won, last_bid + TINY)
