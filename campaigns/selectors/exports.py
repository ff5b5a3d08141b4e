"""What can be exported. Times are on the advertiser's clock, with their offset; money has every digit."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import reduce
from operator import attrgetter, or_
from typing import Any

from django.db import connection
from django.db.models import Q, QuerySet

from campaigns import display, special_days
from campaigns.localtime import day_start
from campaigns.models import Advertiser, Campaign, DayTotal, Decision, IntervalStat, Objective, sql
from campaigns.models.waits import lift_limits
from campaigns.money import PER_MILLE
from campaigns.selectors.access import Access
from campaigns.selectors.history import History
from campaigns.selectors.order_export import OrderExport
from campaigns.tables import Value, write_table
from campaigns.tables.schedules import schedule_text

Cells = dict[str, Value]

_ABOUT = ("campaign_id", "campaign", "advertiser", "advertiser_id", "currency")
_DECISION_PRICES = ("bid", "previous_bid", "cost_cap", "adjusted_cap", "max_bid")
_DECISION_AMOUNTS = (
    "budget",
    "spent",
    "unreported_spend",
    "spend_ceiling",
    "target_spend",
    "projected_spend",
)


@dataclass(frozen=True)
class _Kind:
    header: tuple[str, ...]
    records: QuerySet[Any]
    cells: Callable[[Any, Campaign], Cells]
    dated_by: str = ""
    ties: str = ""  # for those that may be packed: their order within one moment


class Export:
    """One kind of record of these campaigns, from the day `since` to the day `until`, both included."""

    def __init__(
        self,
        kind: str,
        campaigns: QuerySet[Campaign],
        *,
        since: date | None = None,
        until: date | None = None,
    ) -> None:
        self.kind = kind
        self._kind = _KINDS[kind]
        self._campaigns = {campaign.pk: campaign for campaign in campaigns.select_related("advertiser")}
        self._key = "pk" if kind == "campaigns" else "campaign_id"
        zones = list(self._by_zone(since, until))
        wanted = (Q(**{f"{self._key}__in": ids}, **days) for ids, days in zones)
        self._records = self._kind.records.filter(reduce(or_, wanted, Q(**{f"{self._key}__in": []})))
        self._histories = [
            History.of(self._records.model, ids).filter(**days).order_by(self._kind.dated_by, self._kind.ties)
            for ids, days in zones
            if self._kind.ties
        ]

    def has_more_rows_than(self, count: int) -> bool:
        if self._histories:
            return sum(history.count_up_to(count + 1) for history in self._histories) > count
        return self._records.order_by()[count:].exists()

    def write(self, file_format: str) -> Iterator[bytes]:
        return write_table(
            self._kind.header, self._rows(), file_format=file_format, title=self.kind.capitalize()
        )

    def _rows(self) -> Iterator[list[Value]]:
        # Through a pooler a cursor lasts only as long as its transaction, and the reader sets the pace.
        is_outermost = not connection.in_atomic_block
        with sql.one_snapshot():
            if is_outermost:
                lift_limits()
            if self._histories:
                yield from map(self._row, heapq.merge(*self._histories, key=attrgetter("campaign_id")))
            else:
                yield from map(self._row, self._records.iterator(chunk_size=2000))

    def _row(self, record: Any) -> list[Value]:
        campaign = self._campaigns[getattr(record, self._key)]
        cells = _about(campaign) | self._kind.cells(record, campaign)
        row = [cells[name] if name in cells else getattr(record, name) for name in self._kind.header]
        zone = campaign.advertiser.zone
        return [cell.astimezone(zone) if isinstance(cell, datetime) else cell for cell in row]

    def _by_zone(self, since: date | None, until: date | None) -> Iterator[tuple[list[int], dict[str, Any]]]:
        by_zone: dict[str, list[int]] = {}
        for campaign in self._campaigns.values():
            by_zone.setdefault(campaign.advertiser.timezone, []).append(campaign.pk)
        field = self._kind.dated_by
        bounds = {"gte": since, "lt": until and until + timedelta(days=1)} if field else {}
        for zone, ids in by_zone.items():
            days = {
                f"{field}__{lookup}": day if field == "day" else day_start(zone, day)
                for lookup, day in bounds.items()
                if day
            }
            yield ids, days


def _about(campaign: Campaign) -> Cells:
    advertiser = campaign.advertiser
    cells: list[Value] = [campaign.pk, campaign.name, advertiser.name, advertiser.pk, advertiser.currency]
    return dict(zip(_ABOUT, cells, strict=True))


def _labelled(*names: str) -> list[str]:
    return [f"{name}_{unit}" for name in names for unit in ("cpm", "cpv")]


def _prices(record: Any, campaign: Campaign, *names: str) -> Cells:
    """Each price under the header that names its unit, and nothing under the other."""
    unit, scale = display.price_unit(campaign.objective).lower(), display.price_scale(campaign.objective)
    cells: Cells = dict.fromkeys(_labelled(*names))
    return cells | {f"{name}_{unit}": (price := getattr(record, name)) and price * scale for name in names}


def _campaign(record: Campaign, campaign: Campaign) -> Cells:
    return _prices(record, record, *Campaign.PRICES) | {
        "daypart": schedule_text(record.daypart),
        "day_weights": special_days.as_text(record.day_weights),
        "spread_lifetime": "yes" if record.spread_lifetime else "no",
        "order": record.order.name if record.order else None,
        "order_weight": Decimal(repr(record.order_weight)).normalize(),
    }


def _stat(stat: IntervalStat, campaign: Campaign) -> Cells:
    return _prices(stat, campaign, "bid") | {"arm": stat.arm_id, "suspect": "yes" if stat.suspect else "no"}


def _decision(decision: Decision, campaign: Campaign) -> Cells:
    return _prices(decision, campaign, *_DECISION_PRICES) | {"arm": decision.arm_id}


def _day(total: DayTotal, campaign: Campaign) -> Cells:
    views = total.conversions if campaign.objective == Objective.VIDEO_VIEWS else None
    return {
        "timezone": campaign.advertiser.timezone,
        "views": views,
        "win_rate": _ratio(total.impressions, total.auctions),
        "cpm": _ratio(total.spend * PER_MILLE, total.impressions),
        "cpv": _ratio(total.spend, views),
    }


def _ratio(part: Decimal | int, whole: Decimal | int | None) -> Decimal | None:
    return round(Decimal(part) / whole, 6) if whole else None


_KINDS = {
    "campaigns": _Kind(
        (
            *("id", "external_id", "name", "advertiser", "advertiser_id", "currency", "objective", "status"),
            *Campaign.AMOUNTS,
            *_labelled(*Campaign.PRICES),
            *(
                "starts_at",
                "ends_at",
                "delivery",
                "daypart",
                "controller",
                "cycle_seconds",
                "spread_lifetime",
            ),
            *("order", "order_id", "order_weight", "goal", "day_weights", "version"),
        ),
        Campaign.objects.select_related("order").order_by("pk"),
        _campaign,
    ),
    "stats": _Kind(
        (*_ABOUT, "start", "end", *_labelled("bid"), *IntervalStat.COUNTS, "source", "arm", "suspect"),
        IntervalStat.objects.all(),
        _stat,
        dated_by="start",
        ties="source",
    ),
    "decisions": _Kind(
        (
            *_ABOUT,
            *("cycle_start", "period_start", "arm", "controller", "binding"),
            *_labelled(*_DECISION_PRICES),
            *_DECISION_AMOUNTS,
            "conversions",
        ),
        Decision.objects.all(),
        _decision,
        dated_by="cycle_start",
        ties="arm_id",
    ),
    "daily": _Kind(
        (
            "day",
            *_ABOUT,
            "timezone",
            "requests",
            "auctions",
            "impressions",
            "views",
            "spend",
            "win_rate",
            "cpm",
            "cpv",
        ),
        DayTotal.objects.order_by("day", "campaign_id"),
        _day,
        dated_by="day",
    ),
}
KINDS = tuple(_KINDS)  # of `Export`
ALL_KINDS = (*KINDS, "orders")


def export_of(
    kind: str,
    *,
    access: Access,
    advertiser: Advertiser | None,
    campaign_id: int | None,
    since: date | None,
    until: date | None,
) -> Export | OrderExport:
    of_advertiser = Q(advertiser=advertiser) if advertiser else Q()
    if kind == "orders":
        return OrderExport(
            access.orders().filter(of_advertiser, Q(campaigns=campaign_id) if campaign_id else Q())
        )
    campaigns = access.campaigns().filter(of_advertiser, Q(pk=campaign_id) if campaign_id else Q())
    return Export(kind, campaigns, since=since, until=until)
