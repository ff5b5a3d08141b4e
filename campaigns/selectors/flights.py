"""A campaign's whole flight: what it has spent, where it will end, and whether that is trouble."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from statistics import fmean

from campaigns import display
from campaigns.dayparts import wall_hours
from campaigns.layout import Layout
from campaigns.localtime import HOUR, day_start, local_hour
from campaigns.models import Basis, Campaign, Delivery, Health, HourTotal, Order, Trouble
from campaigns.money import FULL_DELIVERY, estimate
from campaigns.selectors.order_books import OrderBooks, books_of
from campaigns.selectors.standings import Gate, Standing
from campaigns.special_days import open_hours

_OVER = (Gate.ENDED, Gate.ARCHIVED)
_STOPPED = (Gate.PAUSED, *_OVER)
_REPORTS_DUE_DAYS, _ORDER_WAITS_DAYS = 2, 7


@dataclass(frozen=True, kw_only=True)
class Flight:
    """A flight's figures. For a campaign in an order, they are of its share of the current segment."""

    budget: Decimal
    spent: Decimal
    planned_spend: Decimal
    projected_spend: Decimal
    days_left: int
    basis: str
    is_projected: bool  # if not, `projected_spend` is only the plan
    needed_per_day: Decimal | None
    runs_out_at: datetime | None = None
    trouble: Trouble | None = None
    warning: str = ""
    has_budget: bool = True  # if not, `budget` is only what its daily budgets add up to

    @property
    def planned_budget(self) -> Decimal:
        return self.budget


def layout_of(s: Standing, *, projected: float | None = None) -> Layout:
    """The layout from today on. `projected` is today's spend, by a decision that `s` does not have yet."""
    is_under_way = s.starts_at <= s.now
    is_open_question = projected is None and s.is_daily and is_under_way
    if is_open_question and (s.decided_period == s.period_start or not hours_between(s, s.now, s.plan_end)):
        projected = float(s.projected_spend)
    hourly = math.inf if s.hourly_limit is None else s.hourly_limit
    if s.goal and projected and (hours := hours_between(s, s.plan_start, s.plan_end)):
        hourly = projected / hours
    earlier = s.lifetime_spent - (s.spent_today if s.is_daily and is_under_way else 0)
    room = max(float(s.lifetime_budget - earlier), 0) if s.lifetime_budget else math.inf
    if s.order_room is not None:
        room = min(room, float(s.order_room))
    return Layout(
        zone=s.zone,
        daypart=s.daypart,
        weights=s.day_weights,
        start=s.plan_start if s.is_daily else max(s.now, s.starts_at),
        end=s.money_ends_at,
        daily=float(s.daily_budget or math.inf),
        room=room,
        is_spread=(s.is_spread or not s.is_daily) and s.delivery != Delivery.ASAP,
        hourly=hourly,
        first=projected,
    )


def layout_of_new(c: Campaign) -> Layout:
    """The layout from a campaign's start, by its settings alone."""
    is_spread = c.goal or (c.lifetime_budget and (c.spread_lifetime or not c.daily_budget))
    return Layout(
        zone=c.advertiser.zone,
        daypart=c.daypart,
        weights=c.day_weights,
        start=c.starts_at,
        end=c.ends_at,
        daily=float(c.daily_budget or math.inf),
        room=float(c.lifetime_budget or math.inf),
        is_spread=bool(is_spread) and c.delivery != Delivery.ASAP,
    )


def hours_between(s: Standing, start: datetime, end: datetime, *, weighted: bool = False) -> float:
    return open_hours(
        s.day_weights, s.daypart, wall_hours(start, s.zone), wall_hours(end, s.zone), weighted=weighted
    )


def can_go_astray(s: Standing) -> bool:
    """With only a lifetime budget the period is the flight, so its health says all that there is."""
    is_own = s.lifetime_budget and not (s.order_id or s.goal)
    return bool(is_own) and (s.is_daily or s.gate == Gate.SCHEDULED) and s.gate not in _STOPPED


