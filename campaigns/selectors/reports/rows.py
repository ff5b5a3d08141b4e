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
from campaigns.models import Campaign, Order
from campaigns.selectors.portfolio import Selection, matching_ids
from campaigns.selectors.reports.budgets import own_budgets, shared_budgets, stretches_of
from campaigns.selectors.reports.days import DAY, Days, today_for
from campaigns.selectors.reports.figures import Figures
from campaigns.selectors.reports.sums import sums_of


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
    is_unfinished: bool  # then the period before counts only as far as these days have got

    @property
    def period_before(self) -> str:
        return f"{self.days.before}, up to the same point" if self.is_unfinished else str(self.days.before)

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
    found_sums = sums_of(
        stretches, days, key_of=lambda c: _key(c, c.order_id, by), by_day=by.is_time, now=now
    )
    for currency, key, day, *sums in found_sums:
        cells[currency, key, day].add(sums)
    budgets: dict[tuple[str, int | None], Any] = defaultdict(float)
    for campaign, order_id, by_day in chain(own_budgets(campaigns, both), shared_budgets(stretches, both)):
        budgets[campaign.advertiser.currency, _key(campaign, order_id, by)] += by_day
    back = days.first - both.first
    between = range(len(days.before), back.days)  # the days that are in neither period
    firsts = list(range(len(both))) if by.is_time else sorted({0, between.start, between.stop})
    for (currency, key), by_day in budgets.items():
        # Rounded as running totals, so that the days of a budget add up to it.
        running = [
            display.to_currency(each, currency) for each in (0, *np.add.reduceat(by_day, firsts).cumsum())
        ]
        for first, earlier, later in zip(firsts, running, running[1:], strict=False):
            if later != earlier and first not in between:
                cells[currency, key, both.first + first * DAY].budget = later - earlier

    totals = {currency: Row(currency) for currency in sorted({currency for currency, _, _ in cells})}
    rows = _time_rows(list(totals), days, by) if by.is_time else _named_rows(list(cells), campaigns, by)
    for (currency, key, day), figures in cells.items():
        is_before = day < days.first
        place = (day + back if is_before else day) if by.is_time else key
        for row in filter(None, (totals[currency], rows.get((currency, place)))):
            (row.before if is_before else row.figures).add(list(vars(figures).values()))
    listed = list({id(row): row for row in rows.values()}.values())
    if not by.is_time:
        listed.sort(key=lambda row: (row.currency, -row.figures.spend, row.name))
    is_unfinished = today_for(selection.advertiser_ids, now) <= days.last
    return Report(days, by, listed, list(totals.values()), is_unfinished)


def _key(campaign: Campaign, order_id: int | None, by: By) -> int | None:
    return {By.CAMPAIGN: campaign.pk, By.ORDER: order_id, By.ADVERTISER: campaign.advertiser_id}.get(by)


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
