"""What the engine answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from campaigns.engine.inputs import Bools, Floats, Ints
from campaigns.engine.landscape import Landscape
from campaigns.engine.paper import Intervals


class Binding(IntEnum):
    """The constraint that kept the bid from being higher."""

    LEARNING = 0  # too little is known: the first bid, or the search for a bid that wins
    BUDGET = 1
    COST_CAP = 2
    MAX_BID = 3
    TRAFFIC = 4  # a higher bid would buy no more
    STEP = 5  # on its way to the planned bid, by a bounded step
    BUDGET_SPENT = 6  # nothing is left, or too little to buy anything
    GOAL = 7  # a higher bid would win more than the goal
    GOAL_REACHED = 8


@dataclass(frozen=True)
class Decisions:
    """Each campaign's decision. Projections run to the end of the period and include what is spent."""

    bid: Floats
    spend_ceiling: Floats
    target_spend: Floats  # for this cycle
    adjusted_cap: Floats  # what the rest of the period may cost per conversion; inf without a cap
    binding: Ints
    planned_bid: Floats  # the horizon's solution, before the step is bounded
    extrapolated: Bools  # the planned bid lies outside the bids observed
    unreported_spend: Floats
    cycle_auctions: Floats  # expected in this cycle
    remaining_auctions: Floats
    planned_spend: Floats  # what the plan has spent by now
    projected_spend: Floats
    projected_conversions: Floats
    landscape: Landscape
    # The budget, or this day's part of a spread one, or what a goal takes.
    planned_budget: Floats = field(default_factory=lambda: np.empty(0))
    # How many conversions of a goal are not expected by the end of the horizon.
    shortfall: Floats = field(default_factory=lambda: np.empty(0))
    # What binds the planned bid, which a bid that moves by steps has not reached yet.
    planned_binding: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # What the planned bid is expected to spend per auction over the horizon, over what `landscape` gives.
    solved_level: Floats = field(default_factory=lambda: np.empty(0))
    # The projection is only the plan, as nothing is known yet of what a bid buys.
    is_guess: Bools = field(default_factory=lambda: np.empty(0, bool))
    # By row, for the campaigns that the paper's controller decided.
    intervals: Mapping[int, Intervals] = field(default_factory=dict)
