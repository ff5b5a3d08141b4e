"""A campaign's health in one sentence, the same on pages, in the API and in alerts."""

from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import assert_never
from zoneinfo import ZoneInfo

from campaigns import display
from campaigns.models import Basis, Health, Status
from campaigns.money import FULL_DELIVERY, GOAL_TOLERANCE, ZERO, three_digits
from campaigns.selectors.flights import flight_warning
from campaigns.selectors.goals import progress_of
from campaigns.selectors.heartbeat import STALLED_AFTER
from campaigns.selectors.limiting import tightest_budget
from campaigns.selectors.standings import Standing


def health_reason(standing: Standing) -> str:
    _, warning = flight_warning(standing)
    is_all = warning and standing.health == Health.OFF_COURSE
    reason = warning if is_all else f"{_reason(standing)} {warning}".strip()
    if standing.basis == Basis.RUN_RATE and not (standing.is_external or standing.gate):
        reason += " Its stats do not show this service's bids, so it is projected by its run rate."
    if standing.due_at and standing.now - standing.due_at > STALLED_AFTER and not standing.gate:
        reason += " Its next decision is overdue, so this may be out of date."
    if standing.cycle_start and standing.cycle_start - standing.now > STALLED_AFTER and not standing.gate:
        reason += " The service's clock was set back, so no decision is made until it has caught up."
    return f"{reason} Its latest decision failed, and is being retried." if standing.failure else reason


def projected_in_words(s: Standing) -> str:
    """The projection against the budget, such as "about $80.00 of its $100.00"."""
    return display.part_of(s.projected_spend, s.stated_budget, s.currency)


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

    def reports_end() -> str:
        local = (s.reported_until or s.now).astimezone(s.zone)
        is_midnight = local.time() == time()
        return f"the end of {display.day(local.date() - timedelta(days=1))}" if is_midnight else when(local)

    def outlook() -> str:
        if not s.is_projected:
            return "what it will spend is not known yet"
        if s.basis == Basis.RUN_RATE:
            return _by_run_rate(s)
        spend = f"spend {projected_in_words(s)}"
        if not (progress := progress_of(s)):
            return f"it is on course to {spend}"
        goal = f"its goal of {progress.goal:,} {display.conversion_noun(s.objective)}"
        if progress.shortfall > GOAL_TOLERANCE * progress.goal:
            goal = f"about {three_digits(progress.projected):,f} of {goal}"
        return f"it is on course to deliver {goal}, and to {spend}{' today' if s.is_daily else ''}"

    match health := Health(s.health):
        case Health.CAP_EXCEEDED if s.is_daily and s.last_day_cost:
            return f"Its latest day cost {price(s.last_day_cost)}, over the cap of {price(s.cost_cap)}."
        case Health.CAP_EXCEEDED if s.conversions:
            return f"Cost so far is {price(s.cost)}, over the cap of {price(s.cost_cap)}."
        case Health.CAP_EXCEEDED:
            return f"{amount(s.spent)} is spent with no {display.conversion_noun(s.objective)} reported."
        case Health.STATS_STALE if s.is_external and s.reported_until:
            return f"Its stats stop at {reports_end()}."
        case Health.STATS_STALE | Health.LEARNING if s.is_external:
            return "Something else bids for it, and too little is reported yet to say where it is heading."
        case Health.ON_PACE | Health.OVERPACING | Health.UNDERPACING if s.basis == Basis.RUN_RATE:
            return f"By the stats up to {reports_end()}, {outlook()}."
        case Health.PAUSED if s.is_external:
            paused = "It is paused here, which does not stop whatever bids for it"
            return f"{paused}: {outlook()}." if s.needs_attention else f"{paused}."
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
        case Health.MONEY_HELD | Health.BUDGET_SPENT:
            return _about_money(s)
        case Health.LEARNING if s.reported_until:
            return "It is still finding out what each bid buys."
        case Health.LEARNING:
            return "It has a first bid, and is waiting for its first stats."
        case Health.ON_PACE | Health.OFF_COURSE:
            return f"With {amount(s.spent)} spent, {outlook()}."
        case Health.OFF_SCHEDULE if not s.day_weight:
            return f"Today is one of its days off, so it is shut until {when(s.due_at)}."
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
        case Health.ENDED if s.status == Status.ARCHIVED:
            return f"{'It' if s.own_status == Status.ARCHIVED else 'Its order'} was archived."
        case Health.ENDED:
            return f"Its flight ended at {when(s.ends_at)}."
        case _:
            assert_never(health)


def _by_run_rate(s: Standing) -> str:
    a_day = s.run_rate or 0
    if s.room is None:
        return f"its run rate is {display.part_of(a_day, s.budget, s.currency)} a day"
    rate = f"its run rate of {display.amount(a_day, s.currency)} a day"
    if s.lifetime_budget and s.room == s.lifetime_room:
        spend = display.part_of(float(s.lifetime_spent) + s.spend_to_come, s.lifetime_budget, s.currency)
    else:
        left = display.amount(max(s.room - s.spent, ZERO), s.currency)
        spend = f"{display.amount(s.spend_to_come, s.currency)} more, where its order has {left} for it"
    if s.daily_budget and s.projected_spend > s.daily_budget:
        spend += f", and today {display.part_of(s.projected_spend, s.daily_budget, s.currency)}"
    return f"{rate} would spend {spend}"


def _about_money(s: Standing) -> str:
    def spent_of(spent: Decimal, budget: Decimal | None, name: str) -> str:
        part, whole = (display.amount(each or 0, s.currency) for each in (spent, budget))
        return f"{part} of the {whole} {name} is spent."

    is_held = s.health == Health.MONEY_HELD
    if is_held and s.in_doubt and s.spent < s.budget:
        doubt = display.amount(s.in_doubt, s.currency)
        return f"It has no money free, as {doubt} is held for stats that have not come."
    match tightest := tightest_budget(s):
        case "order" if is_held:
            return "The order has no money free for it, as some is held for stats that have not come."
        case "order":
            return "Its share of the order's money is used up."
        case "lifetime":
            spent = spent_of(
                s.lifetime_spent, s.lifetime_budget, "lifetime budget" if s.is_daily else "budget"
            )
            return f"{spent} The rest is held for stats that have not come." if is_held else spent
        case "daily":
            spent = spent_of(s.spent, s.daily_budget, "budget")
            has_tomorrow = not s.money_ends_at or s.money_ends_at > s.period_end
            return f"{spent} Bidding starts again tomorrow." if has_tomorrow and not s.is_external else spent
        case _:
            assert_never(tightest)


def _about_goal(s: Standing) -> str:
    if not (progress := progress_of(s)):
        return "It has no goal any more."
    goal = f"its goal of {progress.goal:,} {display.conversion_noun(s.objective)}"
    if s.goal_left == 0:
        reached = f"It reached {goal} for {display.amount(s.lifetime_spent, s.currency)}"
        return f"{reached}." if s.is_external else f"{reached}, and has stopped."
    short = f"{three_digits(progress.shortfall):,f}"
    return f"It is on course to end about {short} short of {goal}, with {progress.delivered:,.0f} so far."
