"""What would happen with other settings. It is the real decision, made and then thrown away."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import ROUND_DOWN, ROUND_UP, Context, Decimal

import numpy as np

from campaigns import display, engine
from campaigns.models import Binding, Health
from campaigns.selectors.lanes import Lane, engine_inputs
from campaigns.selectors.standings import Standing

_HEADROOM = 1.02  # so that a suggested limit does not sit on the very edge
_LIMITING: dict[str, str] = {
    Health.LIMITED_BY_COST_CAP: "cost_cap",
    Health.CAP_EXCEEDED: "cost_cap",
    Health.LIMITED_BY_MAX_BID: "max_bid",
    Health.LIMITED_BY_TRAFFIC: "budget",
}


@dataclass(frozen=True)
class Projection:
    """To the end of the period, counting what is already spent."""

    budget: Decimal
    spend: float
    conversions: float
    cost: float | None
    bid: float
    binding: str
    extrapolated: bool  # the bid lies outside those observed, so the figures are a guess


@dataclass(frozen=True)
class Suggestion:
    setting: str  # a field of Campaign
    value: Decimal
    text: str
    projection: Projection


def budget_setting(standing: Standing) -> str:
    """The campaign's field that a what-if budget stands for."""
    return "daily_budget" if standing.daily_budget else "lifetime_budget"


def what_if(standing: Standing, **settings: Decimal | None) -> Projection | None:
    """With another `budget`, `cost_cap` or `max_bid`. None outside the flight, or before any stats."""
    if not (standing.reported_until and standing.plan_start <= standing.now < standing.plan_end):
        return None
    budget = settings.pop("budget", None) or standing.budget
    if standing.daily_budget and standing.lifetime_room is not None:
        budget = min(budget, standing.lifetime_room)
    changed = replace(standing, budget=budget, **settings)  # type: ignore[arg-type]
    decisions, _ = engine.decide(*engine_inputs([Lane(changed)]))
    spend, conversions = float(decisions.projected_spend[0]), float(decisions.projected_conversions[0])
    return Projection(
        budget=budget,
        spend=spend,
        conversions=conversions,
        cost=spend / conversions if conversions else None,
        bid=float(decisions.planned_bid[0]),
        binding=Binding[engine.Binding(decisions.binding[0]).name],
        extrapolated=bool(decisions.extrapolated[0]),
    )


def suggestion(standing: Standing) -> Suggestion | None:
    """The one change that would free a limited campaign."""
    limit = _LIMITING.get(standing.health)
    free = limit and what_if(standing, **{limit: None})
    if not (limit and free and free.cost):
        return None
    if limit == "budget":
        value = _three_digits(free.spend, ROUND_DOWN)
    else:
        value = _three_digits(_HEADROOM * (free.cost if limit == "cost_cap" else free.bid), ROUND_UP)
    then = what_if(standing, **{limit: value})
    if not then:
        return None
    if limit == "budget":
        spend = display.amount(then.spend, standing.currency)
        text = (
            f"This traffic can take about {spend}. Widen its targeting, or lower the budget to "
            f"{display.amount(value, standing.currency)} and use the rest elsewhere."
        )
        return Suggestion(budget_setting(standing), value, text, then)
    text = (
        f"With a {'cost cap' if limit == 'cost_cap' else 'maximum bid'} of "
        f"{display.price(value, standing.objective, standing.currency)}, it would spend "
        f"{display.part_of(then.spend, standing.budget, standing.currency)}."
    )
    return Suggestion(limit, value, text, then)


def plan_line(standing: Standing, moments: Sequence[datetime]) -> list[float]:
    """What the plan for this period has spent by each moment."""
    if standing.plan_end <= standing.plan_start:
        return [0.0] * len(moments)
    situation, _, memory = engine_inputs([Lane(standing)])
    times = np.clip(
        [[moment.timestamp() for moment in moments]], situation.period_start, situation.period_end
    )
    return (float(standing.budget) * engine.plan_shares(situation, memory, times)[0]).tolist()


def _three_digits(value: float, rounding: str) -> Decimal:
    return Context(prec=3, rounding=rounding).create_decimal(value)
