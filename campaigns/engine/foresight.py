"""What a buy would deliver on the market that a campaign has observed: `reach`, for any settings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from campaigns.engine.arrivals import unsettled
from campaigns.engine.buy import Buy
from campaigns.engine.control import outside_observed
from campaigns.engine.curves import Curves, standard_errors
from campaigns.engine.drift import expected_curves
from campaigns.engine.evidence import Evidence
from campaigns.engine.grid import OFFSETS, TINY, Lookup, add_up, clip, last_crossing
from campaigns.engine.inputs import (
    DAY,
    HOUR,
    Bools,
    Controller,
    Delivery,
    Floats,
    Forecast,
    HourlyHistory,
    Ints,
    Reports,
    Situation,
    SpecialDays,
    Spread,
)
from campaigns.engine.knowledge import take_in
from campaigns.engine.memory import Memory, states_of
from campaigns.engine.mpc import useful_offset
from campaigns.engine.outputs import Binding
from campaigns.engine.plan import look_ahead
from campaigns.engine.position import Position
from campaigns.engine.projection import EFFECTS, Estimate, estimate_from, take_rows
from campaigns.engine.reach import reach_of
from campaigns.engine.spread import later_days
from campaigns.engine.traffic import Traffic
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning
from campaigns.engine.weighted_days import usual_days_of, weighted_days_of

# A likely range allows for a market that moves this far in a week, as logarithms, and twice as far in four.
_PRICE_MOVE, _TRAFFIC_MOVE = 0.05, 0.1
_MOST_WEEKS = 4
_LIKELY_SIGMAS = 1.645  # of the curves' errors: nine times in ten
_LEVEL_DAYS = 7  # the memory of the level of traffic
_LATELY_SECONDS = 6 * HOUR  # how long the level of the last hours is taken to hold
_ALL = 0.98  # a limit that leaves this much of the spend does not count as one
_UNLIMITED = 1e30


@dataclass(frozen=True)
class Markets:
    """The market that each campaign has observed. It means nothing where `known` is false."""

    known: Bools
    curves: Curves
    auctions: Floats  # in a second of each hour of the week
    rhythm: Floats
    trust: Floats
    in_flight_spend: Floats
    in_flight_conversions: Floats


@dataclass(frozen=True)
class Outcomes:
    """How each buy that was played ends, counting what it has already spent and won."""

    spend: Floats
    conversions: Floats
    binding: Ints
    bid: Floats  # the least that gets all this
    offset: Floats  # the place on the grid at which the money goes
    auctions: Floats
    most_spend: Floats  # that its budgets allow


@dataclass(frozen=True)
class Foresight:
    """What a buy is likely to deliver on each market."""

    spend: Estimate
    conversions: Estimate
    binding: Ints
    extrapolated: Bools


def markets_of(
    situation: Situation,
    reports: Reports,
    memory: Memory,
    *,
    weeks: Floats,
    history: HourlyHistory,
    buy: Buy,
    tuning: Tuning = DEFAULT_TUNING,
) -> tuple[Markets, Evidence]:
    """The markets as they are expected to be during the buy, whether or not their campaigns still run.

    It takes what `decide` takes, and each campaign's week of traffic without its schedule.
    """
    now = situation.now
    going_on = replace(
        situation,
        period_start=np.minimum(situation.period_start, now),
        period_end=now + DAY,
        spread=None,
        goal=None,
    )
    before = states_of(memory)
    seen, states = take_in(going_on, unsettled(reports, before.progress), before, tuning)
    scheduled = situation.forecast.traffic
    usual_hour = scheduled.sum(1) / np.maximum((scheduled > 0).sum(1), 1)
    lately = seen.traffic.per_second / (usual_hour + TINY)
    start, end = np.full_like(now, buy.start), np.full_like(now, buy.end)
    level = _traffic_level(weeks, history, lately, entered=states.entry.share, seconds_ahead=end - now)
    markets = Markets(
        known=seen.curves.known & (level > 0),
        curves=_paying_as_observed(expected_curves(states.drift, going_on, seen.curves, start, end)),
        auctions=weeks * level[:, None],
        rhythm=situation.forecast.rhythm,
        trust=seen.horizon.trust,
        in_flight_spend=seen.position.unreported_spend,
        in_flight_conversions=seen.position.unreported_conversions,
    )
    return markets, seen.evidence


def _traffic_level(
    weeks: Floats, history: HourlyHistory, lately: Floats, *, entered: Floats, seconds_ahead: Floats
) -> Floats:
    """Auctions a second where `weeks` is 1. The level of the last hours says little of a week to come."""
    weight = np.exp(-history.days_ago / _LEVEL_DAYS)
    usual = weeks[history.campaign, history.hour_of_week] * history.covered_seconds
    requests, forecast, seconds = (
        add_up(history.campaign, values, history.campaigns)
        for values in (weight * history.requests, weight * usual, history.covered_seconds)
    )
    of_lately = np.maximum(_LATELY_SECONDS / seconds_ahead, _LATELY_SECONDS / (seconds + TINY))
    of_lately = np.minimum(of_lately, 1)
    return of_lately * lately + (1 - of_lately) * entered * requests / (forecast + TINY)


def _paying_as_observed(curves: Curves) -> Curves:
    """Where a win costs the whole bid, its price does not level off far from the observed bids."""
    whole_bid = curves.log_conversions + (curves.centre + curves.log_paid_share)[:, None] + OFFSETS
    moved = curves.first_price[:, None] * (whole_bid - curves.log_spend)
    return replace(curves, log_spend=curves.log_spend + moved)


def _errors(markets: Markets, evidence: Evidence, fitted: Outcomes, tuning: Tuning) -> Floats:
    """Gives `standard_errors`, except that once most auctions are won, a higher bid makes wins surer."""
    log_odds = markets.curves.log_odds
    offset = np.minimum(fitted.offset, np.maximum(last_crossing(log_odds), 0))
    errors = standard_errors(evidence, markets.curves, offset, fitted.auctions, tuning)
    lost_at_bid, lost_there = (expit(-Lookup(at[:, None])(log_odds)[:, 0]) for at in (fitted.offset, offset))
    errors[0] *= np.sqrt(lost_at_bid / (lost_there + TINY))
    return np.minimum(errors, 1)


def foresee(
    buy: Buy, markets: Markets, evidence: Evidence, *, now: float, tuning: Tuning = DEFAULT_TUNING
) -> Foresight:
    """The range comes from playing again with each factor of the curves off, and with the market moved."""
    count = len(markets.known)
    fitted = play([buy] * count, markets, tuning)
    time_scale = np.sqrt(min((buy.end - now) / (7 * DAY), _MOST_WEEKS))

    # For each cause, a move of log f, of log g and of the log bid that both belong to.
    moves = np.zeros((len(EFFECTS) + 2, 3, count))
    moves[:-2, :2] = (
        _LIKELY_SIGMAS * EFFECTS[:, :, None] * _errors(markets, evidence, fitted, tuning)[:, None]
    )
    moves[-2, [0, 1]] = _TRAFFIC_MOVE * time_scale
    moves[-1, [0, 2]] = _PRICE_MOVE * time_scale
    of_spend, of_conversions, of_bid = np.concatenate([moves, -moves]).transpose(1, 0, 2).reshape(3, -1)

    moved = take_rows(markets, np.tile(np.arange(count), 2 * len(moves)))
    curves = replace(
        moved.curves,
        centre=moved.curves.centre + of_bid,
        log_spend=moved.curves.log_spend + of_spend[:, None],
        log_conversions=moved.curves.log_conversions + of_conversions[:, None],
    )
    if_off = play([buy] * len(of_bid), replace(moved, curves=curves), tuning)
    return Foresight(
        spend=estimate_from(
            np.append(fitted.spend, if_off.spend).reshape(-1, count),
            least=buy.spent,
            most=np.maximum(fitted.most_spend, fitted.spend),
        ),
        conversions=estimate_from(
            np.append(fitted.conversions, if_off.conversions).reshape(-1, count),
            least=buy.conversions,
            most=max(buy.goal, buy.conversions),
        ),
        binding=fitted.binding,
        extrapolated=outside_observed(evidence, fitted.offset),
    )


def play(buys: Sequence[Buy], markets: Markets, tuning: Tuning = DEFAULT_TUNING) -> Outcomes:
    """Plays each buy on the market in its row. Buys that are played together have the same special days."""
    even = _play_evenly(buys, markets, tuning)
    # Where the market or a price limit sets the pace, no day can spend more than its even part.
    is_paced = np.isin(even.binding, [Binding.BUDGET.value, Binding.GOAL.value])
    is_paced &= [buy.is_spread and not buy.is_asap for buy in buys]
    if not (buys[0].weighted_days and is_paced.any()):
        return even
    days = [weighted_days_of(buy, auctions) for buy, auctions in zip(buys, markets.auctions, strict=True)]
    rows = np.repeat(np.arange(len(buys)), len(days[0]))
    alone = [replace(day, shut_days=()) for own in days for day in own]
    special = _play_evenly(alone, take_rows(markets, rows), tuning)
    spend, conversions, bindings, bids = (
        each.reshape(len(buys), -1)
        for each in (special.spend, special.conversions, special.binding, special.bid)
    )
    rest = [usual_days_of(buy, days[row], spend[row], conversions[row]) for row, buy in enumerate(buys)]
    usual = _play_evenly(rest, markets, tuning)
    all_spend, all_conversions = usual.spend + spend.sum(1), usual.conversions + conversions.sum(1)
    unspent = np.array([[day.budget for day in own] for own in days]) - spend
    unspent[np.isin(bindings, [Binding.BUDGET.value, Binding.GOAL.value])] = 0
    is_short = np.where(
        even.binding == Binding.GOAL.value,
        all_conversions < _ALL * even.conversions,
        all_spend < _ALL * even.spend,
    )
    worst = np.where(unspent.any(1), bindings[np.arange(len(buys)), unspent.argmax(1)], usual.binding)
    return replace(
        even,
        spend=np.where(is_paced, all_spend, even.spend),
        conversions=np.where(is_paced, all_conversions, even.conversions),
        binding=np.where(is_paced & is_short, worst, even.binding),
        bid=np.where(is_paced, np.maximum(usual.bid * (usual.spend > 0), bids.max(1)), even.bid),
    )


def _play_evenly(buys: Sequence[Buy], markets: Markets, tuning: Tuning) -> Outcomes:
    """Plays the highest steady bid that each buy's limits allow, whatever the weights of its days."""

    def column(name: str) -> Floats:
        return np.minimum([float(getattr(buy, name)) for buy in buys], _UNLIMITED)

    count, curves = len(buys), markets.curves
    auctions = markets.auctions * np.array([buy.is_open for buy in buys])
    budget, spent, won = column("budget"), column("spent"), column("conversions")
    no_limit = Spread(column("end"), budget, np.full(count, _UNLIMITED))
    situation = Situation(
        now=column("start"),
        cycle_seconds=np.full(count, HOUR),
        period_start=column("start"),
        period_end=np.minimum(column("first_day_end"), no_limit.end),
        budget=budget,
        spent=spent,
        conversions=won,
        cost_cap=column("cost_cap"),
        max_bid=column("max_bid"),
        initial_bid=np.full(count, np.nan),
        controller=np.full(count, Controller.MPC.value),
        delivery=np.full(count, Delivery.BEST_VALUE.value),
        forecast=Forecast(column("week_origin"), HOUR, auctions, markets.rhythm, _shut_days(buys)),
        spread=no_limit,
    )
    horizon = look_ahead(situation, markets.trust, tuning)
    per_second, none = auctions.sum(1) / np.maximum((auctions > 0).sum(1), 1), np.zeros(count)
    traffic = Traffic(per_second, none, per_second * horizon.remaining_traffic, none, none, none)
    left, wanted = np.maximum(budget - spent, 0), np.maximum(column("goal") - won, 0)
    position = Position(spent, won, none, none, budget, left)
    free = reach_of(situation, horizon, traffic, position, curves, curves, tuning)
    by_day = replace(situation, spread=replace(no_limit, daily_limit=column("daily_limit")))
    reach = reach_of(by_day, horizon, traffic, position, curves, curves, tuning)

    is_asap = column("is_asap") > 0
    highest = np.where(is_asap, free.highest, reach.highest)
    lasting = np.minimum(reach.offset_to_spend(left), reach.offset_to_win(wanted))
    offset = np.where((column("is_spread") > 0) & ~is_asap, np.minimum(lasting, highest), highest)
    spend, conversions = reach.at(offset)
    free_spend, free_conversions = free.at(offset)
    # In a hurry it does not lower its bid to make a day's budget last.
    conversions = np.where(is_asap, spend * free_conversions / free_spend, conversions)
    paid_for = np.minimum(free.offset_to_spend(spend), offset)
    bid_offset = np.maximum(reach.offset_to_spend(_ALL * spend), paid_for)
    is_held_back = spend < _ALL * reach.at(useful_offset(curves))[0]
    is_at_daily_limit = (spend < _ALL * free_spend) & ~is_held_back
    before_it_stops = clip(np.minimum(left / spend, wanted / conversions), 0, 1)
    spend, conversions = before_it_stops * spend, before_it_stops * conversions

    binding = np.where(is_asap, free.highest_binding, reach.highest_binding)
    binding = np.where(is_at_daily_limit | (spend >= _ALL * left), Binding.BUDGET.value, binding)
    later, repeats = later_days(situation, no_limit)
    days_allow = column("daily_limit") * (repeats * (later > 0)).sum(1)
    days_allow += np.where(horizon.remaining_traffic >= 1, np.maximum(column("daily_limit"), spent), spent)
    return Outcomes(
        most_spend=np.minimum(budget, days_allow),
        spend=spent + spend,
        conversions=won + conversions,
        binding=np.where(np.isclose(conversions, wanted), Binding.GOAL.value, binding),
        bid=np.exp(reach.log_bid + bid_offset),
        offset=np.where(is_asap, offset, paid_for) + horizon.price_now - horizon.price_mean,
        auctions=per_second * (no_limit.end - situation.now) * (auctions > 0).mean(1),
    )


def _shut_days(buys: Sequence[Buy]) -> SpecialDays | None:
    spans = np.array([buy.shut_days for buy in buys])
    return SpecialDays(spans[..., 0], spans[..., 1], np.zeros(spans.shape[:2])) if spans.size else None
