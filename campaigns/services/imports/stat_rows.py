"""From a report's rows to stats: a breakdown is added up, and a long range is cut into days."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any

from campaigns import limits
from campaigns.localtime import HOUR, local_hour
from campaigns.models import IntervalStat
from campaigns.money import AMOUNT_STEP, BID_STEP, CONVERSION_STEP, round_down
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.tables.text import fold

Row = dict[str, Any]
Placed = list[tuple[int, Row]]  # each with the index of its first row in the file

_LONGEST_DAY = timedelta(hours=25)
_LONGEST_CUT = timedelta(days=400)  # a longer one is left for ingestion to refuse
_STEPS = {"spend": AMOUNT_STEP, "conversions": CONVERSION_STEP}
_EVERYTHING = {"", "all", "total"}


def added_up(sheet: Sheet, rows: Placed, labels: Sequence[tuple[str, ...]]) -> Placed:
    """In the API the later of two such stats wins. In a file they are a breakdown, or a mistake."""
    groups: dict[tuple[Any, ...], dict[Any, tuple[int, Row]]] = {}
    for index, row in rows:
        parts = groups.setdefault((row["campaign"], row["start"], row["source"], row["arm"]), {})
        label: Any = labels[index]
        if "hour" in sheet and row["end"] - row["start"] > HOUR and label in parts:
            label = (*label, "the second run of a repeated hour")
        first, earlier = parts.setdefault(label, (index, row))
        if first != index and earlier == row:
            sheet.table.notes.append("A row that the file holds twice counts once.")
        elif first != index:
            sheet.fault(
                index,
                "start",
                f"Row {sheet.table.rows[first]} has the same campaign, source and start, and no column tells "
                "the two apart. Remove one.",
            )
    return [_sum(sheet, parts) for parts in groups.values()]


def _sum(sheet: Sheet, parts: dict[tuple[str, ...], tuple[int, Row]]) -> tuple[int, Row]:
    varying = [place for place, texts in enumerate(zip(*parts, strict=False)) if len(set(texts)) > 1]
    rows = [row for label, (_, row) in parts.items() if not _is_subtotal(label, parts, varying)]
    index = next(iter(parts.values()))[0]
    if len(rows) < len(parts):
        sheet.table.notes.append("Rows that add up a breakdown were skipped.")
    if len(rows) == 1:
        return index, rows[0]
    sheet.table.notes.append("Rows for one campaign and time, broken down by another column, were added up.")
    if any(row[name] is not None and row[name] < 0 for row in rows for name in IntervalStat.COUNTS):
        sheet.fault(index, None, "A row of this campaign and time has a figure below zero.")
    total = rows[0] | {"end": max(row["end"] for row in rows)}
    for name in IntervalStat.COUNTS:
        total[name] = None if any(row[name] is None for row in rows) else sum(row[name] for row in rows)
    bids = sum(Decimal(row["bid"]) * row["requests"] for row in rows) / (total["requests"] or 1)
    return index, total | {
        "bid": round_down(Decimal(bids), BID_STEP) if all(row["bid"] for row in rows) else 0
    }


def _is_subtotal(
    label: tuple[str, ...], parts: dict[tuple[str, ...], tuple[int, Row]], varying: list[int]
) -> bool:
    """It says "all", or nothing, where the rows that it covers say something, and it is their sum."""
    open_places = {place for place in varying if fold(label[place]) in _EVERYTHING}
    covered = [
        row
        for other, (_, row) in (parts.items() if open_places else ())
        if all(
            fold(other[p]) not in _EVERYTHING if p in open_places else other[p] == label[p] for p in varying
        )
    ]
    return bool(covered) and parts[label][1]["impressions"] == sum(row["impressions"] for row in covered) > 0


def by_day(sheet: Sheet, rows: Placed, owners: Owners) -> Placed:
    cut: Placed = []
    for index, row in rows:
        length, owner = row["end"] - row["start"], owners[index]
        if length > _LONGEST_DAY:
            sheet.table.notes.append("A row for several days is spread evenly over them.")
        is_long = limits.LONGEST_SPAN < length < _LONGEST_CUT
        cut += [(index, day) for day in _days(row, owner.timezone)] if is_long and owner else [(index, row)]
    return cut


def _days(row: Row, zone: str) -> Iterator[Row]:
    start, end = row["start"], row["end"]
    edges = [start]
    while edges[-1] < end:
        edges.append(min(local_hour(zone, edges[-1]).day_end, end))

    def so_far(name: str, until: datetime) -> Any:
        part, whole = (until - start) // timedelta.resolution, (end - start) // timedelta.resolution
        if name in _STEPS:
            return row[name] if until == end else round_down(Decimal(row[name]) * part / whole, _STEPS[name])
        # Each count is cut as what it adds to the next, so that none passes the one above it on any day.
        below = {
            "requests": "impressions" if row["auctions"] is None else "auctions",
            "auctions": "impressions",
        }
        if name in below:
            return so_far(below[name], until) + (row[name] - row[below[name]]) * part // whole
        return row[name] * part // whole

    for first, last in pairwise(edges):
        counts = {name: so_far(name, last) - so_far(name, first) for name in IntervalStat.COUNTS if row[name]}
        yield row | counts | {"start": first, "end": last, "bid": 0}
