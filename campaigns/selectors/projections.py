"""What would happen with other settings. The real decisions are played ahead, and then thrown away."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from campaigns import display, engine
from campaigns.models import Basis, Binding, Campaign, Health, HourTotal, Status
from campaigns.money import AMOUNT_PLACES, ZERO, estimate, three_digits
from campaigns.selectors.estimates import Estimate, Likely, estimate_for, estimate_of
from campaigns.selectors.flights import Flight, flight_of
from campaigns.selectors.goals import remedy_for
from campaigns.selectors.health import projected_in_words
from campaigns.selectors.lanes import Lane, engine_inputs
from campaigns.selectors.limiting import Limit, limit_of
from campaigns.selectors.standings import Standing

Setting = Decimal | bool | datetime | None

_HEADROOM = 1.02  # so that a suggested limit does not sit on the very edge
_NOTICEABLE = 0.005  # of the spend
_PATTERN_DAYS = timedelta(days=2)  # it takes two days to tell a daily pattern from an accident
_STEADY_SPAN = timedelta(hours=1)  # no daily pattern moves far in this time


@dataclass(frozen=True)
class Projection:
    """Where the period will end, counting what is already spent."""

    budget: Decimal
    spend: float
    conversions: float
    cost: float | None
    bid: float
    binding: str
    extrapolated: bool  # the bid lies outside those observed, so the figures are a guess
    rough: bool = False  # they may be over a tenth off, as too little has been observed
    pattern_unknown: bool = False  # the hours to come are taken to be like the last ones
    likely_spend: Likely | None = None  # a guess has no range
    likely_conversions: Likely | None = None
    likely_cost: Likely | None = None
    if_resumed: "Projection | None" = None  # of a paused campaign, whose own figures stay as they are


@dataclass(frozen=True)
class Comparison:
    current: Projection  # its spend is the campaign's one projection
    then: Projection
    extra: str  # what a higher spend adds


@dataclass(frozen=True)
class FlightComparison:
    current: Estimate | None  # none: as it is, it has no end
    then: Estimate


@dataclass(frozen=True)
class Suggestion:
    setting: str  # a field of Campaign
    value: Decimal
    text: str
    projection: Projection
    current: Projection | None = None  # what it was compared with


def budget_setting(standing: Standing) -> str:
    """The campaign's field that a what-if budget stands for."""
    spreads_lifetime = standing.is_spread and standing.lifetime_budget
    return "daily_budget" if standing.daily_budget and not spreads_lifetime else "lifetime_budget"


def foreseen_flight(s: Standing) -> Flight | None:
    """`flight_of`, projected on its siblings' market until it knows its own. Too slow for a list."""
    flight = flight_of(s)
    if not flight or flight.is_projected or s.is_external or s.order_id:
        return flight
    found = estimate_for(s)
    if not (found and found.spend is not None and found.scope.is_whole_flight):
        return flight
    projected = max(estimate(found.spend), flight.spent)
    return replace(flight, projected_spend=projected, basis=found.basis, is_projected=True)


def what_if(standing: Standing, **settings: Setting) -> Projection | None:
    """The projection with another `budget`, `cost_cap`, `max_bid`, `spread_lifetime` or `ends_at`.

    None outside the flight, or before any stats.
    """
    comparison = compare(standing, settings)
    return comparison.then if comparison else None


def compare(standing: Standing, settings: Mapping[str, Setting]) -> Comparison | None:
    """The campaign as it is, and with these settings. None where `what_if` is."""
    if not (projections := what_ifs(standing, [{}, settings])):
        return None
    current, then = projections
    extra = price_of_extra(standing, current, then)
    if abs(then.spend - current.spend) <= _NOTICEABLE * current.spend:
        then = _restated(_changed(standing, **settings), then)
    return Comparison(_restated(standing, current), then, extra)


def changed_campaign(campaign: Campaign, standing: Standing, settings: Mapping[str, Setting]) -> Campaign:
    """An unsaved copy, with the settings that `what_if` takes."""
    changed = copy.copy(campaign)
    for name, value in settings.items():
        if value is not None or name not in ("budget", "spread_lifetime"):
            setattr(changed, budget_setting(standing) if name == "budget" else name, value)
    return changed


def compare_flights(
    campaign: Campaign, standing: Standing, settings: Mapping[str, Setting], *, like: Campaign | None = None
) -> FlightComparison | None:
    """`compare` to the end of the flight, or of the order's segment. None with no end, or no evidence."""

    def estimated(each: Campaign) -> Estimate | None:
        if not (each.ends_at or each.order_id) or standing.status == Status.ARCHIVED:
            return None
        found = estimate_of(each, now=standing.now, standing=standing, like=like)
        return found if found and found.spend is not None else None

    if not (then := estimated(changed_campaign(campaign, standing, settings))):
        return None
    if not (current := estimated(campaign)):
        return FlightComparison(None, then)
    if math.isclose(then.spend or 0, current.spend or 0, rel_tol=_NOTICEABLE):
        then = as_on_its_page(then, standing)
    return FlightComparison(as_on_its_page(current, standing), then)


