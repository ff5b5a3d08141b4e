"""The flights, the auctions they meet, and the best that could have been done with them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from campaigns.engine.inputs import Floats
from campaigns.simulation import DAY_SECONDS, Auctions, Market, best_constant_bid

CYCLE_SECONDS = 600
# An audience that sleeps, commutes, and watches most in the evening. The engine's prior has no such day.
_WEEKDAY = np.interp(np.arange(24), [0, 4, 6, 8, 12, 15, 20, 23], [0.6, 0.12, 0.3, 1.0, 1.3, 1.1, 1.9, 1.1])
WEEK = np.outer([1, 1.05, 1, 1, 0.95, 0.8, 0.9], _WEEKDAY).ravel()
MARKET = Market(auctions_per_day=60_000, traffic=tuple(WEEK))
DAY_BUDGET = 30.0  # wins about an eighth of the auctions


@dataclass(frozen=True)
class Case:
    name: str
    days: float = 1
    opens: float = 0  # in days from a Monday's midnight
    market: Market = MARKET
    daily_limit: float | None = None  # times the mean day, beside a spread lifetime budget
    cost_cap: float | None = None
    pause: tuple[float, float] = (0, 0)  # in days from that midnight
    has_sibling: bool = False
    price_swing: tuple[float, float] = (0, 1)  # the log's standard deviation, and the hours it remembers
    rate_swing: tuple[float, float] = (0, 1)
    price_step: float = 1  # from noon of the first day

    @property
    def span(self) -> tuple[float, float]:
        return self.opens * DAY_SECONDS, (self.opens + self.days) * DAY_SECONDS

    @property
    def budget(self) -> float:
        return self.days * DAY_BUDGET

    def draw(self, seed: int) -> Auctions:
        rng = np.random.default_rng([seed, *self.name.encode()])
        start, end = self.span
        plain = self.market.draw(rng, start=start, end=end)
        time = plain.time
        price = plain.price * _wandering(rng, time, *self.price_swing)
        price *= np.where(time > start + DAY_SECONDS / 2, self.price_step, 1)
        rate = np.minimum(plain.rate * _wandering(rng, time, *self.rate_swing), 1)
        served = (time < self.pause[0] * DAY_SECONDS) | (time >= self.pause[1] * DAY_SECONDS)
        return Auctions(*(each[served] for each in (time, price, rate, 1.0 * (rng.random(len(time)) < rate))))

    def best_value(self, auctions: Auctions) -> float:
        """Of one bid for the whole flight, lowered on the days on which it would pass the daily limit."""
        if self.daily_limit:
            day, price = auctions.time // DAY_SECONDS, auctions.price.copy()
            for number in np.unique(day):
                today = auctions.between(number * DAY_SECONDS, (number + 1) * DAY_SECONDS)
                highest = best_constant_bid(today, budget=self.daily_limit * DAY_BUDGET).bid
                price[(day == number) & (auctions.lowest_bid > highest)] = np.inf
            auctions = Auctions(auctions.time, price, auctions.rate, auctions.converted)
        return best_constant_bid(auctions, budget=self.budget, cost_cap=self.cost_cap or np.inf).value


def _wandering(rng: np.random.Generator, time: Floats, size: float, hours: float) -> Floats:
    knots = np.arange(time[0] - 10 * hours * 3600, time[-1] + 300, 300)
    kept = np.exp(-300 / 3600 / hours)
    level = lfilter([size * np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(knots)))
    return np.exp(np.interp(time, knots, level))


SIBLING = Case("sibling", days=3)
CASES = (
    Case("First day"),
    Case("First day, flat traffic", market=replace(MARKET, traffic=(1.0,))),
    Case("First day, audience six hours later", market=replace(MARKET, traffic=tuple(np.roll(WEEK, 6)))),
    Case("First day beside an older campaign", opens=3, has_sibling=True),
    Case("Launch at 18:00, for 30 hours", opens=0.75, days=1.25),
    Case("First day, prices wander by the hour", price_swing=(0.25, 1.5)),
    Case("First day, prices and rates wander", price_swing=(0.15, 2), rate_swing=(0.3, 2)),
    Case("First day, prices double at noon", price_step=2),
    Case("First day under a cap", cost_cap=0.0105),
    Case("A week", days=7),
    Case("A week with a daily limit", days=7, daily_limit=1.5),
    Case("A week with a daily limit, paused for a day", days=7, daily_limit=1.5, pause=(2.5, 3.5)),
    Case("A week, prices wander by the hour", days=7, price_swing=(0.25, 1.5)),
    Case("A week, prices have a daily rhythm", days=7, market=replace(MARKET, price_swing=0.3)),
)
