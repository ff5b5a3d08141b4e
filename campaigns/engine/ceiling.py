"""The spend ceiling: what is thought to be spent, plus room for the next few cycles and for chance."""

import numpy as np

from campaigns.engine.inputs import DAY, Bools, Floats, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.mpc import Position
from campaigns.engine.plan import Horizon
from campaigns.engine.tuning import Tuning

_LEARNING_CYCLES = 1.5  # the most that a bad first bid can waste before a report shows it
_LEAST_DAYS = 0.002
_CHANCE_SIGMAS = 4
_UNREPORTED_ERROR = 0.2


def spend_ceiling(
    situation: Situation,
    horizon: Horizon,
    position: Position,
    memory: Memory,
    tuning: Tuning,
    *,
    cycle_spend: Floats,
    win_price: Floats,
    known: Bools,
) -> Floats:
    cycles = np.where(known, tuning.ceiling_cycles, _LEARNING_CYCLES)
    cycles = np.minimum(
        cycles, np.maximum(horizon.day_seconds / (24 * situation.cycle_seconds), _LEARNING_CYCLES)
    )
    expected = cycles * cycle_spend
    chance = _CHANCE_SIGMAS * np.sqrt(win_price * (expected + position.unreported_spend)) + 2 * win_price
    daily_budget = situation.budget * np.minimum(DAY / (situation.period_end - situation.period_start), 1)
    room = np.where(
        known,
        expected + chance + _UNREPORTED_ERROR * position.unreported_spend,
        np.maximum(np.maximum(expected, _LEAST_DAYS * daily_budget), win_price),
    )
    ceiling = np.minimum(position.spent + room, situation.budget)
    memory["ceiling"] = np.maximum(memory["ceiling"], ceiling)
    # A server stops at the win that would pass the ceiling, which is a little short of it.
    memory["standing_stop"] = ceiling - np.minimum(np.maximum(room / 4, 3 * win_price), room)
    return ceiling