def as_on_its_page(found: Estimate, standing: Standing) -> Estimate:
    """Scales figures to the flight's one projection, where that is among the likely outcomes."""
    is_comparable = found.basis == "curves" and found.scope.is_whole_flight and not standing.has_stopped
    flight, likely = flight_of(standing) if is_comparable else None, found.likely_spend
    if not (flight and likely and found.spend):
        return found
    spend = float(flight.projected_spend)
    if not (1 - _NOTICEABLE) * likely.low <= spend <= (1 + _NOTICEABLE) * likely.high:
        return found
    conversions = (found.conversions or 0) * (1 if found.limited_by == "goal" else spend / found.spend)
    budgets = [
        replace(step, spend=spend, conversions=conversions) if step.is_chosen else step
        for step in found.budgets
    ]
    return replace(found, spend=spend, conversions=conversions, budgets=budgets)


def _restated(s: Standing, p: Projection) -> Projection:
    """Scales figures to the standing's projection, which playing ahead comes near to but does not equal."""
    spend = float(max(min(s.projected_spend, s.budget), s.spent))
    if not p.spend or spend == p.spend:
        return p
    scale = spend / p.spend

    def scaled(likely: Likely | None, *, least: Decimal, most: float) -> Likely | None:
        return likely and Likely(max(scale * likely.low, float(least)), min(scale * likely.high, most))

    return replace(
        p,
        budget=max(p.budget, min(s.projected_spend, s.budget)),
        spend=spend,
        conversions=scale * p.conversions,
        likely_spend=scaled(p.likely_spend, least=s.spent, most=max(float(p.budget), spend)),
        likely_conversions=scaled(p.likely_conversions, least=ZERO, most=math.inf),
    )


def what_ifs(standing: Standing, changes: Sequence[Mapping[str, Setting]]) -> list[Projection]:
    """Several changes played ahead, at the cost of one. Empty where `what_if` is None."""
    if not _can_project(standing):
        return []
    lanes = [Lane(_changed(standing, **settings)) for settings in changes]
    outlook = engine.outlook(*engine_inputs(lanes))
    pattern_unknown = _pattern_unknown(standing)
    found = [_projection(outlook, row, lane.standing, pattern_unknown) for row, lane in enumerate(lanes)]
    return [_paused(standing, each) for each in found] if standing.status == Status.PAUSED else found


def _paused(s: Standing, if_resumed: Projection) -> Projection:
    return Projection(
        budget=if_resumed.budget,
        spend=float(s.spent),
        conversions=float(s.conversions),
        cost=float(s.cost) if s.cost else None,
        bid=0,
        binding=s.binding,
        extrapolated=False,
        # The order has given its share to the others, and only a division says what it would get back.
        if_resumed=None if s.order_id and s.own_status == Status.PAUSED else if_resumed,
    )


def _can_project(s: Standing) -> bool:
    if s.is_external or (s.cycle_start and s.basis != Basis.CURVES):
        return False  # nothing says what another bid would buy
    return bool(s.reported_until) and s.status != Status.ARCHIVED and s.plan_start <= s.now < s.plan_end


def _changed(standing: Standing, **settings: Any) -> Standing:
    if settings.get("spread_lifetime") is None:
        settings["spread_lifetime"] = standing.spread_lifetime
    budgets: dict[str, Any] = {
        "daily_budget": standing.daily_budget,
        "lifetime_budget": standing.lifetime_budget,
    }
    if budget := settings.pop("budget", None):
        budgets[budget_setting(standing)] = budget
    room = standing.lifetime_room
    if whole := budgets["lifetime_budget"]:
        room = max(whole - standing.earlier, ZERO)
    budget = min(limit for limit in (budgets["daily_budget"], room, standing.order_room) if limit is not None)
    return replace(standing, budget=budget, lifetime_room=room, **budgets | settings)


def _projection(outlook: engine.Outlook, row: int, s: Standing, pattern_unknown: bool) -> Projection:
    decisions = outlook.decisions
    extrapolated = bool(decisions.extrapolated[row])

    def likely(estimate: engine.Estimate) -> Likely | None:
        return None if extrapolated else Likely(float(estimate.low[row]), float(estimate.high[row]))

    return Projection(
        budget=min(s.budget, Decimal(f"{decisions.planned_budget[row]:.{AMOUNT_PLACES}f}"))
        if s.is_spread or s.goal
        else s.budget,
        spend=float(outlook.spend.expected[row]),
        conversions=float(outlook.conversions.expected[row]),
        cost=float(outlook.cost.expected[row]) or None,
        bid=float(decisions.planned_bid[row]),
        binding=Binding[engine.Binding(decisions.binding[row]).name],
        extrapolated=extrapolated,
        rough=bool(outlook.rough[row]),
        pattern_unknown=pattern_unknown,
        likely_spend=likely(outlook.spend),
        likely_conversions=likely(outlook.conversions),
        likely_cost=likely(outlook.cost),
    )


