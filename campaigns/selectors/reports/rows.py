"""A report's rows. Currencies never add up, so each row and each total has one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from itertools import chain
from typing import Any

import numpy as np

from campaigns import display
from campaigns.models import Campaign, Order, sql
from campaigns.selectors.portfolio import Selection, matching_ids
from campaigns.selectors.reports.budgets import Stretch, own_budgets, shared_budgets, stretches_of
from campaigns.selectors.reports.days import DAY, Days
from campaigns.selectors.reports.figures import Figures

_SUMS_SQL = """
SELECT currency, key, {day}, sum(spend), sum(impressions),
       sum(auctions * had_bid), sum(impressions * had_bid),
       sum(spend * is_video), sum(impressions * is_video), sum(conversions * is_video)
FROM ({stretches}) stretch
JOIN campaigns_daytotal total ON total.campaign_id = stretch.id AND day BETWEEN first AND last,
     LATERAL (SELECT (bid_sum > 0)::int AS had_bid) known
GROUP BY 1, 2, 3
"""
_STRETCH = {
    "id": "bigint",
    "first": "date",
    "last": "date",
    "currency": "text",
    "key": "bigint",
    "is_video": "int",
}


class By(StrEnum):
    DAY = "day"
    WEEK = "week"
    CAMPAIGN = "campaign"
    ORDER = "order"
    ADVERTISER = "advertiser"

    @property
    def is_time(self) -> bool:
        return self in (By.DAY, By.WEEK)


@dataclass
class Row:
    currency: str
    name: str = "Total"
    id: int | None = None
    days: Days | None = None
    figures: Figures = field(default_factory=Figures)
    before: Figures = field(default_factory=Figures)  # for a day or a week: the same part of that period

    @property
    def change(self) -> dict[str, float | None]:
        return self.figures.change_from(self.before)


@dataclass(frozen=True)
class Report:
    days: Days
    by: By
    rows: list[Row]  # by currency, and then in order of time, or with the largest spend first
    totals: list[Row]

    @property
    def sections(self) -> list[tuple[Row, list[Row]]]:
        return [
            (total, [row for row in self.rows if row.currency == total.currency]) for total in self.totals
        ]


def report_of(selection: Selection, days: Days, by: By, *, now: datetime) -> Report:
    found = Campaign.objects.filter(pk__in=matching_ids(selection, now=now))
    campaigns, both = list(found.prefetch_related("advertiser")), Days(days.before.first, days.last)
    stretches = stretches_of(campaigns, both)
    # By currency, the thing reported on, and the day. Where days are not told apart, each period has one.
    cells: dict[tuple[str, int | None, date], Figures] = defaultdict(Figures)
    for currency, key, day, *sums in _sums(stretches, days, by):
        cells[currency, key, day].add(sums)
    budgets: dict[tuple[str, int | None], Any] = defaultdict(float)
    for campaign, order_id, by_day in chain(own_budgets(stretches, both), shared_budgets(stretches, both)):
        budgets[campaign.advertiser.currency, _key(campaign, order_id, by)] += by_day
    firsts = list(range(len(both))) if by.is_time else [0, len(days.before)]
    for (currency, key), by_day in budgets.items():
        # Rounded as running totals, so that the days of a budget add up to it.
        running = [
            display.to_currency(each, currency) for each in (0, *np.add.reduceat(by_day, firsts).cumsum())
        ]
        for first, earlier, later in zip(firsts, running, running[1:], strict=False):
            if later != earlier:
                cells[currency, key, both.first + first * DAY].budget = later - earlier

    totals = {currency: Row(currency) for currency in sorted({currency for currency, _, _ in cells})}
    rows = _time_rows(list(totals), days, by) if by.is_time else _named_rows(list(cells), campaigns, by)
    for (currency, key, day), figures in cells.items():
        is_before = day < days.first
        place = day + len(days.before) * is_before * DAY if by.is_time else key
        for row in filter(None, (totals[currency], rows.get((currency, place)))):
            (row.before if is_before else row.figures).add(list(vars(figures).values()))
    listed = list({id(row): row for row in rows.values()}.values())
    if not by.is_time:
        listed.sort(key=lambda row: (row.currency, -row.figures.spend, row.name))
    return Report(days, by, listed, list(totals.values()))


def _key(campaign: Campaign, order_id: int | None, by: By) -> int | None:
    return {By.CAMPAIGN: campaign.pk, By.ORDER: order_id, By.ADVERTISER: campaign.advertiser_id}.get(by)


def _sums(stretches: Sequence[Stretch], days: Days, by: By) -> list[Any]:
    if not stretches:
        return []
    rows = [
        (c.pk, first, last, c.advertiser.currency, _key(c, c.order_id, by), int(c.objective == "video_views"))
        for c, first, last in stretches
    ]
    select, arrays = sql.table_of(_STRETCH, rows)
    period = f"CASE WHEN day < '{days.first}' THEN '{days.before.first}' ELSE '{days.first}' END::date"
    return sql.fetch(_SUMS_SQL.format(day="day" if by.is_time else period, stretches=select), arrays)


def _time_rows(currencies: Sequence[str], days: Days, by: By) -> dict[tuple[str, Any], Row]:
    """By currency and day. A week begins on Monday."""
    rows: dict[tuple[str, Any], Row] = {}
    for currency in currencies:
        day = days.first
        while day <= days.last:
            span = Days(day, day if by == By.DAY else min(day + (6 - day.weekday()) * DAY, days.last))
            row = Row(currency, f"{day:%a} {span}" if by == By.DAY else str(span), days=span)
            rows |= {(currency, day + number * DAY): row for number in range(len(span))}
            day = span.last + DAY
    return rows


def _named_rows(
    cells: Sequence[tuple[str, int | None, date]], campaigns: Sequence[Campaign], by: By
) -> dict[tuple[str, Any], Row]:
    names: dict[int | None, str] = {None: "In no order"}
    if by == By.ORDER:
        names.update(Order.objects.filter(pk__in={key for _, key, _ in cells}).values_list("pk", "name"))
    else:
        names.update(
            (c.pk, c.name) if by == By.CAMPAIGN else (c.advertiser_id, c.advertiser.name) for c in campaigns
        )
    return {(currency, key): Row(currency, names[key], key) for currency, key, _ in cells}
