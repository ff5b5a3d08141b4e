"""What a campaign would spend and win, on its own market or on that of its advertiser's other campaigns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

import numpy as np

from campaigns import display, engine
from campaigns.engine.buy import Buy
from campaigns.engine.evidence import Evidence
from campaigns.engine.foresight import Markets, foresee, markets_of, play
from campaigns.engine.projection import take_rows
from campaigns.models import Campaign
from campaigns.money import FULL_DELIVERY, GOAL_TOLERANCE, three_digits
from campaigns.selectors.buys import Scope, scope_of
from campaigns.selectors.hours import hourly_history
from campaigns.selectors.lanes import Lane, engine_inputs, weeks_of
from campaigns.selectors.siblings import observed_siblings
from campaigns.selectors.standings import Standing, standings

MOST_MARKETS = 5
_BUDGET_FACTORS = (0.25, 0.5, 0.75, 1, 1.5, 2, 4)
_HEADROOM = 1.05  # so that a suggested limit does not sit on the very edge


@dataclass(frozen=True)
class Likely:
    low: float
    high: float


@dataclass(frozen=True)
class Source:
    """A campaign whose stats an estimate rests on."""

    id: int
    name: str
    reported_until: datetime | None


@dataclass(frozen=True)
class Step:
    """What another budget buys."""

    budget: float
    spend: float
    conversions: float
    is_chosen: bool

    @property
    def cost(self) -> float | None:
        return _cost(self.spend, self.conversions)


@dataclass(frozen=True)
class Advice:
    """A setting that cannot work, and a value for it that can."""

    setting: str  # a field of Campaign
    value: Decimal
    text: str


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """With no evidence `basis` is "none", and there are no figures."""

    scope: Scope
    basis: str = "none"  # or "curves", its own, or "siblings"
    rests_on: Sequence[Source] = ()
    spend: float | None = None
    conversions: float | None = None
    likely_spend: Likely | None = None
    likely_conversions: Likely | None = None
    limited_by: str | None = None
    extrapolated: bool = False  # its bid lies outside those observed
    budgets: Sequence[Step] = ()
    warnings: Sequence[Advice] = ()

    @property
    def cost(self) -> float | None:
        return _cost(self.spend or 0, self.conversions or 0)


def estimate_of(
    campaign: Campaign, *, now: datetime, standing: Standing | None = None, like: Campaign | None = None
) -> Estimate | None:
    """The estimate on the market of `like`, or else its own, or else its siblings'. None if it has ended.

    The settings are those of `campaign`, which may be unsaved. A saved one passes its `standing`, so that
    what it has spent and learned counts. Of several siblings, the middle one gives the figures.
    """
    if not (scope := scope_of(campaign, standing, now=now)):
        return None
    observed = None
    if standing and standing.reported_until:
        observed = _observed([standing], scope)
    if observed:
        markets = observed.markets
        buy = scope.buy
        if buy.start == now.timestamp():
            in_flight = min(markets.in_flight_spend.item(), max(buy.budget - buy.spent, 0))
            won = buy.conversions + markets.in_flight_conversions.item()
            scope = replace(scope, buy=replace(buy, spent=buy.spent + in_flight, conversions=won))
        if not like:
            return _estimated(campaign, scope, observed, basis="curves", now=now)
    ids = [like.pk] if like else list(observed_siblings(campaign).values_list("pk", flat=True)[:MOST_MARKETS])
    others = standings(now=now, campaign_ids=ids, advertiser_ids=[campaign.advertiser_id]) if ids else []
    if not (others and (observed := _observed(others, scope))):
        return Estimate(scope=scope)
    return _estimated(campaign, scope, observed, basis="siblings", now=now)


def estimate_for(standing: Standing) -> Estimate | None:
    """`estimate_of` a stored campaign as it is. With no stats of its own, it rests on its siblings'."""
    campaign = Campaign.objects.select_related("advertiser", "order").get(pk=standing.campaign_id)
    return estimate_of(campaign, now=standing.now, standing=standing)


@dataclass(frozen=True)
class _Observed:
    standings: Sequence[Standing]
    markets: Markets
    evidence: Evidence


def _observed(sources: Sequence[Standing], scope: Scope) -> _Observed | None:
    """The markets that these campaigns have seen, or None if none of them has curves."""
    inputs = engine_inputs([Lane(s) for s in sources])
    ids = [s.campaign_id for s in sources]
    history = hourly_history(ids, sources[0].timezone, sources[0].now)
    markets, evidence = markets_of(*inputs, weeks=weeks_of(ids), history=history, buy=scope.buy)
    return _Observed(sources, markets, evidence) if markets.known.any() else None


