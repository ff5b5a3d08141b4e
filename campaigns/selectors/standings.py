"""Where campaigns stand at one moment: settings, the period's budget and totals, and the latest decision.

The cycle, the bids, pages, filters, alerts and metrics all read this query, so they cannot disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from campaigns import dayparts, special_days
from campaigns.layout import CRUMBS
from campaigns.localtime import LocalHour, local_hour
from campaigns.models import Controller, Status, sql
from campaigns.money import BID_PLACES
from campaigns.selectors import health_rules
from campaigns.selectors.doubts import doubt_in_period
from campaigns.selectors.holds import held_before

# An order lends its campaigns its status and its dates, and their period is the day.
_COLUMNS = """
       c.id AS campaign_id, c.external_id, c.advertiser_id, c.objective, a.currency, a.timezone,
       whole.status, c.status AS own_status, GREATEST(c.starts_at, o.opens_at) AS starts_at, whole.ends_at,
       c.cycle_seconds, c.controller, c.delivery, c.daypart, NULLIF(c.day_weights, '{}') AS day_weights,
       c.cost_cap, c.max_bid, c.initial_bid, c.daily_budget, room.lifetime_room,
       c.lifetime_budget, c.spread_lifetime, period.is_daily, period.earlier,
       c.order_id, c.order_weight, o.closes_at, room.order_room,
       c.goal, GREATEST(c.goal - life.conversions, c.goal * 0) AS goal_left, s.shortfall,
       life.spend AS lifetime_spent, life.conversions AS lifetime_conversions,
       tightest.budget, period.spent, period.conversions,
       COALESCE(today.spend, 0) AS spent_today, room.has_only_crumbs, s.hourly_limit, life.habit_seconds,
       life.reported_until, s.due_at, s.expires_at, s.live_since,
       s.health_since, s.failure, s.cycle_start, s.period_start AS decided_period,
       s.bid, s.carried_bid, s.spend_ceiling, s.binding, s.health AS assessed_health,
       CASE WHEN period.decided THEN s.planned_spend ELSE 0 END AS planned_spend,
       EXISTS (SELECT FROM campaigns_arm arm WHERE arm.campaign_id = c.id AND arm.running) AS has_arms,
       (SELECT servers FROM campaigns_pool p WHERE p.campaign_id = c.id AND p.arm = 0) AS servers
"""
_TABLES = f"""
FROM campaigns_campaign c
JOIN campaigns_advertiser a ON a.id = c.advertiser_id
JOIN campaigns_pacingstate s ON s.campaign_id = c.id
JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id
JOIN unnest(%(zones)s::text[], %(days)s::date[], %(day_starts)s::timestamptz[])
     AS local(zone, day, day_start) ON local.zone = a.timezone
LEFT JOIN campaigns_order o ON o.id = c.order_id
LEFT JOIN campaigns_daytotal today
       ON today.campaign_id = c.id AND today.day = local.day AND today.day = ANY(%(days)s::date[])
