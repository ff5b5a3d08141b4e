"""The plan: how traffic, the price rhythm and the delivery mode spread a budget over its period."""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import DAY, Delivery, Floats, Forecast, Ints, Situation
from campaigns.engine.memory import Memory
from campaigns.engine.rhythm import rhythm_trust
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning

# At one bid, spend per auction goes roughly as the price level to this power. It only draws the plan line.
_PRICE_ELASTICITY = -1.5


@dataclass(frozen=True)
class Horizon:
    """The rest of the period. Traffic is in the forecast's unit; prices are log levels, 0 being usual."""

    day_seconds: Floats  # the time scale of the market: a day, or the period if that is shorter
    cycle_traffic: Floats
    remaining_traffic: Floats
    trust: Floats  # how much of the forecast rhythm is believed
    price_now: Floats
    price_mean: Floats  # over the traffic that this decision plans for
    price_spread: Floats


def look_ahead(situation: Situation, memory: Memory) -> Horizon:
    forecast, now, end = situation.forecast, situation.now, situation.period_end
    rows = np.arange(len(now))
    times = np.array([now, np.minimum(now + situation.cycle_seconds, end), end])
    totals = accumulated(forecast.running_totals, forecast, rows, times)
    remaining, priced, squared = totals[:, 2] - totals[:, 0]
    remaining = np.maximum(remaining, 1e-6)
    trust = rhythm_trust(memory)
    price_now = trust * log_price_at(forecast, rows, now)
    mean = priced / remaining
    steady = situation.delivery == Delivery.BEST_VALUE.value
    return Horizon(
        day_seconds=clip(end - situation.period_start, 20 * situation.cycle_seconds, DAY),
        cycle_traffic=np.maximum(totals[0, 1] - totals[0, 0], 0),
        remaining_traffic=remaining,
        trust=trust,
        price_now=price_now,
        price_mean=np.where(steady, trust * mean, price_now),
        price_spread=steady * trust * np.sqrt(np.maximum(squared / remaining - mean * mean, 0)),
    )


def plan_shares(
    situation: Situation, memory: Memory, times: Floats, tuning: Tuning = DEFAULT_TUNING
) -> Floats:
    """The share of the period's budget that the plan has spent by each of `times`, shaped (campaigns, k).

    As-soon-as-possible delivery has no schedule. Its line is the even one: the least it should have spent.
    """
    forecast = situation.forecast
    rows = np.arange(len(situation.now))[:, None]
    totals = forecast.running_totals[:1]
    power = _PRICE_ELASTICITY * rhythm_trust(memory) * (situation.delivery == Delivery.BEST_VALUE.value)
    if forecast.log_prices.any():
        weights = np.diff(totals) * np.exp(power[:, None] * forecast.log_prices)
        priced = np.concatenate([totals[..., :1], weights.cumsum(-1)], -1)
        has_rhythm = forecast.log_prices.any(1, keepdims=True)
        totals = np.where(has_rhythm, priced, totals)
    start, end = situation.period_start[:, None], situation.period_end[:, None]
    until = accumulated(totals, forecast, rows, np.concatenate([start, end, times], 1))[0]
    share = clip((until[:, 2:] - until[:, :1]) / np.maximum(until[:, 1:2] - until[:, :1], TINY), 0, 1)
    ahead = situation.delivery[:, None] == Delivery.AHEAD.value
    return np.where(ahead, 1 - (1 - share) ** tuning.ahead_pace, share)


def traffic_between(forecast: Forecast, rows: Ints, start: Floats, end: Floats) -> Floats:
    until = accumulated(forecast.running_totals[:1], forecast, rows, np.array([start, end]))[0]
    return np.maximum(until[1] - until[0], 0)


def log_price_at(forecast: Forecast, rows: Ints, times: Floats) -> Floats:
    slot = ((times - forecast.origin[rows]) // forecast.slot_seconds).astype(np.int64)
    return forecast.log_prices[rows, slot % forecast.traffic.shape[1]]


def accumulated(totals: Floats, forecast: Forecast, rows: Ints, times: Floats) -> Floats:
    """Running totals (series, campaigns, slots + 1) read at any times, as the grid repeats."""
    position = (times - forecast.origin[rows]) / forecast.slot_seconds
    whole = np.floor(position)
    laps, slot = np.divmod(whole.astype(np.int64), totals.shape[-1] - 1)
    first = rows * totals.shape[-1]
    flat = totals.reshape(len(totals), -1)
    index = first + slot
    before = flat.take(index, 1)
    lap = flat.take(index - slot + (totals.shape[-1] - 1), 1)
    return laps * lap + before + (position - whole) * (flat.take(index + 1, 1) - before)
