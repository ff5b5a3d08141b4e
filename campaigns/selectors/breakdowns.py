"""Where a campaign bought over a range of days: by site and by creative."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import Max, QuerySet, Sum

from campaigns import limits
from campaigns.bidder.listing import listable_site, with_parents
from campaigns.localtime import local_hour
from campaigns.models import Breakdown, Campaign, DayTotal, Facet, Objective, sql
from campaigns.money import ZERO
from campaigns.selectors.catalog import targeting_of
from campaigns.selectors.reports import Days, Figures, days_of
from campaigns.selectors.reports.days import DAY

USUAL_DAYS = 30

_SUMS = {f"all_{name}": Sum(name, default=0) for name in Breakdown.SUMS}


@dataclass(frozen=True)
class Line:
    name: str | None  # none for the rest, and for the total
    figures: Figures
    saved: Decimal
    cost: Decimal | None  # per conversion
    is_blocked: bool = False  # of a site
    creative_id: int | None = None

    @property
    def is_listable(self) -> bool:
        """Whether a list of sites can hold its name."""
        return bool(listable_site(self.name or ""))


@dataclass(frozen=True)
class Purchases:
    days: Days
    sites: Sequence[Line]  # by spend, and then the rest
    creatives: Sequence[Line]
    total: Line
    spend_in_stats: Decimal  # more than the total's if some server reports no breakdown

    @property
    def unshaded_spend(self) -> Decimal:
        return self.total.figures.spend + self.total.saved


def purchases_of(campaign: Campaign, *, since: date | None, until: date | None, now: datetime) -> Purchases:
    """What it bought between these days. With neither, in the 30 up to the latest that has any."""
    today = local_hour(campaign.advertiser.timezone, now).day
    if not (since or until):
        until = campaign.breakdowns.aggregate(latest=Max("day"))["latest"] or today
        since = max(until - (USUAL_DAYS - 1) * DAY, limits.EARLIEST_TIME.date())
    days = days_of(preset=None, since=since, until=until, today=today)
    within = {"campaign": campaign, "day__range": (days.first, days.last)}
    rows = Breakdown.objects.filter(**within)
    with sql.one_snapshot():
        total = rows.filter(facet=Facet.SITE).aggregate(**_SUMS)
        sites, creatives = (_largest(rows.filter(facet=facet), total, campaign) for facet in Facet)
        in_stats = DayTotal.objects.filter(**within).aggregate(all=Sum("spend", default=ZERO))["all"]
    blocked = set(targeting_of(campaign).blocked_sites)
    known = {str(each.pk): each for each in campaign.creatives.defer("markup")}
    return Purchases(
        days,
        [replace(line, is_blocked=not blocked.isdisjoint(with_parents(line.name or ""))) for line in sites],
        [
            replace(line, name=own.name, creative_id=own.pk) if (own := known.get(line.name or "")) else line
            for line in creatives
        ],
        _line(None, total, campaign),
        in_stats,
    )


def _largest(rows: QuerySet[Breakdown], total: Mapping[str, Any], campaign: Campaign) -> list[Line]:
    named = rows.exclude(name=Breakdown.REST).values("name").annotate(**_SUMS)
    largest = list(named.order_by("-all_spend", "-all_auctions", "name")[: limits.MOST_SITES])
    rest = {name: total[name] - sum(row[name] for row in largest) for name in _SUMS}
    lines = [_line(row["name"], row, campaign) for row in largest]
    return [*lines, _line(None, rest, campaign)] if any(rest.values()) else lines


def _line(name: str | None, sums: Mapping[str, Any], campaign: Campaign) -> Line:
    auctions, impressions, views, spend, saved = (Decimal(sums[each]) for each in _SUMS)
    is_video = campaign.objective == Objective.VIDEO_VIEWS
    figures = Figures.bought(
        spend=spend, impressions=impressions, auctions=auctions, views=views if is_video else None
    )
    figures.wins = min(impressions, auctions)  # a crash can lose offers whose bills come later
    conversions = views if is_video else impressions
    return Line(name, figures, saved, spend / conversions if conversions else None)
