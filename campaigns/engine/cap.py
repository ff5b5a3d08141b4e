"""The cost cap's part of the horizon problem: the highest bid that ends the period within it."""

import numpy as np
from scipy.special import expit

from campaigns.engine.curves import Curves
from campaigns.engine.grid import HUGE, MIDDLE, OFFSETS, TINY, clip, last_crossing
from campaigns.engine.inputs import Floats, Situation
from campaigns.engine.position import Position
from campaigns.engine.tuning import Tuning

# A few conversions are several per cent of a small campaign's cost, so up to this many its margin is wider.
_RESERVE, _RESERVE_SIGMAS = 16, 1.35
_FEWEST, _ENOUGH = 60, 120  # conversions that the budget buys at the cap
MOST_CAPS = 10  # an adjusted cap is at most this many times the cap
_MOST_MARGIN = 0.25  # of the period's conversions
_LEAST_CHANCE = 0.1  # the conversions' variance over their mean, even where every win converts


def cap_offsets(
    situation: Situation,
    position: Position,
    curves: Curves,
    spend: Floats,
    conversions: Floats,
    tuning: Tuning,
) -> Floats:
    """The bid's place on the grid with a margin for chance, and without: (2, campaigns).

    `spend` and `conversions` are what each node would buy until the period ends.
    """
    # In a period of a few dozen conversions the count is mostly chance. Steering by it gives up half the
    # delivery and holds the cap hardly more often, so there each bid is held to the cap by its expected cost.
    chance = clip(1 - np.exp(curves.log_conversions[:, MIDDLE]) / expit(curves.log_odds[:, MIDDLE]), 0, 1)
    bought = position.planned_budget / situation.cost_cap
    steerable = clip((bought / (chance + 1e-9) - _FEWEST) / (_ENOUGH - _FEWEST), 0, 1)
    owed = position.spent / situation.cost_cap
    at_end = (owed + steerable * (position.conversions - owed))[:, None] + conversions
    margin = steerable[:, None] * _margin(position, chance, conversions, tuning)

    cost = (position.spent[:, None] + spend + TINY) / (at_end + TINY)
    excess = np.log(cost / np.minimum(situation.cost_cap, HUGE)[:, None])
    with_margin = excess - np.log1p(-np.minimum(margin / (at_end + TINY), _MOST_MARGIN))
    # Where no bid will do, take the one that wins back the most. A lower one would only give up.
    won_back = conversions - spend / situation.cost_cap[:, None]
    nearest = OFFSETS[won_back.argmax(1)]
    return np.maximum([last_crossing(with_margin), last_crossing(excess)], nearest)


def adjusted_cap(situation: Situation, position: Position, spend: Floats) -> Floats:
    """C_t: the cost per conversion at which `spend` more ends the period on its cap."""
    cap = situation.cost_cap
    needed = (position.spent + spend) / cap - position.conversions
    spend = spend + TINY
    return cap * clip(spend / (np.minimum(cap, HUGE) * np.maximum(needed, TINY * TINY)), TINY, MOST_CAPS)


def _margin(position: Position, chance: Floats, conversions: Floats, tuning: Tuning) -> Floats:
    """The conversions not to count on, out of those in flight and to come.

    `chance` is their variance over their mean, which is small where most wins convert.
    """
    uncertain = np.maximum(conversions + position.unreported_conversions[:, None], 0)
    sigma = np.sqrt(np.maximum(chance, _LEAST_CHANCE)[:, None] * uncertain)
    reserve = np.minimum(_RESERVE_SIGMAS * sigma, _RESERVE * chance[:, None])
    return np.maximum(tuning.cap_margin_sigmas * sigma, reserve)
