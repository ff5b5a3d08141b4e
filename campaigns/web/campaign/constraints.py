"""Everything that can hold a campaign back, and whether it does now."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from campaigns import dayparts
from campaigns.layout import CRUMBS
from campaigns.models import Binding, Campaign, Health
from campaigns.money import ZERO
from campaigns.selectors.bids import Bid, BidState
from campaigns.selectors.campaign_words import schedule_text, special_days_text
from campaigns.selectors.estimates import Estimate
from campaigns.selectors.limiting import OUT_OF_MONEY, Limit, limit_of, tightest_budget
from campaigns.selectors.standings import Standing
from campaigns.templatetags.ui import amount, local, price


class Verdict(NamedTuple):
    text: str
    tone: str
    icon: str = ""


class Constraint(NamedTuple):
    name: str
    detail: str
    verdict: Verdict


SPEND_CEILING = "Spend ceiling"

_DAYS_NAMED = 4
_ROOM = Verdict("Has room", "good")
_UNSET = Verdict("Not set", "neutral")
_SPENT = Verdict("Spent", "info", "flag")
_HELD = Verdict("Held", "warn", "clock")
_BINDS = Verdict("Sets the bid", "warn", "limit")


def constraints(
    campaign: Campaign, s: Standing, bid: Bid, estimate: Estimate | None = None
) -> Iterator[Constraint]:
    """`estimate` is that of a campaign that has yet to start."""
    found = limit_of(s)
    binding = None if s.gate or s.has_stopped or found in OUT_OF_MONEY else s.binding

    def binds(which: Limit) -> bool:
        """A limit can set the bid without keeping the campaign from its budget."""
        return which in (found, binding)

    def limit(which: Limit, value: Decimal | None) -> Verdict:
        if not value:
            return _UNSET
        if estimate:
            return _foreseen(which, estimate)
        return _BINDS if binds(which) else _ROOM

    yield from _money(s, found, binding)
    cap = Verdict("Exceeded", "bad") if s.health == Health.CAP_EXCEEDED else limit(Limit.COST_CAP, s.cost_cap)
    yield Constraint("Cost cap", price(s.cost_cap, campaign) if s.cost_cap else "Maximum delivery", cap)
    ceiling = price(s.max_bid, campaign) if s.max_bid else "Any bid is allowed"
    yield Constraint("Maximum bid", ceiling, limit(Limit.MAX_BID, s.max_bid))
    if binds(Limit.TRAFFIC):
        yield Constraint("Traffic", "A higher bid would win no more", Verdict("Too little", "warn", "limit"))
    if bid.state == BidState.BIDDING:
        allowed = Decimal(bid.spend_ceiling)
        reached = Verdict("Reached", "warn", "limit") if s.spent >= allowed else _ROOM
        yield Constraint(SPEND_CEILING, f"Up to {amount(allowed, s.currency)} until the next bid", reached)
    if s.daypart:
        shut = not dayparts.is_open(s.daypart, s.hour)
        verdict = Verdict("Shut", "neutral", "moon") if shut else Verdict("Open", "good")
        yield Constraint("Weekly schedule", schedule_text(s.daypart), verdict)
    if coming := sorted(each for each in (s.day_weights or {}).items() if each[0] >= str(s.hour.day)):
        more = f", and {len(coming) - _DAYS_NAMED} more" if len(coming) > _DAYS_NAMED else ""
        verdict = Verdict("Open", "good") if s.day_weight else Verdict("Shut", "neutral", "moon")
        yield Constraint("Special days", special_days_text(dict(coming[:_DAYS_NAMED])) + more, verdict)
    if s.reported_until:
        fresh = (
            Verdict("Stale", "bad", "clock")
            if s.health == Health.STATS_STALE
            else Verdict("Received", "good")
        )
        yield Constraint("Stats", f"Up to {local(s.reported_until, s.timezone)}", fresh)
    else:
        yield Constraint("Stats", "No ad server has reported", Verdict("Waiting", "neutral", "clock"))


def _foreseen(which: Limit, estimate: Estimate) -> Verdict:
    if not estimate.limited_by:
        return Verdict("Not known yet", "neutral")
    is_too_low = which in (estimate.limited_by, *(advice.setting for advice in estimate.warnings))
    return Verdict("Will limit it", "warn", "limit") if is_too_low else _ROOM


def _money(s: Standing, limit: Limit | None, binding: str | None) -> Iterator[Constraint]:
    def left(spent: Decimal, budget: Decimal) -> str:
        return f"{amount(max(budget - spent, ZERO), s.currency)} left of {amount(budget, s.currency)}"

    sets_bid = _BINDS._replace(tone="info")
    if s.goal:
        reached = Verdict("Reached", "good", "flag")
        verdict = (
            reached
            if s.goal_left == 0
            else sets_bid
            if binding == Binding.GOAL
            else Verdict("Not yet", "neutral")
        )
        yield Constraint("Goal", f"{s.goal_left:,.0f} left of {s.goal:,}", verdict)
    if limit == Limit.HELD:
        budget = _HELD
    elif limit in OUT_OF_MONEY or s.spent >= s.budget > 0:
        budget = _SPENT
    else:
        budget = sets_bid if binding == Binding.BUDGET else _ROOM
    tightest = tightest_budget(s)
    if 0 < s.stated_budget < s.budget and s.is_daily:
        name = f"Today's share of the {'order' if s.order_id else 'flight'}"
        yield Constraint(name, left(s.spent, s.stated_budget), budget)
        budget = _ROOM
    if s.order_room is not None:
        detail = f"{amount(max(s.order_room - s.spent, ZERO), s.currency)} left in this segment"
        yield Constraint("Share of the order", detail, budget if tightest == "order" else _ROOM)
    if s.daily_budget and not s.has_only_crumbs:
        yield Constraint("Budget for today", left(s.spent, s.budget), budget)
    if not s.lifetime_budget:
        yield Constraint("Lifetime budget", f"{amount(s.lifetime_spent, s.currency)} spent in all", _UNSET)
        return
    if s.is_daily:
        cuts_today = s.daily_budget and tightest == "lifetime" and s.budget < s.daily_budget
        budget = Verdict("Limits today", "warn", "limit") if cuts_today else _ROOM
    crumbs = Decimal(str(CRUMBS)) * min(s.daily_budget or s.lifetime_budget, s.lifetime_budget)
    if s.lifetime_budget - s.lifetime_spent < crumbs:
        budget = _SPENT
    elif s.has_only_crumbs or (limit == Limit.HELD and tightest == "lifetime"):
        budget = _HELD
    yield Constraint("Lifetime budget", left(s.lifetime_spent, s.lifetime_budget), budget)
