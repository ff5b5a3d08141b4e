"""The demo's advertisers, campaigns and markets. All are invented."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from campaigns import dayparts
from campaigns.simulation import DAY_AND_NIGHT, Auctions, Market

SOURCE = "demo"
CYCLE_SECONDS = 10
PAST_DAYS = 2  # whole days before today that are played through the engine
HISTORY_DAYS = 21  # before today, for those with only a daily budget: two whole weeks, whatever the weekday

_AWARENESS, _VIDEO = "awareness", "video_views"
_WAKING_HOURS = dayparts.from_ranges({day: [[7, 23]] for day in dayparts.WEEKDAYS})


@dataclass(frozen=True)
class Brand:
    name: str
    currency: str
    timezone: str
    usual_cpm: float

    def market(self, objective: str, **traits: Any) -> Market:
        usual = Market(
            auctions_per_day=250_000,
            median_price=self.usual_cpm / 1000,
            median_rate=None,
            traffic=DAY_AND_NIGHT,
            price_swing=0.15,
        )
        if objective == _VIDEO:
            usual = replace(usual, median_price=2 * usual.median_price, median_rate=0.3)
        return replace(usual, **traits)


@dataclass(frozen=True)
class SharedBudget:
    """An order of one segment, or a monthly one."""

    slug: str
    name: str
    a_day: Decimal  # a demo begins on any day of a month, and should spend at the same pace
    is_monthly: bool = False


@dataclass(frozen=True)
class Example:
    slug: str
    brand: Brand
    name: str
    objective: str
    money: Mapping[str, str]
    traits: Mapping[str, Any] = field(default_factory=dict)  # where its market departs from the brand's
    edits: Mapping[timedelta, Mapping[str, str]] = field(default_factory=dict)  # by how long ago
    daypart: str = ""
    age: timedelta | None = None  # None: it began at a midnight, PAST_DAYS ago
    lead: timedelta = timedelta()  # from when it was made to its start
    flight: timedelta | None = None
    silent_for: timedelta | None = None  # its ad server stopped this long ago
    in_experiment: bool = False
    order: SharedBudget | None = None
    weight: float = 1
    goal: int | None = None
    platform_spend: float | None = None  # a day: a platform runs it, and only its daily reports come

    @property
    def has_history(self) -> bool:
        return not (self.flight or self.order)


def exact(money: Mapping[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(text) for name, text in money.items()}


_SODA = Brand("Moonberry Soda", "USD", "America/New_York", usual_cpm=7)
_BIKES = Brand("Cloudhopper Bikes", "EUR", "Europe/Berlin", usual_cpm=6)
_AIRLINE = Brand("Paper Dragon Airways", "JPY", "Asia/Tokyo", usual_cpm=800)
_SUMMER = SharedBudget("summer", "Summer push", a_day=Decimal(900))
_CITY = SharedBudget("city", "City bikes, every month", a_day=Decimal(300), is_monthly=True)

EXAMPLES = (
    Example(
        "always-on",
        _SODA,
        "Always-on awareness",
        _AWARENESS,
        {"daily_budget": "500", "initial_bid": "0.006"},
        traits={"auctions_per_day": 500_000, "price_swing": 0.25},
        edits={timedelta(hours=30): {"daily_budget": "600"}},
    ),
    Example(
        "fizz-film",
        _SODA,
        "Fizz film, 15 seconds",
        _VIDEO,
        {"daily_budget": "1200", "cost_cap": "0.03", "initial_bid": "0.035"},
        traits={"auctions_per_day": 300_000},
        edits={timedelta(hours=40): {"cost_cap": "0.026"}, timedelta(hours=3): {"daily_budget": "1500"}},
    ),
    Example(
        "teaser",
        _SODA,
        "New flavour teaser",
        _AWARENESS,
        {"lifetime_budget": "2500"},
        age=timedelta(minutes=8),
        flight=timedelta(days=7),
    ),
    Example(
        "recipe-sites",
        _SODA,
        "Recipe sites",
        _AWARENESS,
        {"daily_budget": "150", "initial_bid": "0.005"},
        traits={"auctions_per_day": 120_000},
        silent_for=timedelta(minutes=40),
    ),
    Example("sports", _SODA, "Summer: sports sites", _AWARENESS, {}, order=_SUMMER, weight=2),
    Example("music", _SODA, "Summer: music apps", _AWARENESS, {}, order=_SUMMER),
    Example(
        "festivals",
        _SODA,
        "Summer: festival guides",
        _AWARENESS,
        {"max_bid": "0.012"},
        traits={"auctions_per_day": 20_000},
        order=_SUMMER,
    ),
    Example(
        "new-year",
        _BIKES,
        "Next season preview",
        _AWARENESS,
        {"lifetime_budget": "30000", "daily_budget": "2000"},
        daypart=dayparts.from_ranges({day: [[0, 24]] for day in dayparts.WEEKDAYS[:5]}),
        lead=timedelta(days=6),
        flight=timedelta(days=28),
    ),
    Example(
        "social",
        _BIKES,
        "Social feeds, bought on a platform",
        _AWARENESS,
        {"lifetime_budget": "14000", "cost_cap": "0.006"},
        flight=timedelta(days=42),
        platform_spend=260,
    ),
    Example("commuters", _BIKES, "Commuter routes", _AWARENESS, {}, order=_CITY),
    Example(
        "winter-sun",
        _AIRLINE,
        "Winter sun, a million impressions",
        _AWARENESS,
        {"lifetime_budget": "600000"},
        flight=timedelta(days=21),
        goal=1_000_000,
    ),
    Example(
        "cargo-launch",
        _BIKES,
        "Cargo bike launch, daytime",
        _VIDEO,
        {"lifetime_budget": "7600", "initial_bid": "0.03"},
        edits={timedelta(hours=20): {"lifetime_budget": "8000"}},
        daypart=_WAKING_HOURS,
        flight=timedelta(days=14),
    ),
    Example(
        "alpine",
        _BIKES,
        "Alpine villages",
        _AWARENESS,
        {"daily_budget": "400", "initial_bid": "0.008"},
        traits={"auctions_per_day": 30_000},
    ),
    Example(
        "front-pages",
        _BIKES,
        "News front pages",
        _AWARENESS,
        {"daily_budget": "600", "max_bid": "0.008", "initial_bid": "0.007"},
        traits={"median_price": 0.014},
        edits={timedelta(hours=6): {"max_bid": "0.009"}},
    ),
    Example(
        "islands",
        _AIRLINE,
        "Island routes",
        _AWARENESS,
        {"daily_budget": "40000", "initial_bid": "0.6"},
        in_experiment=True,
    ),
    Example(
        "window-seat",
        _AIRLINE,
        "Window seat film",
        _VIDEO,
        {"daily_budget": "70000", "initial_bid": "4"},
        in_experiment=True,
    ),
    Example(
        "weekend",
        _AIRLINE,
        "Weekend fares, 6 seconds",
        _VIDEO,
        {"daily_budget": "60000", "cost_cap": "2.25", "initial_bid": "3.5"},
        in_experiment=True,
    ),
)

_BY_SLUG = {example.slug: example for example in EXAMPLES}
_BRANDS = {example.brand.name: example.brand for example in EXAMPLES}


def external_id_of(example: Example, starts_at: datetime) -> str:
    """The id holds the flight's start, as a flight that has ended is followed by another."""
    return f"demo/{example.slug}/{starts_at:%Y%m%d%H%M}"


def example_of(external_id: str) -> Example | None:
    match external_id.split("/"):
        case ["demo", slug, _]:
            return _BY_SLUG.get(slug)
    return None


@dataclass(frozen=True)
class Supply:
    """A market on an advertiser's clock."""

    market: Market
    timezone: str
    silent_for: timedelta | None

    def draw(self, rng: np.random.Generator, start: datetime, end: datetime) -> Auctions:
        on_the_wall = start.astimezone(ZoneInfo(self.timezone))
        seconds = (
            on_the_wall - on_the_wall.replace(hour=0, minute=0, second=0, microsecond=0)
        ).total_seconds()
        return self.market.draw(rng, start=seconds, end=seconds + (end - start).total_seconds())


def supply_for(*, external_id: str, advertiser: str, objective: str) -> Supply | None:
    """A campaign that a visitor adds to one of the brands gets that brand's usual market."""
    if example := example_of(external_id):
        if example.platform_spend:
            return None
        brand = example.brand
        return Supply(brand.market(objective, **example.traits), brand.timezone, example.silent_for)
    if known := _BRANDS.get(advertiser):
        return Supply(known.market(objective), known.timezone, None)
    return None
