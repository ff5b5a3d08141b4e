"""The plan: how traffic, the price rhythm and the delivery mode spread a budget over its period."""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Delivery, Floats, Forecast, Ints, Situation
from campaigns.engine.tuning import Tuning

# At one bid, spend per auction goes roughly as the price level to this power.
PRICE_ELASTICITY = -1.5


@dataclass(frozen=True)
class Horizon:
    """The rest of the period. Traffic is in the forecast's unit; prices are log levels, 0 being usual."""

    cycle_traffic: Floats
    remaining_traffic: Floats
    pace: Floats  # how many times faster than traffic the delivery mode spends what remains
    cycle_share: Floats  # this cycle's part of what remains, at that pace
    planned_share: Floats  # of the budget, by now
    trust: Floats  # how much of the forecast rhythm is believed
    price_now: Floats
    price_mean: Floats  # over the traffic that this decision plans for
    price_spread: Floats
    day_pace: Floats | None = None  # the part of `pace` that special days set


def look_ahead(situation: Situation, trust: Floats, tuning: Tuning) -> Horizon:
    forecast, now, end = situation.forecast, situation.now, situation.period_end
    rows = np.arange(len(now))
    times = np.array([now, np.minimum(now + situation.cycle_seconds, end), end, situation.period_start])
    totals = _over_special_days(forecast.running_totals, forecast, rows, times, weighted=False)
    remaining, priced, squared = totals[:, 2] - totals[:, 0]
    remaining = np.maximum(remaining, 1e-6)
    cycle = clip(totals[0, 1] - totals[0, 0], 0, remaining)

    at_once = remaining / np.maximum(cycle, 1e-6)
    day_pace = _day_pace(situation, remaining)
    pace = np.minimum(_pace_in_period(situation, tuning) * (1 if day_pace is None else day_pace), at_once)
    pace = np.where(situation.delivery == Delivery.ASAP.value, at_once, pace)

    price_now = trust * log_price_at(forecast, rows, now)
    mean = priced / remaining
    steady = situation.delivery == Delivery.BEST_VALUE.value
    if forecast.has_rhythm.any() or forecast.special_days:
        planned = planned_shares(situation, trust, now[:, None], tuning)
    else:  # the same, from the totals at hand
        planned = _shares(situation, totals[0, [3, 2, 0]].T, tuning)
    return Horizon(
        cycle_traffic=cycle,
        remaining_traffic=remaining,
        pace=pace,
        cycle_share=pace * cycle / remaining,
        planned_share=planned[:, 0],
        trust=trust,
        price_now=price_now,
        price_mean=np.where(steady, trust * mean, price_now),
        price_spread=steady * trust * np.sqrt(np.maximum(squared / remaining - mean * mean, 0)),
        day_pace=day_pace,
    )


def _day_pace(situation: Situation, remaining: Floats) -> Floats | None:
    """Today's weight against the mean of the rest of the period. A period of one day has 1."""
    if not (special := situation.forecast.special_days):
        return None
    forecast, times = situation.forecast, np.array([situation.now, situation.period_end])
    until = _over_special_days(forecast.running_totals[:1], forecast, np.arange(len(remaining)), times)[0]
    pace = special.weight_at(situation.now) * remaining / np.maximum(until[1] - until[0], 1e-6)
    applies = (special.weights != 1).any(1) & (pace > 0) & (situation.delivery != Delivery.ASAP.value)
    return np.where(applies, pace, 1)


def _over_special_days(
    totals: Floats, forecast: Forecast, rows: Ints, times: Floats, *, weighted: bool = True
) -> Floats:
    """Gives `accumulated` with each special day scaled by its weight, or else only left out if shut."""
    usual = accumulated(totals, forecast, rows, times)
    if not (special := forecast.special_days):
        return usual
    starts, weights = special.starts[rows], special.weights[rows]
    within = clip(times[..., None], starts, special.ends[rows])
    begun, reached = (
        accumulated(totals, forecast, rows[..., None], np.broadcast_to(each, within.shape))
        for each in (starts, within)
    )
    return usual + ((reached - begun) * ((weights if weighted else weights > 0) - 1)).sum(-1)


def pace_of(situation: Situation, tuning: Tuning) -> Floats:
    """How many times faster than traffic it spends what remains.

    A goal keeps a little in hand: if the last days prove thin, catching up is dear, or cannot be done.
    """
    for_goal = np.where(situation.goal.left < np.inf, tuning.goal_pace, 1.0) if situation.goal else 1.0
    return np.where(situation.delivery == Delivery.AHEAD.value, tuning.ahead_pace, for_goal)


def _pace_in_period(situation: Situation, tuning: Tuning) -> Floats:
    """A spread flight runs ahead by giving more to its early days."""
    return np.where(situation.is_spread, 1.0, pace_of(situation, tuning))


def planned_shares(situation: Situation, trust: Floats, times: Floats, tuning: Tuning) -> Floats:
    """The share of the period's budget that the plan has spent by each of `times`, shaped (campaigns, k).

    As-soon-as-possible delivery has no schedule. Its line is the even one: the least it should have spent.
    """
    forecast = situation.forecast
    totals = forecast.running_totals[:1]
    if forecast.has_rhythm.any():
        power = PRICE_ELASTICITY * trust * (situation.delivery == Delivery.BEST_VALUE.value)
        weights = np.diff(totals) * np.exp(power[:, None] * forecast.log_prices)
        priced = np.concatenate([totals[..., :1], weights.cumsum(-1)], -1)
        totals = np.where(forecast.has_rhythm[:, None], priced, totals)
    times = np.concatenate([situation.period_start[:, None], situation.period_end[:, None], times], 1)
    return _shares(
        situation, _over_special_days(totals, forecast, np.arange(len(times))[:, None], times)[0], tuning
    )


def _shares(situation: Situation, until: Floats, tuning: Tuning) -> Floats:
    """`until` holds a running total at the period's start, at its end, and then at each time asked about."""
    share = clip((until[:, 2:] - until[:, :1]) / np.maximum(until[:, 1:2] - until[:, :1], TINY), 0, 1)
    pace = _pace_in_period(situation, tuning)[:, None]
    return np.where(pace > 1, 1 - (1 - share) ** pace, share)


def traffic_between(forecast: Forecast, rows: Ints, start: Floats, end: Floats) -> Floats:
    until = accumulated(forecast.running_totals[:1], forecast, rows, np.array([start, end]))[0]
    return np.maximum(until[1] - until[0], 0)


def open_traffic(forecast: Forecast, start: Floats, end: Floats) -> Floats:
    """Each campaign's forecast traffic between two times, without its shut days."""
    rows, times = np.arange(len(start)), np.array([start, end])
    until = _over_special_days(forecast.running_totals[:1], forecast, rows, times, weighted=False)[0]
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
