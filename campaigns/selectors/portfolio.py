"""Many campaigns at once: filtered, totalled, sorted and paged in one pass of the database."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

from campaigns.models import Campaign, Health, Order, Status, sql
from campaigns.money import ZERO
from campaigns.selectors.health_rules import IS_IDLE
from campaigns.selectors.orders import order_standings
from campaigns.selectors.standings import STANDINGS_SQL, calendar_params, within

PAGE_SIZE = 50
MOST_MEMBERS_ADDED = 1000
ATTENTION = "attention"  # no health, but chosen among them: it selects the campaigns that need attention
SPARKLINE_SPAN = timedelta(hours=24)
SPARKLINE_POINTS = 24

# Each is ascending. Where currencies differ, only shares can be compared.
ORDERS = {
    "health": "(NOT needs_attention, array_position(%(worst_first)s::text[], health))",
    "name": "lower(name)",
    "spend": "spent_today",
    "projected": "CASE WHEN is_projected THEN projected_spend / NULLIF(budget, 0) END",
    "flight": "flight_share",
    "cost": "spent / NULLIF(conversions * cost_cap, 0)",
}

_MATCHING_SQL = """
WITH matching AS MATERIALIZED (
    SELECT campaign_id, named.name, currency, is_daily, standing.order_id, spent_today,
           lifetime_spent / standing.lifetime_budget AS flight_share,
           health, needs_attention, is_projected,
           stated_budget AS budget, spent, planned_spend, projected_spend, conversions, standing.cost_cap,
           health = ANY(%(healths)s::text[]) OR needs_attention AND %(wants_attention)s AS is_listed,
           {is_idle} AS is_idle
    FROM ({standings}) standing JOIN campaigns_campaign named ON named.id = campaign_id
), listed AS NOT MATERIALIZED (
    SELECT * FROM matching WHERE is_listed
)
"""
_TOTALS = {
    "campaigns": "count(*)",
    "spent": "sum(spent)",
    "projected_spend": "COALESCE(sum(projected_spend) FILTER (WHERE is_projected), 0)",
    "budget": "sum(CASE WHEN is_idle THEN spent ELSE budget END)",
    "planned_spend": "sum(CASE WHEN is_idle THEN spent ELSE planned_spend END)",
    "unknown": "count(*) FILTER (WHERE NOT (is_projected OR is_idle))",
    "projected_budget": "sum(CASE WHEN is_idle THEN spent WHEN is_projected THEN budget ELSE 0 END)",
}
_PORTFOLIO_SQL = """
SELECT currency, is_daily, health, needs_attention, is_listed, {totals},
       array_agg(DISTINCT order_id) FILTER (WHERE order_id IS NOT NULL),
       ARRAY(
           SELECT campaign_id FROM listed ORDER BY {grouping} {order} NULLS LAST, lower(name), campaign_id
           LIMIT {size}
           OFFSET LEAST(%(skipped)s::bigint, (SELECT GREATEST(count(*) - 1, 0) / {size} * {size} FROM listed))
       )
FROM matching GROUP BY currency, is_daily, health, needs_attention, is_listed
ORDER BY currency, is_daily DESC
"""

_BY_ORDER_SQL = "(SELECT lower(name) FROM campaigns_order WHERE id = order_id), order_id,"

_SEARCH_SQL = """
AND (strpos(lower(c.name), lower(%(search)s)) > 0 OR strpos(lower(c.external_id), lower(%(search)s)) > 0
     OR strpos(lower(a.name), lower(%(search)s)) > 0 OR c.id::text = %(search)s
     OR strpos(lower(o.name), lower(%(search)s)) > 0)
