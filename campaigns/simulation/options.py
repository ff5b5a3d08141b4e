"""What a user can ask of the simulator, within which limits. The commands and the page are built from it."""

from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any

from campaigns.simulation.auctions import Rules
from campaigns.simulation.market import DAY_AND_NIGHT, DAY_SECONDS, HOUR_SECONDS, Market

AWARENESS, VIDEO_VIEWS = OBJECTIVES = ("awareness", "video_views")
SHORTEST_CYCLE_SECONDS = 2
SMALLEST_AMOUNT, LARGEST_AMOUNT = 1e-9, 1e12

# Over all the days of all episodes.
MOST_AUCTIONS = 200_000_000
MOST_CYCLES = 300_000
# In one episode or log.
MOST_EPISODE_CYCLES = 45_000


class SimulationError(ValueError):
    """The simulator refuses its input. `option` names the one to change, if it is one."""

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


@dataclass(frozen=True)
class Option:
    label: str
    help: str
    kind: type
    bounds: tuple[float, float] | None = None
    choices: tuple[Any, ...] | None = None

    @classmethod
    def of(cls, declared: Field[Any]) -> "Option":
        return declared.metadata["option"]

    def fault(self, value: Any) -> str | None:
        if self.choices and value not in self.choices:
            return f"Must be one of {', '.join(map(str, self.choices))}."
        if self.bounds and not self.bounds[0] <= value <= self.bounds[1]:
            low, high = (f"{bound:,.9f}".rstrip("0").rstrip(".") for bound in self.bounds)
            return f"Must be between {low} and {high}."
        return None


def option(default: Any, label: str, help: str, kind: type = float, **limits: Any) -> Any:
    return field(default=default, metadata={"option": Option(label, help, kind, **limits)})


def amount(default: Any, label: str, help: str) -> Any:
    return option(default, label, help, bounds=(SMALLEST_AMOUNT, LARGEST_AMOUNT))


def cycle(default: int | None, help: str) -> Any:
    return option(default, "Cycle (seconds)", help, int, bounds=(SHORTEST_CYCLE_SECONDS, HOUR_SECONDS))


@dataclass(frozen=True, kw_only=True)
class Options:
    initial_bid: float | None = amount(
        None,
        "Initial bid",
        "Every controller's first bid. Without one, the power of ten nearest the best bid.",
    )
    first_price: bool = option(
        False, "First price", "Winners pay what they offered, not the rival's price.", bool
    )
    view_seconds: int = option(
        0,
        "View length (seconds)",
        "Views are counted this long after the impression.",
        int,
        choices=(0, 2, 6, 15),
    )
    billed_per_view: bool = option(
        False, "Billed per view", "Only views are paid for, when they are counted.", bool
    )
    stats_delay_seconds: int = option(
        0,
        "Stats delay (seconds)",
        "How long after a cycle its stat arrives.",
        int,
        bounds=(0, 6 * HOUR_SECONDS),
    )
    no_forecast: bool = option(
        False,
        "No forecast",
        "Controllers learn the day's traffic as it comes, as a live campaign does.",
        bool,
    )
    seed: int = option(0, "Seed", "The same seed gives the same result.", int, bounds=(0, 2**32 - 1))

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if value is not None and (fault := Option.of(declared).fault(value)):
                raise SimulationError(fault, declared.name)

    def rules(self) -> Rules:
        return Rules(self.first_price, self.view_seconds, self.billed_per_view, self.stats_delay_seconds)

    def refuse_views_for(self, objective: str | None) -> None:
        for name in ("view_seconds", "billed_per_view"):
            if objective == AWARENESS and getattr(self, name):
                raise SimulationError("An awareness campaign buys impressions, not views.", name)


@dataclass(frozen=True, kw_only=True)
class SimulateOptions(Options):
    objective: str = option(VIDEO_VIEWS, "Objective", "What the campaign buys.", str, choices=OBJECTIVES)
    budget: float = amount(100, "Daily budget", "In the same currency as the prices.")
    cost_cap: float | None = amount(
        None,
        "Cost cap",
        "For the capped run. Without one, 90% of the best bid's cost under the budget alone.",
    )
    episodes: int = option(100, "Episodes", "How many times each controller plays.", int, bounds=(1, 1000))
    days: int = option(
        1,
        "Days",
        "Days in an episode. Controllers learn from each, and the last is scored.",
        int,
        bounds=(1, 14),
    )
    cycle_seconds: int = cycle(300, "The time between two decisions.")
    auctions: int = option(
        Market.auctions_per_day, "Auctions a day", "On average.", int, bounds=(1000, 5_000_000)
    )
    median_price_cpm: float = amount(
        9, "Median price (CPM)", "The highest rival offer, per thousand impressions."
    )
    price_sigma: float = option(
        Market.price_sigma, "Price spread", "The standard deviation of log price.", bounds=(0, 3)
    )
    median_rate: float = option(
        Market.median_rate,
        "Median view rate",
        "The share of impressions that become views.",
        bounds=(0.0001, 1),
    )
    rate_sigma: float = option(
        Market.rate_sigma, "View rate spread", "The standard deviation of log view rate.", bounds=(0, 3)
    )
    reserve_price_cpm: float = option(
        0, "Reserve price (CPM)", "No impression sells for less.", bounds=(0, LARGEST_AMOUNT)
    )
    price_swing: float = option(
        0, "Daily price swing", "0.4 makes evenings 40% dearer and mornings 40% cheaper.", bounds=(0, 0.9)
    )
    day_and_night: bool = option(
        False, "Day and night", "Afternoons have nine times the traffic of the small hours.", bool
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.refuse_views_for(self.objective)
        if DAY_SECONDS % self.cycle_seconds:
            raise SimulationError("Must divide a day evenly, as 15, 60 and 300 do.", "cycle_seconds")
        cycles = self.days * DAY_SECONDS // self.cycle_seconds
        for total, most, what, name in (
            (cycles, MOST_EPISODE_CYCLES, "cycles in an episode", "cycle_seconds"),
            (self.episodes * cycles, MOST_CYCLES, "cycles in all", "episodes"),
            (self.episodes * self.days * self.auctions, MOST_AUCTIONS, "auctions in all", "episodes"),
        ):
            if total > most:
                raise SimulationError(f"That makes {total:,} {what}, and the limit is {most:,}.", name)

    def market(self) -> Market:
        return Market(
            auctions_per_day=self.auctions,
            median_price=self.median_price_cpm / 1000,
            price_sigma=self.price_sigma,
            median_rate=None if self.objective == AWARENESS else self.median_rate,
            rate_sigma=self.rate_sigma,
            reserve_price=self.reserve_price_cpm / 1000,
            traffic=DAY_AND_NIGHT if self.day_and_night else Market.traffic,
            price_swing=self.price_swing,
        )


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(Options):
    objective: str | None = option(
        None,
        "Objective",
        "Awareness counts every impression; video views takes the log's rate as the view rate.",
        str,
        choices=OBJECTIVES,
    )
    budget: float = amount(MISSING, "Budget", "For the whole log, in the currency of its prices.")
    cost_cap: float | None = amount(None, "Cost cap", "Adds a run under this cap on the average cost.")
    cycle_seconds: int | None = cycle(None, "The time between two decisions. Without one, 1/480 of the log.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.refuse_views_for(self.objective)
