"""The spend ceiling: what is thought to be spent, plus room for the next few cycles and for chance."""

import numpy as np

from campaigns.engine.grid import clip
from campaigns.engine.inputs import DAY, Bools, Floats, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.plan import Horizon
from campaigns.engine.position import Position
from campaigns.engine.tuning import Tuning

_HINTED_CYCLES, _BLIND_CYCLES = 1.25, 0.6  # what a first bid may spend before a report shows how good it is
_LEAST_DAYS = 0.002
_CHANCE_SIGMAS = 4
_UNREPORTED_ERROR = 0.2


def spend_ceiling(
    situation: Situation,
    horizon: Horizon,
    position: Position,
    cycle_spend: Floats,
    win_price: Floats,
    known: Bools,
    memory: Memory,
    tuning: Tuning,
) -> Floats:
    cycles = clip(horizon.day_seconds / (48 * situation.cycle_seconds), 1.5, tuning.ceiling_cycles)
    cycles = np.where(known, cycles, np.where(situation.initial_bid > 0, _HINTED_CYCLES, _BLIND_CYCLES))
    expected = cycles * cycle_spend
    chance = _CHANCE_SIGMAS * np.sqrt(win_price * (expected + position.unreported_spend)) + 2 * win_price
    # Without curves, a win dearer than the plan's pace has to wait until the plan has saved up for it.
    saved = situation.budget * horizon.planned_share - situation.spent
    blind = np.maximum(np.maximum(expected, least_room(situation)), np.minimum(win_price, saved))
    room = np.where(known, expected + chance + _UNREPORTED_ERROR * position.unreported_spend, blind)
    ceiling = np.minimum(position.spent + room, situation.budget)
    memory["ceiling"] = np.maximum(memory["ceiling"], ceiling)
    # A server stops at the win that would pass the ceiling, which is a little short of it.
    memory["standing_stop"] = ceiling - np.minimum(np.maximum(room / 4, 3 * win_price), room)
    return ceiling


def least_room(situation: Situation) -> Floats:
    period_days = (situation.period_end - situation.period_start) / DAY
    return situation.budget * _LEAST_DAYS / np.maximum(period_days, 1)
