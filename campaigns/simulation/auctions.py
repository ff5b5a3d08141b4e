"""Auctions, the rules they are sold under, and what a bid buys from them."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from campaigns.engine.inputs import Floats

_MOST_PAIRS = 2_000_000  # of a bid and an auction, in memory at once


@dataclass(frozen=True)
class Rules:
    """How the ad server pays, counts and reports."""

    first_price: bool = False
    view_seconds: float = 0  # a view is counted this long after its impression
    billed_per_view: bool = False  # only views are paid for, when they are counted
    stats_delay_seconds: float = 0  # between the end of a cycle and the arrival of its stat


PLAIN_RULES = Rules()


@dataclass(frozen=True)
class Auctions:
    """Auctions in time order. Prices are per impression, not CPM."""

    time: Floats  # seconds
    price: Floats  # the highest rival offer, or the reserve price
    rate: Floats  # the predicted conversions of one impression
    converted: Floats  # the conversions it really brings
    lowest_bid: Floats = field(init=False, repr=False)  # the lowest bid per conversion that wins

    def __post_init__(self) -> None:
        never = np.full(len(self.price), np.inf)
        with np.errstate(over="ignore"):
            lowest_bid = np.divide(self.price, self.rate, out=never, where=self.rate > 0)
        object.__setattr__(self, "lowest_bid", lowest_bid)

    def __len__(self) -> int:
        return len(self.price)

    def between(self, start: float, end: float) -> Self:
        """Those from `start` up to, but not at, `end`."""
        span = slice(*self.time.searchsorted((start, end)))
        return type(self)(self.time[span], self.price[span], self.rate[span], self.converted[span])


@dataclass(frozen=True)
class Purchase:
    """What bids bought. Each figure has the shape of the bids."""

    auctions: Floats  # entered
    impressions: Floats
    spend: Floats
    conversions: Floats  # counted
    value: Floats  # expected conversions: the sum of the rates won


def buy(
    auctions: Auctions, *, bid: ArrayLike, room: ArrayLike = np.inf, rules: Rules = PLAIN_RULES
) -> Purchase:
    """What a bid, or each of several, wins with `room` left under its spend ceiling.

    The server leaves the market at the first win that could pass the ceiling. A bid of 0 enters nothing.
    """
    shape = np.shape(bid)
    bids = np.asarray(bid, dtype=float).reshape(-1, 1)
    rooms = np.broadcast_to(room, shape).reshape(-1, 1)
    goods = np.stack(
        [np.ones(len(auctions)), _charges(auctions, rules), auctions.converted, auctions.rate], axis=1
    )
    step = 1 + _MOST_PAIRS // (len(auctions) + 1)
    totals = [
        _totals(auctions.lowest_bid, goods, bids[first : first + step], rooms[first : first + step], rules)
        for first in range(0, len(bids), step)
    ]
    return Purchase(*np.hstack(totals).reshape(5, *shape))


def _totals(lowest_bid: Floats, goods: Floats, bids: Floats, rooms: Floats, rules: Rules) -> Floats:
    won = (bids >= lowest_bid) & (bids > 0)
    entered = np.where(bids[:, 0] > 0, float(len(goods)), 0.0)
    factor = bids if rules.first_price else np.ones_like(bids)
    totals = won @ goods

    # Few bids come near their ceiling, so only those are followed auction by auction.
    reserve = bids[:, 0] * rules.billed_per_view
    near = np.flatnonzero(factor[:, 0] * totals[:, 1] + reserve > rooms[:, 0])
    if len(near):
        charged = won[near] * goods[:, 1]
        at_stake = np.cumsum(charged, axis=1)
        if rules.billed_per_view:  # the server cannot know whether this impression will be a view
            at_stake += np.where(won[near], 1 if rules.first_price else lowest_bid, 0) - charged
        within = np.logical_and.accumulate(factor[near] * at_stake <= rooms[near], axis=1)
        entered[near] = within.sum(axis=1)
        totals[near] = (won[near] & within) @ goods
    totals[:, 1] *= factor[:, 0]
    return np.vstack([entered, totals.T])


def _charges(auctions: Auctions, rules: Rules) -> Floats:
    """What winning each auction costs: in money under second price, in bids under first price."""
    if rules.first_price:
        return auctions.converted if rules.billed_per_view else auctions.rate
    if rules.billed_per_view:
        return np.where(np.isfinite(auctions.lowest_bid), auctions.lowest_bid, 0) * auctions.converted
    return auctions.price


@dataclass(frozen=True)
class Optimum:
    bid: float = 0
    impressions: float = 0
    spend: float = 0
    conversions: float = 0
    value: float = 0


def best_constant_bid(
    auctions: Auctions, *, budget: float, cost_cap: float = np.inf, rules: Rules = PLAIN_RULES
) -> Optimum:
    """The bid that wins the most value in hindsight, within the budget and the cap on counted conversions.

    Of the auctions that tie at that very bid it takes as many as the limits allow, as a bid that hovers
    there can. Taking all or none would set the bar too low on logs with whole-number prices.
    """
    order = np.argsort(auctions.lowest_bid, kind="stable")[: np.isfinite(auctions.lowest_bid).sum()]
    bid = auctions.lowest_bid[order]
    spend = np.cumsum(_charges(auctions, rules)[order]) * (bid if rules.first_price else 1)
    conversions = np.cumsum(auctions.converted[order])
    rounding = 1 + 1e-10  # a sum of equal prices must not miss a limit that it equals
    allowed = spend <= budget * rounding
    if np.isfinite(cost_cap):
        allowed &= spend <= cost_cap * conversions * rounding
    if not allowed.any():
        return Optimum()
    last = int(np.flatnonzero(allowed)[-1])
    return Optimum(
        bid=float(bid[last]),
        impressions=last + 1,
        spend=float(spend[last]),
        conversions=float(conversions[last]),
        value=float(auctions.rate[order[: last + 1]].sum()),
    )
