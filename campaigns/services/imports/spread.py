"""Lays each row of a report over the time in which its campaign ran."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.utils import timezone

from campaigns import display, limits
from campaigns.localtime import HOUR, local_hour
from campaigns.models import Campaign, IntervalStat
from campaigns.money import AMOUNT_STEP, CONVERSION_STEP, ZERO, round_down
from campaigns.selectors.reports.days import DAY, MOST_DAYS
from campaigns.services.imports.running import Calendar, Window, overlaps_flight
from campaigns.services.imports.sheet import Sheet
from campaigns.services.imports.stat_rows import LONGEST_DAY, Placed, Row
from campaigns.tables.errors import TableError, quoted
from campaigns.tables.limits import MAX_HISTORY_STATS

_LONGEST_HOUR = 2 * HOUR  # one that the clocks show twice
_STEPS = {"spend": AMOUNT_STEP, "conversions": CONVERSION_STEP}
_TIMES_THE_DAILY_BUDGET = 3  # beyond what a campaign that overspent on its days could have reached


@dataclass(frozen=True, slots=True)
class Spread:
    """A row, and the stats that it becomes. The row's span is all the time that it speaks for."""

    index: int
    row: Row
    pieces: list[Row]


def spread(
    sheet: Sheet, rows: Placed, campaigns: Mapping[int, Campaign], horizons: Mapping[int, datetime]
) -> list[Spread]:
    """Rows that cannot be right stay whole, for ingestion to refuse."""
    now = timezone.now()
    _check_age(sheet, rows, horizons, now)
    long = {i: row for i, row in rows if row["start"] + _LONGEST_HOUR < row["end"] <= now + limits.CLOCK_SKEW}
    earliest = min((row["start"] for row in long.values()), default=now)
    calendar = Calendar({campaigns[row["campaign"]] for row in long.values()}, earliest, now)
    spreads = [
        Spread(
            index,
            row,
            _pieces(sheet, index, row, campaigns[row["campaign"]], calendar) if index in long else [row],
        )
        for index, row in rows
    ]
    _tell_of_other_flights(sheet, rows, campaigns)
    return spreads


def merged(spans: Iterable[tuple[datetime, datetime, int]]) -> list[tuple[datetime, datetime, int]]:
    """Spans that touch as one, each with the row of its first."""
    runs: list[tuple[datetime, datetime, int]] = []
    for start, end, index in sorted(spans):
        if runs and start <= runs[-1][1]:
            runs[-1] = runs[-1][0], max(end, runs[-1][1]), runs[-1][2]
        else:
            runs.append((start, end, index))
    return runs


def _check_age(sheet: Sheet, rows: Placed, horizons: Mapping[int, datetime], now: datetime) -> None:
    old_stats = 0
    for index, row in rows:
        if row["start"] < now - MOST_DAYS * DAY:
            sheet.fault(index, "start", f"This is over {MOST_DAYS:,} days ago, the limit. Check its year.")
        elif row["start"] < (horizon := horizons[row["campaign"]]):
            old_stats += max(round((min(row["end"], horizon) - row["start"]) / DAY), 1)
    sheet.table.problems.raise_any()
    if old_stats > MAX_HISTORY_STATS:
        message = f"Its history comes to {old_stats:,} stats, one for each campaign and day or hour."
        raise TableError.because(f"{message} The limit is {MAX_HISTORY_STATS:,}. Split it.")


def _pieces(sheet: Sheet, index: int, row: Row, campaign: Campaign, calendar: Calendar) -> list[Row]:
    length = row["end"] - row["start"]
    windows = calendar.running(campaign, row["start"], row["end"])
    running = sum((end - start for start, end in windows), timedelta())
    if length > LONGEST_DAY:
        sheet.table.notes.append("A row for several days is spread evenly over them.")
    if running < length:
        sheet.table.notes.append(f"The rows of {quoted(campaign.name)} count only where it was running.")
        _doubt_crowding(sheet, index, row, campaign, windows)
    is_split = len(windows) > 1 and len({calendar.segment_at(campaign, start) for start, _ in windows}) > 1
    if row["spend"] and is_split:
        message = f"This row reaches over more than one budget of the order of {quoted(campaign.name)}."
        sheet.doubt(index, "spend", f"{message} It would be split by time. A report by day is exact.")
    start, end = windows[0][0], windows[-1][1]
    if length <= limits.LONGEST_SPAN and running == end - start:
        return [row if running == length else row | {"start": start, "end": end}]
    return list(_cut(row, windows, running))


def _doubt_crowding(
    sheet: Sheet, index: int, row: Row, campaign: Campaign, windows: Sequence[Window]
) -> None:
    """A campaign that was entered late has run for longer than its start says."""
    owner = campaign.advertiser
    midnight = local_hour(owner.timezone, timezone.now()).day_start
    is_all_today = row["start"] < midnight <= windows[0][0]
    most = campaign.daily_budget and _TIMES_THE_DAILY_BUDGET * campaign.daily_budget * len(windows)
    if row["spend"] and (is_all_today or (most and row["spend"] > most)):
        days = (local_hour(owner.timezone, windows[edge][0]).day for edge in (0, -1))
        sheet.doubt(
            index,
            "spend",
            f"All {display.amount(row['spend'], owner.currency)} would count toward the budget of "
            f"{' to '.join(dict.fromkeys(map(display.day, days)))}, as {quoted(campaign.name)} was not "
            "running on the row's other days. If it was, correct its start or end first.",
        )


def _tell_of_other_flights(sheet: Sheet, rows: Placed, campaigns: Mapping[int, Campaign]) -> None:
    """A row that lies wholly outside its campaign's flight stays on its own days."""
    outside: dict[Campaign, Placed] = defaultdict(list)
    for index, row in rows:
        if row["spend"] and not overlaps_flight(
            campaign := campaigns[row["campaign"]], row["start"], row["end"]
        ):
            outside[campaign].append((index, row))
    for campaign, own in outside.items():
        spend = sum((row["spend"] for _, row in own), ZERO)
        amount = display.amount(spend, campaign.advertiser.currency)
        told = f"{quoted(campaign.name)} has {amount} outside its flight"
        if campaign.lifetime_budget and spend >= campaign.lifetime_budget:
            sheet.doubt(own[0][0], "spend", f"{told}, which would use up its lifetime budget.")
        elif campaign.lifetime_budget:
            sheet.table.notes.append(f"{told}, which counts toward its lifetime budget.")
        else:
            sheet.table.notes.append("Rows from outside their campaign's flight count on their own days.")


def _cut(row: Row, windows: Sequence[Window], running: timedelta) -> Iterator[Row]:
    whole = running // timedelta.resolution
    # Each count is cut as what it adds to the next, so that none passes the one above it on any day.
    below = {"requests": "impressions" if row["auctions"] is None else "auctions", "auctions": "impressions"}

    def so_far(name: str, part: int) -> Any:
        if name in _STEPS:
            return row[name] if part == whole else round_down(Decimal(row[name]) * part / whole, _STEPS[name])
        if name in below:
            return so_far(below[name], part) + (row[name] - row[below[name]]) * part // whole
        return row[name] * part // whole

    before = 0
    for start, end in windows:
        after = before + (end - start) // timedelta.resolution
        counts = {
            name: so_far(name, after) - so_far(name, before) for name in IntervalStat.COUNTS if row[name]
        }
        yield row | counts | {"start": start, "end": end, "bid": 0}
        before = after
