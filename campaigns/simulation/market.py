"""The paper's market: log-normal view rates and prices, with a daily rhythm if asked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from campaigns.simulation.auctions import Auctions

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS

# Quiet at 04:00 and nine times as busy at 16:00.
DAY_AND_NIGHT = tuple(1 - 0.8 * np.cos(2 * np.pi * (np.arange(24) - 3.5) / 24))


@dataclass(frozen=True)
class Market:
    auctions_per_day: int = 200_000
    median_price: float = 0.009  # per impression
    price_sigma: float = 0.6
    median_rate: float | None = 0.22  # None: awareness, where every impression is a conversion
    rate_sigma: float = 0.4
    reserve_price: float = 0
    traffic: Sequence[float] = (1.0,)  # a weight for each hour, repeating: 24 make a day, 168 a week
    price_swing: float = 0  # 0.4: prices are 40% higher at 18:00 and 40% lower at 06:00

    def draw(
        self, seed: int | Sequence[int] | np.random.Generator, *, start: float = 0, end: float = DAY_SECONDS
    ) -> Auctions:
        """The auctions between two times, in seconds since a midnight."""
        rng = np.random.default_rng(seed)
        weight = np.asarray(self.traffic) / np.mean(self.traffic)
        busiest = self.auctions_per_day * weight.max() * (end - start) / DAY_SECONDS
        time = np.sort(rng.uniform(start, end, rng.poisson(busiest)))
        hour = (time // HOUR_SECONDS).astype(int) % len(weight)
        time = time[rng.random(len(time)) * weight.max() < weight[hour]]

        level = self.median_price * (1 - self.price_swing * np.sin(2 * np.pi * time / DAY_SECONDS))
        price = np.maximum(level * rng.lognormal(0, self.price_sigma, len(time)), self.reserve_price)
        if self.median_rate is None:
            ones = np.ones(len(time))
            return Auctions(time, price, ones, ones)
        rate = np.minimum(self.median_rate * rng.lognormal(0, self.rate_sigma, len(time)), 1)
        return Auctions(time, price, rate, (rng.random(len(time)) < rate).astype(float))
