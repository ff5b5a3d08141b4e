"""Totals by hour for whoever embeds the engine, as the service keeps them in its database."""

import numpy as np

from campaigns.engine.inputs import HOUR, Floats, HourlyHistory


def hourly_history(*, starts: Floats, cycle_seconds: float, cycles: Floats, now: float) -> HourlyHistory:
    """Adds up the reported cycles, which come in order of time. Time 0 is a Monday's midnight.

    `cycles` is (6, cycles, campaigns): bid, requests, auctions, impressions, spend and conversions.
    """
    hours, firsts, counts = np.unique(
        (starts + cycle_seconds / 2) // HOUR, return_index=True, return_counts=True
    )
    totals = np.add.reduceat(np.concatenate([cycles[:1] * cycles[2], cycles[1:]]), firsts, 1)
    campaigns = cycles.shape[2]
    bid_total, requests, auctions, impressions, spend, conversions = totals.swapaxes(1, 2).reshape(6, -1)
    hour = np.tile(hours.astype(np.int64), campaigns)
    return HourlyHistory(
        campaigns=campaigns,
        campaign=np.repeat(np.arange(campaigns), len(hours)),
        days_ago=int(now // HOUR) // 24 - hour // 24,
        hour_of_week=hour % (7 * 24),
        covered_seconds=np.tile(counts * cycle_seconds, campaigns),
        bid=bid_total / np.maximum(auctions, 1),
        requests=requests,
        auctions=auctions,
        impressions=impressions,
        spend=spend,
        conversions=conversions,
        trusted=auctions > 0,
    )