CROSS JOIN LATERAL (
    SELECT is_daily, CASE WHEN is_daily THEN COALESCE(today.spend, 0) ELSE life.spend END AS spent,
           CASE WHEN is_daily THEN COALESCE(today.conversions, 0) ELSE life.conversions END AS conversions,
           CASE WHEN is_daily AND (c.lifetime_budget IS NOT NULL OR c.order_id IS NOT NULL)
                THEN life.spend - COALESCE(today.spend, 0) + {held_before("c.id", "local.day")}
                ELSE 0 END AS earlier,
           NOT is_daily OR COALESCE(s.period_start = local.day_start, false) AS decided
    FROM (SELECT c.daily_budget IS NOT NULL OR c.order_id IS NOT NULL AS is_daily) kind
    OFFSET 0  -- keeps the planner from working these out again at each use
) period
CROSS JOIN LATERAL (
    SELECT GREATEST(c.lifetime_budget - period.earlier, c.lifetime_budget * 0) AS lifetime_room,
           COALESCE(c.lifetime_budget - period.earlier < {CRUMBS} * LEAST(c.daily_budget, c.lifetime_budget),
                    false) AS has_only_crumbs,
           CASE WHEN c.order_id IS NOT NULL THEN GREATEST(0, (
               SELECT room - GREATEST(0, period.earlier - earlier) FROM campaigns_share
               WHERE campaign_id = c.id AND left_at IS NULL)) END AS order_room
    OFFSET 0
) room
CROSS JOIN LATERAL (
    SELECT CASE WHEN o.status <> 'active' AND c.status <> 'archived' THEN o.status
                ELSE c.status END AS status, LEAST(c.ends_at, o.ends_at) AS ends_at
) whole
CROSS JOIN LATERAL (SELECT LEAST(c.daily_budget, room.lifetime_room, room.order_room) AS budget) tightest
"""
# Polls need none of this, and planning it would slow them.
_FIGURES = f"""
       planned.budget AS planned_budget,
       CASE WHEN c.goal IS NOT NULL AND (c.order_id IS NULL OR c.daily_budget IS NOT NULL)
            THEN tightest.budget ELSE planned.budget END AS stated_budget,
       found.health, found.trouble, {health_rules.NEEDS_ATTENTION} AS needs_attention,
       {health_rules.HAS_STOPPED} AS has_stopped, doubt.amount AS in_doubt,
       CASE WHEN (period.decided OR {health_rules.SPENDS_WHILE_PAUSED})
                 AND s.due_at IS NOT NULL AND NOT {health_rules.HAS_STOPPED}
            THEN GREATEST(CASE WHEN s.run_rate IS NULL
                               THEN LEAST(s.projected_spend, tightest.budget - doubt.amount)
                               ELSE s.projected_spend END, period.spent)
            ELSE period.spent END AS projected_spend,
       {health_rules.BASIS} AS basis, {health_rules.IS_PROJECTED} AS is_projected,
       s.run_rate, s.end_spend, s.last_day_cost, s.served_bid, life.bid_sum > 0 AS has_bids,
