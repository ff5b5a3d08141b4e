"""A campaign's health in one sentence, the same on pages, in the API and in alerts."""

from datetime import datetime
from zoneinfo import ZoneInfo

from campaigns import display
from campaigns.models import Health, Status
from campaigns.money import FULL_DELIVERY, three_digits
from campaigns.selectors.flights import flight_warning
from campaigns.selectors.goals import progress_of
from campaigns.selectors.heartbeat import STALLED_AFTER
from campaigns.selectors.standings import Standing


def health_reason(standing: Standing) -> str:
    _, warning = flight_warning(standing)
    is_all = warning and standing.health == Health.OFF_COURSE
    reason = warning if is_all else f"{_reason(standing)} {warning}".strip()
    if standing.due_at and standing.now - standing.due_at > STALLED_AFTER and not standing.gate:
        reason += " Its next decision is overdue, so this may be out of date."
    if standing.cycle_start and standing.cycle_start - standing.now > STALLED_AFTER and not standing.gate:
        reason += " The service's clock was set back, so no decision is made until it has caught up."
    return f"{reason} Its latest decision failed, and is being retried." if standing.failure else reason


def _reason(s: Standing) -> str:
    def amount(value: display.Number) -> str:
        return display.amount(value, s.currency)

    def price(value: display.Number | None) -> str:
        return display.price(value or 0, s.objective, s.currency)

    def when(moment: datetime | None) -> str:
        if not moment:
            return "an unknown time"
        local = moment.astimezone(ZoneInfo(s.timezone))
        return f"{local:%H:%M}" if local.date() == s.hour.day else f"{local.day} {local:%b %Y %H:%M}"

    def outlook() -> str:
        return f"it is on course to spend {display.part_of(s.projected_spend, s.planned_budget, s.currency)}"

    match s.health:
        case Health.CAP_EXCEEDED if s.conversions:
            return f"Cost so far is {price(s.cost)}, over the cap of {price(s.cost_cap)}."
        case Health.CAP_EXCEEDED:
            return f"{amount(s.spent)} is spent with no {display.conversion_noun(s.objective)} reported."
        case Health.STATS_STALE if s.reported_until:
            return f"No ad server has reported since {when(s.reported_until)}."
        case Health.STATS_STALE:
            return "No ad server has reported for this campaign yet."
        case Health.SHORT_OF_GOAL | Health.GOAL_REACHED:
            return _about_goal(s)
        case Health.UNDERPACING if s.projected_spend < FULL_DELIVERY * float(s.planned_budget):
            return f"With {amount(s.spent)} spent, {outlook()}."
        case Health.OVERPACING | Health.UNDERPACING:
            side = "ahead of" if s.health == Health.OVERPACING else "behind"
            return f"{amount(s.spent)} is spent, {side} the {amount(s.planned_spend)} planned by now."
        case Health.LIMITED_BY_COST_CAP:
            return f"The cap of {price(s.cost_cap)} holds the bid down: {outlook()}."
        case Health.LIMITED_BY_MAX_BID:
            return f"The bid is at its maximum of {price(s.max_bid)}: {outlook()}."
        case Health.LIMITED_BY_TRAFFIC:
            return f"There are too few auctions, and a higher bid would win no more: {outlook()}."
        case Health.BUDGET_SPENT if s.order_id and s.budget == s.order_room:
            return "Its share of the order is used up, counting spend that may not be reported yet."
        case Health.BUDGET_SPENT if s.order_id and s.budget == s.lifetime_room:
            return "The lifetime budget is used up, counting spend that may not be reported yet."
        case Health.BUDGET_SPENT if s.daily_budget and s.budget < s.daily_budget:
            return "The lifetime budget is used up, counting spend that may not be reported yet."
        case Health.BUDGET_SPENT:
            again = " Bidding starts again tomorrow." if s.daily_budget and s.plan_end == s.period_end else ""
            return f"{amount(s.spent)} of the {amount(s.budget)} budget is spent.{again}"
        case Health.LEARNING if s.reported_until:
            return "It is still finding out what each bid buys."
        case Health.LEARNING:
            return "It has a first bid, and is waiting for its first stats."
        case Health.ON_PACE | Health.OFF_COURSE:
            return f"With {amount(s.spent)} spent, {outlook()}."
        case Health.OFF_SCHEDULE:
            return f"Its weekly schedule is shut until {when(s.due_at)}."
        case Health.SCHEDULED if s.starts_at <= s.now:
            return "It is waiting for its share of the order's next segment."
        case Health.SCHEDULED:
            return f"Its flight starts at {when(s.starts_at)}."
        case Health.PAUSED if s.own_status != Status.PAUSED:
            return "Its order was paused, and it does not bid until that is resumed."
        case Health.PAUSED:
            return "It was paused, and does not bid until it is resumed."
        case _ if s.status == Status.ARCHIVED:
            return f"{'It' if s.own_status == Status.ARCHIVED else 'Its order'} was archived."
        case _:
            return f"Its flight ended at {when(s.ends_at)}."


def _about_goal(s: Standing) -> str:
    if not (progress := progress_of(s)):
        return "It has no goal any more."
    goal = f"its goal of {progress.goal:,} {display.conversion_noun(s.objective)}"
    if s.goal_left == 0:
        return f"It reached {goal} for {display.amount(s.lifetime_spent, s.currency)}, and has stopped."
    short = f"{three_digits(progress.shortfall):,f}"
    return f"It is on course to end about {short} short of {goal}, with {progress.delivered:,.0f} so far."
