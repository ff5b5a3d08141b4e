"""Everything that can hold a campaign back, and whether it does now."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from campaigns import dayparts
from campaigns.models import Binding, Campaign, Health
from campaigns.money import ZERO
from campaigns.selectors.bids import Bid, BidState
from campaigns.selectors.standings import Standing
from campaigns.templatetags.ui import amount, local, price
from campaigns.web.campaign.history import schedule_text


class Verdict(NamedTuple):
    text: str
    tone: str
    icon: str = ""


class Constraint(NamedTuple):
    name: str
    detail: str
    verdict: Verdict


_ROOM = Verdict("Has room", "good")
_UNSET = Verdict("Not set", "neutral")
_SPENT = Verdict("Spent", "info", "flag")
_BINDS = Verdict("Sets the bid", "warn", "limit")


def constraints(campaign: Campaign, s: Standing, bid: Bid) -> Iterator[Constraint]:
    binding = None if s.gate else s.binding

    def limit(which: Binding, value: Decimal | None) -> Verdict:
        return _UNSET if not value else _BINDS if binding == which else _ROOM

    def left(spent: Decimal, budget: Decimal) -> str:
        return f"{amount(max(budget - spent, ZERO), s.currency)} left of {amount(budget, s.currency)}"

    if s.spent >= s.budget or binding == Binding.BUDGET_SPENT:
        budget = _SPENT
    else:
        budget = _BINDS._replace(tone="info") if binding == Binding.BUDGET else _ROOM
    if s.planned_budget < s.budget:
        yield Constraint("Today's share of the flight", left(s.spent, s.planned_budget), budget)
        budget = _ROOM
    yield Constraint(
        "Budget for today" if s.daily_budget else "Lifetime budget", left(s.spent, s.budget), budget
    )
    if s.daily_budget and campaign.lifetime_budget:
        spent, whole = campaign.lifetime.spend, campaign.lifetime_budget
        cuts_today = Verdict("Limits today", "warn", "limit") if s.budget < s.daily_budget else _ROOM
        yield Constraint("Lifetime budget", left(spent, whole), _SPENT if spent >= whole else cuts_today)
    elif s.daily_budget:
        yield Constraint(
            "Lifetime budget", f"{amount(campaign.lifetime.spend, s.currency)} spent in all", _UNSET
        )

    cap = (
        Verdict("Exceeded", "bad") if s.health == Health.CAP_EXCEEDED else limit(Binding.COST_CAP, s.cost_cap)
    )
    yield Constraint("Cost cap", price(s.cost_cap, campaign) if s.cost_cap else "Maximum delivery", cap)
    ceiling = price(s.max_bid, campaign) if s.max_bid else "Any bid is allowed"
    yield Constraint("Maximum bid", ceiling, limit(Binding.MAX_BID, s.max_bid))
    if binding == Binding.TRAFFIC:
        yield Constraint("Traffic", "A higher bid would win no more", Verdict("Too little", "warn", "limit"))
    if bid.state == BidState.BIDDING:
        allowed = Decimal(bid.spend_ceiling)
        reached = Verdict("Reached", "warn", "limit") if s.spent >= allowed else _ROOM
        yield Constraint("Spend ceiling", f"Up to {amount(allowed, s.currency)} until the next bid", reached)
    if s.daypart:
        shut = not dayparts.is_open(s.daypart, s.hour)
        verdict = Verdict("Shut", "neutral", "moon") if shut else Verdict("Open", "good")
        yield Constraint("Weekly schedule", schedule_text(s.daypart), verdict)
    if s.reported_until:
        fresh = (
            Verdict("Stale", "bad", "clock")
            if s.health == Health.STATS_STALE
            else Verdict("Received", "good")
        )
        yield Constraint("Stats", f"Up to {local(s.reported_until, s.timezone)}", fresh)
    else:
        yield Constraint("Stats", "No ad server has reported", Verdict("Waiting", "neutral", "clock"))
