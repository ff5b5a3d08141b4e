"""Why a bid was what it was: one plain sentence, and the curves as they were fitted then."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, assert_never

import numpy as np

from campaigns import display, engine
from campaigns.engine.inputs import Floats
from campaigns.models import Binding, Campaign, Controller, Decision
from campaigns.money import PER_MILLE, ZERO

_NEAR_PLAN = 0.01
NEAR_LIMIT = 0.01  # a cost this close to what is allowed is on it
_CURVE_POINTS = 60
_CURVE_MARGIN = 1.4


@dataclass(frozen=True)
class Points:
    """Spend (f) and conversions (g) are per 1,000 auctions entered. Cost (h) is NaN without conversions."""

    bid: Floats
    spend: Floats
    conversions: Floats
    cost: Floats


@dataclass(frozen=True)
class Curves:
    fitted: Points  # empty until something is observed
    observed: Points
    observed_auctions: Floats
    target_spend: float | None  # per 1,000 auctions, like the curve that it cuts


class AllowedCost(NamedTuple):
    """What the rest of a period may cost per conversion, for its sentence and its picture alike."""

    by_cap: float
    with_margin: float | None = None  # where the cap set a bid that is expected to cost less than `by_cap`

    @property
    def limit(self) -> float:
        return self.with_margin or self.by_cap


def allowed_cost(decision: Decision) -> AllowedCost | None:
    if decision.intervals:
        cost = engine.Intervals.unpack(bytes(decision.intervals)).target_cost
        return AllowedCost(cost) if np.isfinite(cost) else None
    if decision.adjusted_cap is None:
        return None
    by_cap = float(decision.adjusted_cap)
    if decision.binding == Binding.COST_CAP and decision.controller != Controller.PAPER:
        landscape = engine.Landscape.unpack([bytes(decision.landscape)])
        cost = landscape.cost_at(np.array([[float(decision.bid)]])).item()
        if len(landscape.observed(0).bid) and cost < (1 - NEAR_LIMIT) * by_cap:
            return AllowedCost(by_cap, cost)
    return AllowedCost(by_cap)


def money_left(decision: Decision) -> Decimal:
    return max(decision.planned_budget - decision.spent - decision.unreported_spend, ZERO)


def latest_decision(campaign: Campaign) -> Decision | None:
    return campaign.decisions.filter(arm=None).order_by("-cycle_start").first()


def curves_of(decision: Decision) -> Curves:
    landscape = engine.Landscape.unpack([bytes(decision.landscape)])
    seen = landscape.observed(0)
    bids = np.empty((1, 0))
    if len(seen.bid):
        shown = [*seen.bid, float(decision.bid) or seen.bid[0]]
        bids = np.geomspace(min(shown) / _CURVE_MARGIN, max(shown) * _CURVE_MARGIN, _CURVE_POINTS)[None]
    auctions = decision.cycle_auctions
    return Curves(
        fitted=_points(bids[0], landscape.spend_at(bids)[0], landscape.conversions_at(bids)[0]),
        observed=_points(seen.bid, seen.spend, seen.conversions),
        observed_auctions=seen.auctions,
        target_spend=PER_MILLE * float(decision.target_spend) / auctions if auctions else None,
    )


def _points(bid: Floats, spend: Floats, conversions: Floats) -> Points:
    cost = np.divide(spend, conversions, out=np.full(len(bid), np.nan), where=conversions > 0)
    return Points(bid, PER_MILLE * spend, PER_MILLE * conversions, cost)


def explain(decision: Decision, campaign: Campaign) -> str:
    def price(value: display.Number | None) -> str:
        return display.price(value or 0, campaign.objective, campaign.advertiser.currency)

    d = decision
    if d.controller == Controller.EXTERNAL and not d.bid:
        return "Something else sets its bids, and this service has none to suggest."
    left = display.amount(money_left(d), campaign.advertiser.currency)
    of = (
        ""
        if d.day_share is None
        else f" of today's share of the {'order' if d.in_order else 'lifetime budget'}"
    )
    match binding := Binding(d.binding):
        case Binding.GOAL_REACHED:
            why = "the goal is reached"
        case Binding.GOAL:
            wanted = f"{d.goal_left:,.0f} {display.conversion_noun(campaign.objective)}"
            why = (
                f"that is the lowest that is expected to win the {wanted} that the goal still needs, in time"
            )
        case Binding.BUDGET_SPENT if _may_be_held(d, campaign):
            why = "its money is spent, or held for stats that have not come"
        case Binding.BUDGET_SPENT:
            why = (
                "the budget is spent"
                if d.spent >= d.budget
                else "what is left of the budget is too little to use"
            )
        case Binding.LEARNING if d.previous_bid is None:
            why = "it is the first bid, made before anything is known of the market"
        case Binding.LEARNING:
            why = "too little is known yet of what a bid buys, so it is still searching"
        case Binding.MAX_BID:
            why = f"that is the maximum bid; spending the {left} left would take a higher one"
        case Binding.COST_CAP:
            why = f"a higher one would take the average cost over the cap of {price(d.cost_cap)}"
            allowed = allowed_cost(d)
            if allowed and price(allowed.by_cap) != price(d.cost_cap):
                so_far = f"after {price(d.spent / d.conversions)} so far, " if d.conversions else ""
                why += f": {so_far}the rest may cost {price(allowed.by_cap)}"
            if allowed and allowed.with_margin:
                why += f", and a margin for chance and for prices to come leaves {price(allowed.with_margin)}"
        case Binding.TRAFFIC:
            why = (
                f"it already wins nearly all it can, and there are too few auctions to spend the {left} left"
            )
        case Binding.STEP:
            why = f"the plan calls for {price(d.planned_bid)}, and the bid moves there in limited steps"
        case Binding.BUDGET if d.controller in (Controller.PID, Controller.DOGD):
            why = (
                f"the {d.get_controller_display()} controller steers recent spend toward its target{_pace(d)}"
            )
        case Binding.BUDGET:
            auctions = f"{float(f'{d.remaining_auctions:.3g}'):,.0f}"
            why = f"that is expected to spend the {left} left{of} on about {auctions} more auctions{_pace(d)}"
        case _:
            assert_never(binding)
    if not d.bid:
        return f"No bid, because {why}."
    if d.controller == Controller.EXTERNAL:
        return f"Something else sets its bids. This service would bid {price(d.bid)} because {why}."
    if not d.previous_bid:
        move = "set to"
    elif price(d.bid) == price(d.previous_bid):
        move = "held at"
    else:
        move = "raised to" if d.bid > d.previous_bid else "lowered to"
    return f"Bid {move} {price(d.bid)} because {why}."


def _may_be_held(decision: Decision, campaign: Campaign) -> bool:
    """A decision has only what was left for its day, which an order or a lifetime budget may have cut."""
    if campaign.daily_budget and decision.budget >= campaign.daily_budget:
        return False
    return bool(campaign.order_id or (campaign.daily_budget and campaign.lifetime_budget))


def _pace(decision: Decision) -> str:
    if not decision.planned_spend:
        return ""
    lead = float((decision.spent + decision.unreported_spend) / decision.planned_spend) - 1
    if abs(lead) < _NEAR_PLAN:
        return ", with spend on plan"
    return f", with spend {abs(lead):.0%} {'ahead of' if lead > 0 else 'behind'} plan"