"""
_FIGURE_JOINS = f"""
CROSS JOIN LATERAL (
    SELECT LEAST(tightest.budget, CASE
        WHEN room.has_only_crumbs THEN period.spent
        WHEN period.decided AND s.day_share IS NOT NULL
             AND (c.spread_lifetime OR c.order_id IS NOT NULL OR c.goal IS NOT NULL)
        THEN GREATEST(s.day_share, period.spent)
        WHEN c.order_id IS NOT NULL AND NOT period.decided THEN period.spent END) AS budget
) planned
CROSS JOIN LATERAL (SELECT {doubt_in_period("c.id", "local.day", "period.is_daily")} AS amount OFFSET 0) doubt
CROSS JOIN LATERAL (SELECT {health_rules.HEALTH} AS health, {health_rules.TROUBLE} AS trouble) found
"""
STANDINGS_SQL = f"SELECT {_FIGURES} {_COLUMNS} {_TABLES} {_FIGURE_JOINS}"
_TERMS_SQL = f"SELECT {_COLUMNS} {_TABLES}"

_AWAITING_SHARE = timedelta(seconds=2)


class Gate(StrEnum):
    """What keeps a campaign out of the market, whatever its budget and bid."""

    ARCHIVED = "archived"
    ENDED = "ended"
    PAUSED = "paused"
    SCHEDULED = "scheduled"
    OFF_SCHEDULE = "off_schedule"


@dataclass(slots=True)
class Terms:
    """The part of a standing that serving a bid needs. Ad servers poll it for every campaign."""

    now: datetime
    hour: LocalHour
    timezone: str
    campaign_id: int
    currency: str
    status: str
    starts_at: datetime
    ends_at: datetime | None
    cycle_seconds: int
    daypart: str
    day_weights: special_days.Weights | None
    cost_cap: Decimal | None
    max_bid: Decimal | None
    initial_bid: Decimal | None
    daily_budget: Decimal | None
    budget: Decimal
    spent: Decimal
    has_arms: bool
    expires_at: datetime | None
    decided_period: datetime | None  # this and the rest are the latest decision's
    bid: Decimal
    carried_bid: Decimal | None
    spend_ceiling: Decimal
    binding: str
    objective: str
    lifetime_budget: Decimal | None
    servers: int | None  # that hold allowances; none: no server ever has
    advertiser_id: int
    is_daily: bool  # its period is the day
    closes_at: datetime | None  # the end of its order's segment; none: it is in no order
    goal_left: Decimal | None
    controller: str
    delivery: str
    assessed_health: str  # as the latest cycle found it
    external_id: str

    @property
    def is_external(self) -> bool:
        return self.controller == Controller.EXTERNAL

    @property
    def is_only_watched(self) -> bool:
        """Servers get no bid for it, not even for an arm of an experiment."""
        return self.is_external and not self.has_arms

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def has_pool(self) -> bool:
        return self.servers is not None

    @property
    def period_start(self) -> datetime:
        return self.hour.day_start if self.is_daily else self.starts_at

    @property
    def period_end(self) -> datetime:
        return self.ends_at if self.ends_at and not self.is_daily else self.hour.day_end

    @property
    def plan_start(self) -> datetime:
        """The plan covers the part of the period that lies within the flight."""
        return max(self.period_start, self.starts_at)

    @property
    def plan_end(self) -> datetime:
        return min(self.period_end, self.money_ends_at or self.period_end)

    @property
    def money_ends_at(self) -> datetime | None:
        """The end of the flight, or of its order's segment."""
        if self.ends_at and self.closes_at:
            return min(self.ends_at, self.closes_at)
        return self.ends_at or self.closes_at

    @property
    def day_weight(self) -> float:
        return special_days.weight_on(self.day_weights, self.hour.day)

    @property
    def gate(self) -> Gate | None:
        if self.status == Status.ARCHIVED:
            return Gate.ARCHIVED
        if self.ends_at and self.now >= self.ends_at:
            return Gate.ENDED
        if self.status == Status.PAUSED:
            return Gate.PAUSED
        # Past a segment's end it waits for its share of the next.
        if self.now < self.starts_at or (self.closes_at and self.now >= self.closes_at):
            return Gate.SCHEDULED
        return None if self.day_weight and dayparts.is_open(self.daypart, self.hour) else Gate.OFF_SCHEDULE

    @property
    def next_boundary(self) -> datetime | None:
        """When the clock alone next changes the gate or the period."""
        match self.gate:
            case Gate.ARCHIVED | Gate.ENDED:
                return None
            case Gate.PAUSED:
                return self.ends_at
            case Gate.SCHEDULED:
                return self.starts_at if self.now < self.starts_at else self.now + _AWAITING_SHARE
            case gate:
                end = self.money_ends_at if gate else self.plan_end
        if self.day_weights:
            change = special_days.next_change(self.day_weights, self.daypart, self.timezone, self.hour)
        else:
            change = dayparts.next_change(self.daypart, self.timezone, self.hour) if self.daypart else None
        return min(change, end) if change and end else change or end


@dataclass(slots=True)
class Standing(Terms):
    lifetime_room: Decimal | None  # what the lifetime budget leaves for this period
    conversions: Decimal
    reported_until: datetime | None
    due_at: datetime | None
    live_since: datetime | None
    health: str
    health_since: datetime
    failure: str
    cycle_start: datetime | None  # this and the rest are the latest decision's
    planned_spend: Decimal
    projected_spend: Decimal
    planned_budget: Decimal  # the budget, or today's share of a larger one, or what a goal takes
    spread_lifetime: bool
    own_status: str
    earlier: Decimal  # what earlier days have spent, or may have
    order_id: int | None
    order_weight: float
    order_room: Decimal | None  # what its share of the order leaves for today and later
    goal: int | None
    shortfall: float
    lifetime_spent: Decimal
    lifetime_conversions: Decimal
    spent_today: Decimal
    has_only_crumbs: bool  # of its lifetime budget, which then counts as spent
    hourly_limit: float | None
    habit_seconds: float
    stated_budget: Decimal  # what spend is shown against: the planned budget, but never what a goal takes
    trouble: str | None  # of the whole flight
    needs_attention: bool
    in_doubt: Decimal  # inside this period's budget
    has_stopped: bool  # a pause has stopped it, it has ended or it has reached its goal
    basis: str  # of its projections
    is_projected: bool  # if not, they are only its plan, and nothing may show them
    run_rate: float | None  # this and the next two are set with that basis
    end_spend: float | None  # over its life, by the end of its money
    last_day_cost: Decimal | None
    served_bid: Decimal | None
    has_bids: bool  # in its stats

    @property
    def is_behind(self) -> bool:
        """It goes by its run rate, and today's stats have not begun, as with daily reports."""
        return self.run_rate is not None and (self.reported_until or self.now) <= self.hour.day_start

    @property
    def shown_cost(self) -> Decimal | None:
        """The period's, or the latest day's while today has none to show."""
        return self.last_day_cost if self.is_behind and self.is_daily else self.cost

    @property
    def suggested_bid(self) -> Decimal | None:
        """What the default controller would bid now for an external campaign."""
        is_current = self.is_external and self.has_bids and not self.gate
        return self.bid if is_current and self.served_bid else None

    @property
    def spend_to_come(self) -> float:
        """What its run rate will spend beyond the reports, until the end of its money."""
        return max((self.end_spend or 0) - float(self.lifetime_spent), 0)

    @property
    def is_spread(self) -> bool:
        """Its days get shares of something that outlasts them."""
        return self.is_daily and bool(
            self.order_id or self.goal or (self.spread_lifetime and self.lifetime_budget)
        )

    @property
    def room(self) -> Decimal | None:
        """What it may spend in this period and all later ones."""
        if self.lifetime_room is None or self.order_room is None:
            return self.order_room if self.lifetime_room is None else self.lifetime_room
        return min(self.lifetime_room, self.order_room)

    @property
    def cost(self) -> Decimal | None:
        """The cost per conversion so far in this period."""
        return Decimal(f"{self.spent / self.conversions:.{BID_PLACES}f}") if self.conversions else None