def _estimated(
    campaign: Campaign, scope: Scope, observed: _Observed, *, basis: str, now: datetime
) -> Estimate:
    seen = foresee(scope.buy, observed.markets, observed.evidence, now=now.timestamp())
    rows = np.flatnonzero(observed.markets.known).tolist()
    # Campaigns that all reach a goal differ only in what it costs.
    ranked = sorted(rows, key=lambda row: (seen.conversions.expected[row].round(), -seen.spend.expected[row]))
    middle = ranked[(len(ranked) - 1) // 2]
    market = take_rows(observed.markets, np.array([middle]))

    def likely(figure: engine.Estimate, earlier: float) -> Likely:
        return Likely(earlier + float(figure.low[rows].min()), earlier + float(figure.high[rows].max()))

    sources = [observed.standings[row] for row in rows]
    names = dict(Campaign.objects.filter(pk__in=[s.campaign_id for s in sources]).values_list("pk", "name"))
    return Estimate(
        scope=scope,
        basis=basis,
        rests_on=[Source(s.campaign_id, names[s.campaign_id], s.reported_until) for s in sources],
        spend=scope.earlier_spend + float(seen.spend.expected[middle]),
        conversions=scope.earlier_conversions + float(seen.conversions.expected[middle]),
        likely_spend=likely(seen.spend, scope.earlier_spend),
        likely_conversions=likely(seen.conversions, scope.earlier_conversions),
        limited_by=engine.Binding(seen.binding[middle]).name.lower(),
        extrapolated=bool(seen.extrapolated[middle]),
        budgets=_steps(scope, market),
        warnings=list(_warnings(campaign, scope, market)),
    )


@dataclass(frozen=True)
class _Outcome:
    spend: float
    conversions: float
    binding: engine.Binding
    bid: float


def _played(buys: Sequence[Buy], market: Markets) -> list[_Outcome]:
    found = play(buys, take_rows(market, np.zeros(len(buys), np.int64)))
    columns = found.spend, found.conversions, found.binding, found.bid
    return [
        _Outcome(float(spend), float(conversions), engine.Binding(binding), float(bid))
        for spend, conversions, binding, bid in zip(*columns, strict=True)
    ]


def _steps(scope: Scope, market: Markets) -> list[Step]:
    """What other budgets would buy, leaving out those that are already spent."""
    buys = {factor: scope.with_budget(factor * scope.budget) for factor in _BUDGET_FACTORS}
    buys = {factor: buy for factor, buy in buys.items() if factor == 1 or buy.budget > buy.spent}
    return [
        Step(
            factor * scope.budget,
            scope.earlier_spend + outcome.spend,
            scope.earlier_conversions + outcome.conversions,
            is_chosen=factor == 1,
        )
        for factor, outcome in zip(buys, _played(list(buys.values()), market), strict=True)
    ]


def _warnings(campaign: Campaign, scope: Scope, market: Markets) -> Iterator[Advice]:
    buy, currency = scope.buy, campaign.advertiser.currency
    # A buy in a hurry would pay anything, so the prices that it needs are those of a steady one.
    any_price = replace(buy, cost_cap=math.inf, max_bid=math.inf, is_asap=False)
    typed, free, funded = _played([buy, any_price, replace(any_price, budget=math.inf)], market)
    if typed.conversions >= (1 - GOAL_TOLERANCE) * buy.goal:
        return
    if typed.spend < FULL_DELIVERY * free.spend:
        yield from _price_warnings(campaign, scope, free)
    has_own_budget = scope.setting == "lifetime_budget" and scope.is_whole_flight
    if campaign.goal:
        if has_own_budget and (free.binding, funded.binding) == (engine.Binding.BUDGET, engine.Binding.GOAL):
            value = three_digits(_HEADROOM * (scope.budget - buy.budget + funded.spend))
            text = f"The goal takes a lifetime budget of about {display.amount(value, currency)}."
            yield Advice("lifetime_budget", value, text)
        most = campaign.goal - (buy.goal - typed.conversions)
        if not scope.is_whole_flight:  # the buy has only this segment's part of the goal
            most = campaign.goal * typed.conversions / buy.goal
        if value := Decimal(int(three_digits(most / _HEADROOM, down=True))):
            noun = display.conversion_noun(campaign.objective)
            text = f"With these settings the goal is out of reach. It can deliver {value:,} {noun}."
            yield Advice("goal", value, text)
    elif has_own_budget and free.binding == engine.Binding.TRAFFIC and free.conversions >= 1:
        value = three_digits((scope.earlier_spend + free.spend) / _HEADROOM, down=True)
        text = (
            f"There are too few auctions for this budget. They can take {display.amount(value, currency)}, "
            "and only at the highest prices."
        )
        yield Advice("lifetime_budget", value, text)


def _price_warnings(campaign: Campaign, scope: Scope, free: _Outcome) -> Iterator[Advice]:
    """`free` is the outcome with no cap and no maximum bid."""
    currency = campaign.advertiser.currency
    aim = f"spend {display.amount(scope.earlier_spend + free.spend, currency)}"
    if free.binding == engine.Binding.GOAL:
        aim = "reach the goal"
    needs = (
        ("cost_cap", "cost cap", scope.buy.cost_cap, _cost(free.spend, free.conversions) or 0),
        ("max_bid", "maximum bid", scope.buy.max_bid, free.bid),
    )
    for setting, name, limit, needed in needs:
        if limit < _HEADROOM * needed:
            value = three_digits(_HEADROOM * needed)
            price = display.price(value, campaign.objective, currency)
            yield Advice(setting, value, f"The {name} is too low. It takes {price} to {aim}.")


def _cost(spend: float, conversions: float) -> float | None:
    return spend / conversions if conversions >= 1 else None