def trouble_in(layout: Layout, *, budget: Decimal, delivery: str) -> Trouble | None:
    if layout.room - layout.total() > (1 - FULL_DELIVERY) * float(budget):
        return Trouble.FALLS_SHORT
    if delivery != Delivery.ASAP and layout.runs_dry():
        return Trouble.RUNS_DRY if layout.room > layout.daily else Trouble.IS_DRY
    return None


def warning_of(
    trouble: Trouble | None, layout: Layout, *, budget: Decimal, currency: str, has_begun: bool = True
) -> str:
    whole = display.amount(budget, currency)
    if trouble == Trouble.FALLS_SHORT:
        most = display.amount(float(budget) - layout.room + layout.total(), currency)
        cause = "With its daily budget and its schedule" if layout.daily < math.inf else "With its schedule"
        if layout.hourly < math.inf:
            cause = "At its present pace" if has_begun else "By its estimate"
        return f"{cause}, the flight can deliver only {most} of its {whole}."
    if not (trouble and layout.end):
        return ""
    last = display.day((layout.end - timedelta.resolution).astimezone(layout.zone).date())
    if not layout.first and layout.room < layout.daily / 100:
        return f"The flight's {whole} is spent, though it runs until {last}."
    if not layout.runs_dry():  # a stat has changed that since the cycle found it
        return f"The flight's {whole} may be gone before {last}."
    gone = display.day(layout.last_funded_day())
    return (
        f"At its daily budget, the flight's {whole} would be gone on {gone}, "
        f"though it runs until {last}. Spread it, or lower the daily budget, to make it last."
    )


def flight_warning(s: Standing) -> tuple[Trouble | None, str]:
    """The standing's trouble, and a sentence that gives its size."""
    trouble = Trouble(s.trouble) if s.trouble else None
    if trouble == Trouble.ENDED_SHORT:
        return trouble, f"It ended {_ended_short_by(s)}."
    if not (trouble and s.lifetime_budget):
        return None, ""
    return trouble, warning_of(
        trouble, layout_of(s), budget=s.lifetime_budget, currency=s.currency, has_begun=s.starts_at <= s.now
    )


def _ended_short_by(s: Standing) -> str:
    if s.goal or not s.lifetime_budget:
        return f"{s.goal_left:,.0f} {display.conversion_noun(s.objective)} short of its goal of {s.goal:,}"
    gap, whole = (
        display.amount(each, s.currency) for each in (s.lifetime_budget - s.lifetime_spent, s.lifetime_budget)
    )
    return f"{gap} short of its {whole} budget"


def flights_of(standings: Sequence[Standing]) -> dict[int, Flight]:
    """The flights of the campaigns that have a lifetime budget, an order or a goal."""
    books = {}
    if order_ids := {s.order_id for s in standings if s.order_id}:
        orders = list(Order.objects.filter(pk__in=order_ids).select_related("advertiser"))
        books = {each.order.pk: each for each in books_of(orders, now=standings[0].now)}
    return {
        s.campaign_id: _share(s, books[s.order_id]) if s.order_id else _own(s)
        for s in standings
        if s.order_id or s.lifetime_budget or s.goal
    }


def flight_of(standing: Standing) -> Flight | None:
    return flights_of([standing]).get(standing.campaign_id)


def days_left(s: Standing) -> int:
    """The days on which it can still spend its money, counting today."""
    first, last = max(s.now, s.starts_at), (s.money_ends_at or s.now) - timedelta.resolution
    return max((last.astimezone(s.zone).date() - first.astimezone(s.zone).date()).days + 1, 1)


def _share(s: Standing, books: OrderBooks) -> Flight:
    share = books.share_of(s.campaign_id, has_stopped=s.has_stopped)
    member = books.members.get(s.campaign_id)
    start = max(s.starts_at, books.current.segment.starts_at)
    if not (member and member.share.is_native):  # what it spent before it joined is not the order's
        start = max(start, member.share.joined_at if member else s.now)
    trouble, warning = flight_warning(s)
    return Flight(
        budget=share.amount,
        spent=share.spent,
        planned_spend=estimate(float(share.amount) * _elapsed(s, start)),
        projected_spend=share.projected_spend,
        basis=s.basis,
        is_projected=s.is_projected,
        needed_per_day=_needed_per_day(s, share.amount - share.spent, start),
        days_left=0 if s.gate in _OVER else days_left(s),
        trouble=trouble,
        warning=warning,
    )


