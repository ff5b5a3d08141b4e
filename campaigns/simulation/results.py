"""What a comparison of controllers finds, which is also the JSON output. Costs are per conversion."""

from dataclasses import dataclass
from typing import Any

from campaigns.money import CAP_TOLERANCE

OPTIMAL = "optimal"


@dataclass(frozen=True)
class Score:
    """One controller's mean over the episodes. Shares are fractions of 1."""

    controller: str
    budget_utilisation: float
    impressions: float
    conversions: float  # expected: the sum of the rates won
    cost: float | None  # None: nothing was won
    cost_above_optimal: float | None
    share_of_optimal: float | None  # conversions, against the best constant bid's; None if that won none
    share_margin: float | None  # half its 95% confidence interval; None for one episode
    bid_variance: float
    dark_share: float  # of the auctions, those that came after the last win
    worst_cost_to_cap: float | None  # cost per counted conversion over the cap, in the worst episode

    @property
    def broke_cap(self) -> bool:
        return (self.worst_cost_to_cap or 0) > 1 + CAP_TOLERANCE


@dataclass(frozen=True)
class Tuned:
    """A baseline's best setting on the practice episodes."""

    controller: str
    setting: dict[str, float]
    settings_tried: int


@dataclass(frozen=True)
class Run:
    """Every controller under one goal: maximum delivery, or a cost cap."""

    cost_cap: float | None
    scores: list[Score]
    tuned: list[Tuned]
    path_hours: list[float]
    bid_paths: dict[str, list[float]]  # in the first episode
    initial_bids: list[float]
    by_initial_bid: dict[str, list[Score]]


@dataclass(frozen=True)
class Comparison:
    title: str
    objective: str
    budget: float
    initial_bid: float
    options: dict[str, Any]  # as they were asked for
    setup: list[str]  # sentences that state the market and the method
    warnings: list[str]
    runs: list[Run]
