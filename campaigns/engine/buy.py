"""What an estimate is asked about."""

from collections.abc import Sequence
from dataclasses import dataclass

from campaigns.engine.inputs import Bools


@dataclass(frozen=True, kw_only=True)
class Buy:
    """What is left of a flight. A limit that is not set is inf."""

    start: float
    first_day_end: float
    end: float
    week_origin: float  # the Monday's midnight before the start
    is_open: Bools  # by hour of the week
    shut_days: Sequence[tuple[float, float]] = ()  # each one's start and end
    weighted_days: Sequence[tuple[float, float, float]] = ()  # the same, and a weight that is not 0 or 1
    budget: float  # with what is `spent`
    daily_limit: float
    goal: float  # with the `conversions` so far
    cost_cap: float
    max_bid: float
    spent: float = 0  # in the period that is under way
    conversions: float = 0
    is_spread: bool = True  # the budget is made to last until the end
    is_asap: bool = False