def _own(s: Standing) -> Flight:
    layout, spent = layout_of(s), s.lifetime_spent
    budget = s.lifetime_budget or estimate(
        Layout(
            zone=s.zone,
            daypart=s.daypart,
            weights=s.day_weights,
            start=s.starts_at,
            end=s.ends_at,
            daily=layout.daily,
        ).total()
    )
    if s.has_stopped:
        projected = spent
    elif s.basis == Basis.RUN_RATE:
        projected = estimate(float(spent) + s.spend_to_come) if s.is_daily or s.gate else s.projected_spend
    elif s.is_daily or s.gate == Gate.SCHEDULED:
        before_layout = spent if s.gate == Gate.SCHEDULED else spent - s.spent_today
        projected = max(before_layout + estimate(layout.total()), spent)
    else:
        projected = s.projected_spend
    is_planned_by_engine = not s.is_daily and s.gate is None
    even = float(projected if s.goal else budget) * _elapsed(s, s.starts_at)
    trouble, warning = flight_warning(s)
    return Flight(
        budget=budget,
        spent=spent,
        planned_spend=s.planned_spend if is_planned_by_engine else estimate(even),
        projected_spend=projected,
        days_left=0 if s.gate in _OVER else days_left(s),
        basis=s.basis,
        is_projected=s.is_projected,
        needed_per_day=_needed_per_day(s, budget - spent, s.starts_at) if s.lifetime_budget else None,
        has_budget=bool(s.lifetime_budget),
        runs_out_at=_runs_out_at(s, layout),
        trouble=trouble,
        warning=warning,
    )


def _needed_per_day(s: Standing, left: Decimal, start: datetime) -> Decimal | None:
    """What is left, over the open days not yet reported. The last one needs all of it, however short."""
    if s.gate in _OVER or not s.money_ends_at:
        return None
    since = max(s.hour.day_start if is_taken_as_stopped(s) else s.reported_until or start, start)
    days = open_days_between(s, since, s.money_ends_at) if since < s.money_ends_at else 0
    return estimate(max(float(left), 0) / max(days, 1)) if days else None


def open_days_between(s: Standing, start: datetime, end: datetime) -> float:
    """Its open hours, in open days of the usual length."""
    open_days = [each for day in range(7) if (each := open_hours(None, s.daypart, 24 * day, 24 * day + 24))]
    return hours_between(s, start, end) / fmean(open_days)


def are_reports_overdue(s: Standing, *, days: int = _REPORTS_DUE_DAYS) -> bool:
    """Whether an external campaign's reports are late. They leave out shut days, so only open ones count."""
    if not (s.is_external and s.reported_until):
        return False
    since = max(s.reported_until, s.starts_at)
    return s.now - since > timedelta(days=days) and open_days_between(s, since, s.now) > days


def is_taken_as_stopped(s: Standing) -> bool:
    """An order waits longer, as its other campaigns would spend the money of one that is only late."""
    return are_reports_overdue(s, days=_ORDER_WAITS_DAYS if s.order_id else _REPORTS_DUE_DAYS)


def _runs_out_at(s: Standing, layout: Layout) -> datetime | None:
    if s.health == Health.MONEY_HELD:
        return None
    if s.has_only_crumbs or (s.lifetime_room is not None and s.spent >= s.lifetime_room):
        last = HourTotal.objects.filter(campaign=s.campaign_id, spend__gt=0).order_by("start").last()
        at = min(last.start + HOUR, s.now) if last else s.now
    elif s.gate not in _STOPPED and s.is_daily and s.basis != Basis.RUN_RATE and layout.runs_dry():
        at = local_hour(s.timezone, day_start(s.timezone, layout.last_funded_day())).day_end
    else:
        return None
    return at if s.ends_at and at < s.ends_at else None


def _elapsed(s: Standing, start: datetime) -> float:
    end = s.money_ends_at or s.now
    whole = hours_between(s, start, end, weighted=True)
    return hours_between(s, start, min(s.now, end), weighted=True) / whole if whole else float(end <= s.now)
