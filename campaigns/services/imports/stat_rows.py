"""Adds up a report's breakdown, so that each campaign and time has one row."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import chain
from typing import Any

from campaigns.localtime import HOUR
from campaigns.models import IntervalStat
from campaigns.money import BID_STEP, round_down
from campaigns.services.imports.sheet import Sheet
from campaigns.tables.periods import names_days
from campaigns.tables.text import fold

Row = dict[str, Any]
Placed = list[tuple[int, Row]]  # each with the index of its first row in the file
Parts = dict[tuple[str, ...], Placed]  # the rows of one campaign and time, by what the other columns say

LONGEST_DAY = timedelta(hours=25)
_EVERYTHING = {"", "all", "total"}
_MOST_COMPARED = 100  # keeps a file of countless alike rows quick


def added_up(sheet: Sheet, rows: Placed, labels: Sequence[tuple[str, ...]]) -> Placed:
    """Adds up the rows of one stat. In the API the later wins; in a file they are its parts, or a mistake."""
    groups: dict[tuple[Any, ...], Parts] = {}
    for index, row in rows:
        parts = groups.setdefault((row["campaign"], row["start"], row["source"], row["arm"]), {})
        label = labels[index]
        if "hour" in sheet and row["end"] - row["start"] > HOUR and label in parts:
            label = (*label, "the second run of a repeated hour")
        alike = parts.setdefault(label, [])
        if not alike or _is_another(sheet, index, row, alike):
            alike.append((index, row))
    _doubt_lost_days(sheet, groups.values())
    return [_sum(sheet, parts) for parts in groups.values()]


def _is_another(sheet: Sheet, index: int, row: Row, alike: Placed) -> bool:
    """Whether a row counts beside earlier ones that no column tells from it. Two ads may have one name."""
    twin = next((other for other, earlier in alike[-_MOST_COMPARED:] if earlier == row), None)
    if twin is None:
        message = (
            f"Row {sheet.table.rows[alike[0][0]]} has the same campaign and time, and no column tells "
            "them apart. They would be added up. If one is an older version of the other, remove it."
        )
        sheet.doubt(index, "spend", message)
    elif row["spend"] and (sheet.table.unused_note or "line_item" in sheet):
        message = (
            f"Row {sheet.table.rows[twin]} has the same campaign, time and figures, so this one would not "
            "count. If both were delivered, add a column that tells them apart."
        )
        sheet.doubt(index, "spend", message)
    else:
        sheet.table.notes.append("A row that the file holds twice counts once.")
    return twin is None


def _doubt_lost_days(sheet: Sheet, groups: Collection[Parts]) -> None:
    """Rows that a column of dates tells apart are no breakdown of one long range."""
    for header, cells in sheet.table.unread(names_days):
        for parts in groups:
            rows = list(chain.from_iterable(parts.values()))
            index, first = rows[0]
            if first["end"] - first["start"] > LONGEST_DAY and len({cells[i] for i, _ in rows} - {""}) > 1:
                message = "This column is not read, so rows with different dates in it would be added up"
                sheet.doubt(index, header, f"{message} and spread evenly. Is it their start (--column)?")
                break


def _sum(sheet: Sheet, parts: Parts) -> tuple[int, Row]:
    index, first = next(iter(parts.values()))[0]
    if sum(map(len, parts.values())) == 1:
        return index, first
    varying = [place for place, texts in enumerate(zip(*parts, strict=False)) if len(set(texts)) > 1]
    counted = [alike for label, alike in parts.items() if not _is_subtotal(label, parts, varying)]
    rows = [row for alike in counted for _, row in alike]
    if len(counted) < len(parts):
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


def _is_subtotal(label: tuple[str, ...], parts: Parts, varying: list[int]) -> bool:
    """It says "all", or nothing, where the rows that it covers say something, and it is their sum."""
    open_places = {place for place in varying if fold(label[place]) in _EVERYTHING}
    covered = [
        row
        for other, alike in (parts.items() if open_places else ())
        if all(
            fold(other[p]) not in _EVERYTHING if p in open_places else other[p] == label[p] for p in varying
        )
        for _, row in alike
    ]
    own = sum(row["impressions"] for _, row in parts[label])
    return own == sum(row["impressions"] for row in covered) > 0
