"""Keeps the hour, day, arm and lifetime totals equal to the sum of the stats."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from operator import add, sub
from typing import Any

from campaigns.localtime import LocalHour, hours_spanned
from campaigns.models import ArmDayTotal, DayTotal, HourTotal, LifetimeTotal, Total, sql
from campaigns.money import AMOUNT_STEP, CONVERSION_STEP, ZERO, round_down
from campaigns.services.ingest.rows import Stored

MEASURES = (*Total.EXACT, *Total.WEIGHTS)
Measures = tuple[Any, ...]

_NOTHING: Measures = (0, 0, 0, ZERO, ZERO, ZERO, 0.0, 0.0, 0.0)
_MICROSECOND = timedelta(microseconds=1)


def split(stat: Stored, zone: str) -> Iterator[tuple[LocalHour, Measures]]:
    """The stat's part in each clock hour, in proportion to time. The parts add up to it exactly."""
    before = None
    for hour, until in hours_spanned(zone, stat.start, stat.end):
        so_far = _up_to(stat, until)
        yield hour, tuple(map(sub, so_far, before)) if before else so_far
        before = so_far


def _up_to(stat: Stored, until: datetime) -> Measures:
    requests, auctions, impressions = stat.requests, stat.auctions, stat.impressions
    spend, conversions = stat.spend, stat.conversions
    if until < stat.end:
        part, whole = (until - stat.start) // _MICROSECOND, (stat.end - stat.start) // _MICROSECOND
        requests, auctions, impressions = (n * part // whole for n in (requests, auctions, impressions))
        spend = round_down(spend * Decimal(part) / whole, AMOUNT_STEP)
        conversions = round_down(conversions * Decimal(part) / whole, CONVERSION_STEP)
    bid = float(stat.bid)
    return (
        requests,
        auctions,
        impressions,
        spend,
        conversions,
        spend if stat.suspect else ZERO,
        (until - stat.start).total_seconds(),
        bid * auctions,
        bid * bid * auctions,
    )


class Ledger:
    """Collects what a batch adds and takes back, then writes it in one statement a table."""

    def __init__(self) -> None:
        self.hours: dict[tuple, Measures] = {}
        self.days: dict[tuple, Measures] = {}
        self.arm_days: dict[tuple, Measures] = {}
        self.lifetimes: dict[int, Measures] = {}
        self.reach: dict[int, tuple[datetime, float, int]] = {}  # latest end, longest span, stats counted

    def count(self, stat: Stored, zone: str) -> None:
        self._enter(stat, zone, take_back=False)
        end, span, counted = self.reach.get(stat.campaign_id, (stat.end, 0.0, 0))
        seconds = (stat.end - stat.start).total_seconds()
        self.reach[stat.campaign_id] = max(end, stat.end), max(span, seconds), counted + 1

    def take_back(self, stat: Stored, zone: str) -> None:
        self._enter(stat, zone, take_back=True)

    def _enter(self, stat: Stored, zone: str, *, take_back: bool) -> None:
        for hour, part in split(stat, zone):
            change = tuple(map(sub, _NOTHING, part)) if take_back else part
            _add(self.hours, (stat.campaign_id, hour.start), change)
            _add(self.days, (stat.campaign_id, hour.day), change)
            _add(self.lifetimes, stat.campaign_id, change)
            if stat.arm_id:
                _add(self.arm_days, (stat.arm_id, hour.day), change)

    def write(self) -> None:
        for model, key, changes in (
            (HourTotal, ["campaign_id", "start"], self.hours),
            (DayTotal, ["campaign_id", "day"], self.days),
            (ArmDayTotal, ["arm_id", "day"], self.arm_days),
        ):
            rows = [(*where, *change) for where, change in changes.items()]
            sums = {name: f"old.{name} + excluded.{name}" for name in MEASURES}
            sql.upsert(model, [*key, *MEASURES], rows, key=key, **sums)
        sql.update(
            LifetimeTotal,
            ["campaign_id", "reported_until", "longest_span_seconds", "stats_stored", *MEASURES],
            [(campaign, *self.reach[campaign], *change) for campaign, change in self.lifetimes.items()],
            reported_until="GREATEST(old.reported_until, new.reported_until)",
            longest_span_seconds="GREATEST(old.longest_span_seconds, new.longest_span_seconds)",
            stats_stored="old.stats_stored + new.stats_stored",
            **{name: f"old.{name} + new.{name}" for name in MEASURES},
        )


def _add(totals: dict[Any, Measures], key: Any, change: Measures) -> None:
    known = totals.get(key)
    totals[key] = tuple(map(add, known, change)) if known else change
