"""A report's rows. Currencies never add up, so each row and each total has one."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from itertools import chain, pairwise

import numpy as np

from campaigns import display
from campaigns.engine.inputs import Floats
from campaigns.models import Campaign, Order
from campaigns.selectors.portfolio import Selection, matching_ids
from campaigns.selectors.reports.budgets import Stretch, own_budgets, shared_budgets, stretches_of
from campaigns.selectors.reports.days import DAY, Days, month_of, today_for, week_of
from campaigns.selectors.reports.figures import MEASURES, Figures
from campaigns.selectors.reports.sources import sums_by_source
from campaigns.selectors.reports.sums import Key, Place, pieces_of, sums_of

Sums = Sequence[tuple[Place, Figures]]


class By(StrEnum):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    CAMPAIGN = "campaign"
    ORDER = "order"
    ADVERTISER = "advertiser"
    SERVER = "server"

    @property
    def is_time(self) -> bool:
        return self in (By.DAY, By.WEEK, By.MONTH)

    @property
    def noun(self) -> str:
        return "ad server" if self == By.SERVER else self.value


@dataclass
class Row:
    currency: str
    name: str = "Total"
    id: int | None = None
    days: Days | None = None
    figures: Figures = field(default_factory=Figures)
    before: Figures = field(default_factory=Figures)  # for a span of time: the same part of that period
    source: str | None = None  # of an ad server that is known
    detail: str = ""  # tells it from another row of the same name
    is_comparable: bool = True  # if not, part of its figures or of those before may be in another row

    @property
    def label(self) -> str:
        return f"{self.name} ({self.detail})" if self.detail else self.name

    @property
    def known_before(self) -> Figures | None:
        return self.before if self.is_comparable else None

    @property
    def change(self) -> dict[str, float | None]:
        return self.figures.change_from(self.before) if self.is_comparable else dict.fromkeys(MEASURES)


@dataclass(frozen=True)
class Report:
    days: Days
    by: By
    rows: list[Row]  # by currency, and then in order of time, or with the largest spend first
    totals: list[Row]
    is_unfinished: bool = False  # then the period before counts only as far as these days have got
    campaign_ids: dict[str, list[int]] = field(default_factory=dict)  # of those it covers, by currency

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
    campaigns = list(found.prefetch_related("advertiser"))
    stretches = stretches_of(campaigns, days.with_before)
    pieces = list(pieces_of(stretches, days, now=now))
    if by == By.SERVER:
        bought = sums_by_source(pieces, days, now=now)
    else:
        bought = list(sums_of(pieces, days, key_of=lambda c: _key(c, c.order_id, by), by_day=by.is_time))
    sums = [*bought, *_budgets(campaigns, stretches, days, by)]
    totals = {currency: Row(currency) for currency in sorted({place.currency for place, _ in sums})}
    for place, figures in sums:
        _count(totals[place.currency], figures, is_before=place.day < days.first)
    if by.is_time:
        rows = _time_rows(list(totals), sums, days, by)
    else:
        rows = _server_rows(bought, days) if by == By.SERVER else _named_rows(sums, campaigns, days, by)
        rows.sort(key=lambda row: (row.currency, -row.figures.spend, row.label))
    ids = {currency: [c.pk for c in campaigns if c.advertiser.currency == currency] for currency in totals}
    is_unfinished = today_for(selection.advertiser_ids, now) <= days.last
    return Report(days, by, rows, list(totals.values()), is_unfinished, ids)


def _key(campaign: Campaign, order_id: int | None, by: By) -> int | None:
    return {By.CAMPAIGN: campaign.pk, By.ORDER: order_id, By.ADVERTISER: campaign.advertiser_id}.get(by)


def _count(row: Row, figures: Figures, *, is_before: bool) -> None:
    (row.before if is_before else row.figures).include(figures)


def _budgets(
    campaigns: Sequence[Campaign], stretches: Sequence[Stretch], days: Days, by: By
) -> Iterator[tuple[Place, Figures]]:
    both = days.with_before
    by_row: dict[tuple[str, Key], Floats] = defaultdict(lambda: np.zeros(len(both)))
    for budget in chain(own_budgets(campaigns, both), shared_budgets(stretches, both)):
        by_row[budget.campaign.advertiser.currency, _key(budget.campaign, budget.order_id, by)] += (
            budget.by_day
        )
    between = range(len(days.before), (days.first - both.first).days)  # the days that are in neither period
    firsts = list(range(len(both))) if by.is_time else sorted({0, between.start, between.stop})
    for (currency, key), by_day in by_row.items():
        # Rounded as running totals, so that the days of a budget add up to it.
        running = [0, *np.add.reduceat(by_day, firsts).cumsum().tolist()]
        rounded = pairwise(display.to_currency(each, currency) for each in running)
        for first, (earlier, later) in zip(firsts, rounded, strict=True):
            if later != earlier and first not in between:
                yield Place(currency, key, both.first + first * DAY), Figures(budget=later - earlier)


def _time_rows(currencies: Sequence[str], sums: Sums, days: Days, by: By) -> list[Row]:
    spans = list(_spans(days, by))
    numbers = {day: number for number, span in enumerate(spans) for day in span}
    if by == By.MONTH and days.is_whole_months:  # months differ in length, so they are matched whole
        numbers |= {day: number for number, span in enumerate(_spans(days.before, by)) for day in span}
    else:
        back = days.first - days.before.first
        numbers = {day - back: number for day, number in numbers.items()} | numbers
    rows = {
        currency: [Row(currency, _span_name(span, by), days=span) for span in spans]
        for currency in currencies
    }
    for place, figures in sums:
        if place.day in numbers:
            is_before = place.day < days.first
            _count(rows[place.currency][numbers[place.day]], figures, is_before=is_before)
    return [row for each in rows.values() for row in each]


def _spans(days: Days, by: By) -> Iterator[Days]:
    day: date = days.first
    while day <= days.last:
        last = day if by == By.DAY else (week_of(day) if by == By.WEEK else month_of(day)).last
        yield Days(day, min(last, days.last))
        day = last + DAY


def _span_name(span: Days, by: By) -> str:
    if by == By.DAY:
        return f"{span.first:%a} {span}"
    return f"{span.first:%B %Y}" if span.is_whole_months else str(span)


def _named_rows(sums: Sums, campaigns: Sequence[Campaign], days: Days, by: By) -> list[Row]:
    if by == By.ORDER:
        orders = Order.objects.filter(pk__in={place.key for place, _ in sums}).select_related("advertiser")
        names = {order.pk: (order.name, order.advertiser.name) for order in orders}
    elif by == By.CAMPAIGN:
        names = {campaign.pk: (campaign.name, campaign.advertiser.name) for campaign in campaigns}
    else:
        names = {campaign.advertiser_id: (campaign.advertiser.name, "") for campaign in campaigns}
    rows: dict[tuple[str, Key], Row] = {}
    for (currency, key, day), figures in sums:
        if (currency, key) not in rows:
            row = Row(currency, names[key][0], key) if isinstance(key, int) else Row(currency, "In no order")
            rows[currency, key] = row
        _count(rows[currency, key], figures, is_before=day < days.first)
    _tell_apart(list(rows.values()), names)
    return list(rows.values())


def _tell_apart(rows: Sequence[Row], names: dict[int, tuple[str, str]]) -> None:
    """Rows of one name get their advertiser's name, and their id if that is not enough."""
    named = [(row, *names[row.id]) for row in rows if row.id]
    by_name = Counter(name for _, name, _ in named)
    by_owner = Counter((name, owner) for _, name, owner in named)
    for row, name, owner in named:
        if by_owner[name, owner] > 1:
            row.detail = f"{owner}, id {row.id}" if owner else f"id {row.id}"
        elif by_name[name] > 1:
            row.detail = owner


def _server_rows(sums: Sums, days: Days) -> list[Row]:
    rows: dict[tuple[str, Key], Row] = {}
    for (currency, key, day), figures in sums:
        if (currency, key) not in rows:
            source = key if isinstance(key, str) else None
            rows[currency, key] = Row(
                currency, "Not known" if source is None else source or "No name", source=source
            )
        _count(rows[currency, key], figures, is_before=day < days.first)
    for row in rows.values():
        row.figures.budget = row.before.budget = None  # a budget is a campaign's, whoever spends it
        row.is_comparable = (row.currency, None) not in rows
    return [row for row in rows.values() if row.is_comparable or row.figures != Figures(budget=None)]