Kind = TypeVar("Kind", bound=Terms)


def calendar_params(now: datetime) -> dict[str, Any]:
    """What STANDINGS_SQL needs. Days come from Python's time zone data, which PostgreSQL's may not match."""
    zones = [zone for (zone,) in sql.fetch("SELECT DISTINCT timezone FROM campaigns_advertiser ORDER BY 1")]
    hours = [local_hour(zone, now) for zone in zones]
    return {
        "now": now,
        "zones": zones,
        "days": [hour.day for hour in hours],
        "day_starts": [hour.day_start for hour in hours],
    }


def within(*, campaign_ids: Sequence[int] | None, advertiser_ids: Sequence[int] | None) -> tuple[str, dict]:
    """A WHERE clause on campaigns `c`, with its parameters. None selects all."""
    chosen = {"id": campaign_ids, "advertiser_id": advertiser_ids}
    params = {column: list(ids) for column, ids in chosen.items() if ids is not None}
    tests = [f"c.{column} = ANY(%({column})s::bigint[])" for column in params]
    return f"WHERE {' AND '.join(tests or ['true'])}", params


def standings(
    *, now: datetime, campaign_ids: Sequence[int] | None = None, advertiser_ids: Sequence[int] | None = None
) -> list[Standing]:
    return read(Standing, now=now, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)


def read(
    kind: type[Kind],
    *,
    now: datetime,
    campaign_ids: Sequence[int] | None,
    advertiser_ids: Sequence[int] | None,
) -> list[Kind]:
    """These campaigns' standings, or the part of them that `kind` has, in order of id."""
    where, params = within(campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
    calendar = calendar_params(now)
    hours = {zone: local_hour(zone, now) for zone in calendar["zones"]}
    columns = ", ".join(field.name for field in fields(kind)[2:])
    source = _TERMS_SQL if kind is Terms else STANDINGS_SQL
    query = f"SELECT {columns} FROM ({source} {where}) standing ORDER BY campaign_id"
    return [kind(now, hours[row[0]], *row) for row in sql.fetch(query, params | calendar)]


def columns_of(
    columns: str,
    *,
    now: datetime,
    campaign_ids: Sequence[int] | None = None,
    advertiser_ids: Sequence[int] | None = None,
    rest: str = "",
) -> list[Any]:
    """Rows of a few columns or sums of the standings. `rest` is a WHERE or GROUP BY clause on them."""
    where, params = within(campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
    query = f"SELECT {columns} FROM ({STANDINGS_SQL} {where}) standing {rest}"
    return sql.fetch(query, params | calendar_params(now))


def standing_of(campaign_id: int, *, now: datetime) -> Standing:
    return standings(now=now, campaign_ids=[campaign_id])[0]