"""

# An archived order takes its campaigns with it. A paused one leaves them under their own status.
_STATUS_SQL = """
AND CASE whole.status WHEN 'archived' THEN 'archived' ELSE c.status END = ANY(%(statuses)s::text[])
"""

_SPARKLINES_SQL = """
SELECT wanted.id, ARRAY(
    SELECT (
        SELECT bid::float8 FROM campaigns_decision
        WHERE campaign_id = wanted.id AND arm_id IS NULL
          AND cycle_start BETWEEN first.at AND first.at + (%(now)s - first.at) * (point::float8 / %(last)s)
        ORDER BY cycle_start DESC LIMIT 1
    )
    FROM generate_series(0, %(last)s::int) point ORDER BY point
)
FROM unnest(%(ids)s::bigint[]) wanted(id)
CROSS JOIN LATERAL (
    SELECT cycle_start AS at FROM campaigns_decision
    WHERE campaign_id = wanted.id AND arm_id IS NULL AND cycle_start BETWEEN %(since)s AND %(now)s
    ORDER BY cycle_start LIMIT 1
) first
"""


@dataclass(frozen=True, kw_only=True)
class Selection:
    advertiser_ids: Sequence[int] | None = None
    search: str = ""
    objective: str = ""
    statuses: Sequence[str] = (Status.ACTIVE, Status.PAUSED)
    healths: Sequence[str] = tuple(Health.values)  # or ATTENTION
    order: str = "health"  # a key of ORDERS, with a minus before it for descending
    page: int = 1  # past the end gives the last
    by_order: bool = False  # an order's campaigns stand together


@dataclass
class Totals:
    """A campaign that is not running adds only what it has spent, so an idle budget is no shortfall."""

    campaigns: int = 0
    spent: Decimal = ZERO
    projected_spend: Decimal = ZERO
    budget: Decimal = ZERO
    planned_spend: Decimal = ZERO
    unknown: int = 0  # campaigns with no projection yet, which `projected_spend` leaves out
    projected_budget: Decimal = ZERO  # of the others

    @property
    def planned_budget(self) -> Decimal:
        return self.budget

    def add(self, other: "Totals") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


@dataclass
class Portfolio:
    now: datetime
    page_ids: list[int] = field(default_factory=list)
    # By currency, then by whether the period is a day: a day's spend and a flight's do not add up.
    totals: dict[str, dict[bool, Totals]] = field(default_factory=dict)
    by_health: Counter[str] = field(default_factory=Counter)  # before the filter on health
    needing_attention: int = 0  # likewise
    count: int = 0
    order_ids: dict[str, set[int]] = field(default_factory=dict)  # of the listed campaigns, by currency

    @cached_property
    def orders(self) -> dict[str, Totals]:
        """The orders' totals by currency, each order once. `campaigns` counts the orders."""
        found: dict[str, Totals] = {}
        orders = Order.objects.filter(pk__in=self._all_order_ids).select_related("advertiser")
        for each in order_standings(list(orders), now=self.now):
            figures = Totals(
                campaigns=1,
                spent=each.spent,
                projected_spend=each.projected_spend,
                budget=each.budget,
                projected_budget=each.budget,
            )
            found.setdefault(each.order.advertiser.currency, Totals()).add(figures)
        return found

    def are_orders_quick_to_add(self) -> bool:
        """Their spend is read campaign by campaign, which for thousands would slow the list."""
        members = Campaign.objects.filter(order__in=self._all_order_ids)
        return not members.order_by()[MOST_MEMBERS_ADDED:].exists()

    @property
    def _all_order_ids(self) -> list[int]:
        return [pk for ids in self.order_ids.values() for pk in ids]


def healths_for(choice: str | None) -> Sequence[str]:
    return [choice] if choice else Health.values


def _matching(selection: Selection, now: datetime) -> tuple[str, dict[str, Any]]:
    where, params = within(campaign_ids=None, advertiser_ids=selection.advertiser_ids)
    where += _STATUS_SQL
    if selection.objective:
        where += " AND c.objective = %(objective)s"
    if selection.search:
        where += _SEARCH_SQL
    return _MATCHING_SQL.format(standings=f"{STANDINGS_SQL} {where}", is_idle=IS_IDLE), {
        **params,
        **calendar_params(now),
        "statuses": list(map(str, selection.statuses)),
        "healths": list(map(str, selection.healths)),
        "objective": selection.objective,
        "search": selection.search,
        "wants_attention": ATTENTION in selection.healths,
    }


def matching_ids(selection: Selection, *, now: datetime) -> list[int]:
    """The ids of the campaigns that the selection lists, on all its pages."""
    matching, params = _matching(selection, now)
    return [pk for (pk,) in sql.fetch(f"{matching} SELECT campaign_id FROM listed", params)]


def portfolio(selection: Selection, *, now: datetime) -> Portfolio:
    matching, params = _matching(selection, now)
    order = ORDERS[selection.order.removeprefix("-")]
    if selection.order.startswith("-"):
        order += " DESC"
    grouping = _BY_ORDER_SQL if selection.by_order else ""
    rows = sql.fetch(
        matching
        + _PORTFOLIO_SQL.format(
            totals=", ".join(_TOTALS.values()), grouping=grouping, order=order, size=PAGE_SIZE
        ),
        params | {"worst_first": Health.values, "skipped": PAGE_SIZE * (selection.page - 1)},
    )
    found = Portfolio(now)
    for currency, is_daily, health, needs_attention, is_listed, *sums, orders, page_ids in rows:
        totals = Totals(**dict(zip(_TOTALS, sums, strict=True)))
        found.page_ids = page_ids
        found.by_health[health] += totals.campaigns
        if needs_attention:
            found.needing_attention += totals.campaigns
        if is_listed:
            found.count += totals.campaigns
            found.totals.setdefault(currency, {}).setdefault(is_daily, Totals()).add(totals)
            found.order_ids.setdefault(currency, set()).update(orders or ())
    return found


def sparklines(campaign_ids: Sequence[int], *, now: datetime) -> dict[int, list[float]]:
    """Each campaign's bid at even steps, from its first decision of the last 24 hours."""
    params = {"ids": list(campaign_ids), "now": now, "since": now - SPARKLINE_SPAN}
    return dict(sql.fetch(_SPARKLINES_SQL, params | {"last": SPARKLINE_POINTS - 1}))
