"""The spend ceiling: what is thought to be spent, plus room for the next few cycles, a swing and chance."""

import numpy as np

from campaigns.engine.grid import clip
from campaigns.engine.inputs import DAY, Bools, Floats, Situation
from campaigns.engine.plan import Horizon
from campaigns.engine.position import Position
from campaigns.engine.tuning import Tuning

_HINTED_CYCLES, _BLIND_CYCLES = 1.25, 0.6  # what a first bid may spend before a report shows how good it is
_LEAST_DAYS = 0.002
_CHANCE_SIGMAS = 4
_UNREPORTED_ERROR = 0.2
_SWING_SIGMAS = 3
_MOST_FOR_A_SWING = 0.15  # of a day's budget
_HALF_HOURS = 48  # long cycles get room for half an hour...
_FEWEST_CYCLES = 1.5  # ...or for this many
_SPARE_WINS = 2
_STOP_SHARE, _STOP_WINS = 0.25, 3  # a server may stop this far short: a share of the room, or so many wins


def spend_ceiling(
    situation: Situation,
    horizon: Horizon,
    position: Position,
    cycle_spend: Floats,
    win_price: Floats,
    known: Bools,
    restlessness: Floats,
    tuning: Tuning,
    goal_money: Floats,
) -> tuple[Floats, Floats]:
    """The ceiling, and the spend at which it stops a server."""
    in_half_an_hour = situation.day_seconds / (_HALF_HOURS * situation.cycle_seconds)
    cycles = clip(in_half_an_hour, _FEWEST_CYCLES, tuning.ceiling_cycles)
    cycles = np.where(known, cycles, np.where(situation.initial_bid > 0, _HINTED_CYCLES, _BLIND_CYCLES))
    expected = cycles * cycle_spend
    spare = _SPARE_WINS * win_price
    chance = _CHANCE_SIGMAS * np.sqrt(win_price * (expected + position.unreported_spend)) + spare
    # Without curves, a win dearer than the plan's pace has to wait until the plan has saved up for it.
    saved = position.planned_budget * horizon.planned_share - situation.spent
    blind = np.maximum(np.maximum(expected, least_room(situation)), np.minimum(win_price, saved))
    # A cheap hour spends several times the usual. No later bid can buy it back, so the ceiling lets it.
    day_budget = position.planned_budget / _days(situation)
    cheap_hour = np.minimum(expected * np.expm1(_SWING_SIGMAS * restlessness), _MOST_FOR_A_SWING * day_budget)
    room = np.where(
        known, expected + cheap_hour + chance + _UNREPORTED_ERROR * position.unreported_spend, blind
    )
    room = np.minimum(room, goal_money + spare)
    ceiling = np.minimum(position.spent + room, situation.budget)
    # A server stops at the win that would pass the ceiling, which is a little short of it.
    return ceiling, ceiling - np.minimum(np.maximum(room * _STOP_SHARE, _STOP_WINS * win_price), room)


def least_room(situation: Situation) -> Floats:
    return situation.budget * _LEAST_DAYS / _days(situation)


def _days(situation: Situation) -> Floats:
    return np.maximum((situation.period_end - situation.period_start) / DAY, 1)