def _pattern_unknown(standing: Standing) -> bool:
    if standing.plan_end - standing.now <= _STEADY_SPAN:
        return False
    long_ago = standing.hour.day_start - _PATTERN_DAYS
    return not HourTotal.objects.filter(campaign_id=standing.campaign_id, start__lte=long_ago).exists()


def suggestion(standing: Standing) -> Suggestion | None:
    """The one change that would free a limited campaign."""
    if standing.health == Health.SHORT_OF_GOAL:
        return _for_goal(standing)
    found = limit_of(standing)
    if found not in (Limit.COST_CAP, Limit.MAX_BID, Limit.TRAFFIC) or not _can_project(standing):
        return None
    if found == Limit.TRAFFIC:
        # One day's traffic does not say what a whole flight's budget should be.
        return None if standing.is_spread else _for_traffic(standing)
    limit = str(found)
    # One decision's projection is enough to choose the value, and every poll of the page pays for this.
    free, _ = engine.decide(*engine_inputs([Lane(_changed(standing, **{limit: None}))]))
    free_spend, free_conversions = free.projected_spend.item(), free.projected_conversions.item()
    if not (free_spend and free_conversions):
        return None
    needed = free_spend / free_conversions if limit == "cost_cap" else free.planned_bid.item()
    value = three_digits(_HEADROOM * needed)
    current, then = what_ifs(standing, [{}, {limit: value}])
    text = (
        f"With a {'cost cap' if limit == 'cost_cap' else 'maximum bid'} of "
        f"{display.price(value, standing.objective, standing.currency)}, it would spend "
        f"{projected_in_words(as_projected(standing, then))}."
    )
    if extra := price_of_extra(standing, current, then):
        text += f" {extra}"
    return Suggestion(limit, value, text, then, current)


def _for_traffic(standing: Standing) -> Suggestion | None:
    if not ((current := what_if(standing)) and current.conversions):
        return None
    value = three_digits(current.spend, down=True)
    [then] = what_ifs(standing, [{"budget": value}])
    text = (
        f"This traffic can take about {display.amount(current.spend, standing.currency)}. Widen its "
        f"targeting, or lower the budget to {display.amount(value, standing.currency)} "
        "and use the rest elsewhere."
    )
    return Suggestion(budget_setting(standing), value, text, then, current)


def _for_goal(standing: Standing) -> Suggestion | None:
    if not (_can_project(standing) and (remedy := remedy_for(standing))):
        return None
    field = {budget_setting(standing): "budget", "cost_cap": "cost_cap", "max_bid": "max_bid"}.get(
        remedy.setting
    )
    [then] = what_ifs(standing, [{field: remedy.value} if field else {}])
    return Suggestion(remedy.setting, remedy.value, remedy.text, then)


def as_projected(standing: Standing, current: Projection | None) -> Standing:
    """The standing with a what-if's spend for its projection."""
    if not current or standing.gate:
        return standing
    return replace(standing, projected_spend=max(estimate(current.spend), standing.spent))


def price_of_extra(standing: Standing, current: Projection, then: Projection) -> str:
    """What a higher spend adds, and at what price. That can be several times the average."""
    spend, conversions = then.spend - current.spend, then.conversions - current.conversions
    if spend < _NOTICEABLE * current.spend or conversions < 1:
        return ""
    # The price is of two plays by one method. The amount is counted from the projection that is shown.
    price, extra = spend / conversions, then.spend - float(standing.projected_spend)
    if extra < price:
        return ""
    return (
        f"The extra {display.amount(extra, standing.currency)} would buy about {extra / price:,.0f} more "
        f"{display.conversion_noun(standing.objective)}, at "
        f"{display.price(price, standing.objective, standing.currency)}."
    )


def plan_line(standing: Standing, moments: Sequence[datetime]) -> list[float]:
    """What the plan for this period has spent by each moment."""
    if standing.plan_end <= standing.plan_start:
        return [0.0] * len(moments)
    situation, _, memory = engine_inputs([Lane(standing)])
    times = np.clip(
        [[moment.timestamp() for moment in moments]], situation.period_start, situation.period_end
    )
    return (float(standing.planned_budget) * engine.plan_shares(situation, memory, times)[0]).tolist()
