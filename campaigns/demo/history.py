"""The weeks before the demo's played past, so that a report has last week and the one before.

Playing them through the engine would take minutes. So each day is bought at the one steady bid that fits its
limits, on a sample of its auctions, and stored as hourly stats with no decisions.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

import numpy as np

from campaigns.demo.examples import SOURCE, Supply
from campaigns.localtime import HOUR, local_hour
from campaigns.models import Campaign
from campaigns.money import BID_STEP, PER_MILLE, round_down
from campaigns.services.ingest import Stat
from campaigns.simulation import best_constant_bid

_SAMPLE = 20_000
_DAILY_NOISE = 0.1  # of prices, so that no two weeks are alike
_PLATFORM_WEEK = (1.1, 1.15, 1.15, 1.1, 1.1, 0.7, 0.7)


def daily_reports(
    campaign: Campaign, *, a_day: float, cpm: float, since: datetime, until: datetime
) -> Iterator[Stat]:
    """A stat for each day as a platform gives it, with no bids or requests."""
    zone = campaign.advertiser.timezone
    day = local_hour(zone, since)
    while day.day_end <= until:
        spend, price = np.random.default_rng(day.day.toordinal()).lognormal(0, _DAILY_NOISE / 2, 2)
        spend *= a_day * _PLATFORM_WEEK[day.day.weekday()]
        yield Stat(
            campaign=campaign.pk,
            start=day.day_start,
            end=day.day_end,
            impressions=int(PER_MILLE * spend / (cpm * price)),
            spend=Decimal(f"{spend:.2f}"),
        )
        day = local_hour(zone, day.day_end)


def history_of(
    campaign: Campaign, supply: Supply, *, a_day: float, until: datetime, rng: np.random.Generator
) -> Iterator[Stat]:
    scale = max(supply.market.auctions_per_day // _SAMPLE, 1)
    day = local_hour(supply.timezone, campaign.starts_at)
    while day.day_end <= until:
        market = replace(
            supply.market,
            auctions_per_day=supply.market.auctions_per_day // scale,
            median_price=supply.market.median_price * rng.lognormal(0, _DAILY_NOISE),
        )
        auctions = market.draw(rng, end=(day.day_end - day.day_start).total_seconds())
        best = best_constant_bid(auctions, budget=a_day / scale, cost_cap=float(campaign.cost_cap or np.inf))
        bid = min(best.bid, float(campaign.max_bid or np.inf), np.quantile(auctions.lowest_bid, 0.99))
        won, hours = auctions.lowest_bid <= bid, (auctions.time // HOUR.seconds).astype(int)
        columns = np.ones(len(won)), won, won * auctions.price, won * auctions.converted
        for hour, (requests, wins, spend, conversions) in enumerate(
            scale * np.array([np.bincount(hours, column) for column in columns]).T
        ):
            yield Stat(
                campaign=campaign.pk,
                source=SOURCE,
                start=day.day_start + hour * HOUR,
                end=day.day_start + (hour + 1) * HOUR,
                bid=round_down(Decimal(bid), BID_STEP),
                requests=int(requests),
                auctions=int(requests),
                impressions=int(wins),
                spend=round_down(Decimal(spend)),
                conversions=Decimal(int(conversions)),
            )
        day = local_hour(supply.timezone, day.day_end)
