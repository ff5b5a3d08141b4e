"""Creates and updates orders from a file. A monthly order has one row, and any other a row per segment."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from campaigns.errors import Refused
from campaigns.models import Advertiser, Allocation, Order, Status, Via
from campaigns.selectors.access import Level
from campaigns.selectors.order_words import label_of, text_of
from campaigns.services.imports.campaign_settings import doubt_raise
from campaigns.services.imports.choices import letters_of, read_choices, read_yes_or_no
from campaigns.services.imports.outcome import Outcome
from campaigns.services.imports.owners import Directory, advertisers_of_rows
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.services.imports.undoing import doubt_undoing
from campaigns.services.orders import SEGMENT_FIELDS, create_order, settings_of, update_order
from campaigns.tables.text import fold, trim


@dataclass
class _Rows:
    """The rows that are about one order."""

    first: int
    owner: Advertiser
    stored: Order | None
    settings: dict[str, Any] = field(default_factory=dict)
    segments: dict[int, dict[str, Any]] = field(default_factory=dict)  # by row


def import_orders(sheet: Sheet) -> Outcome:
    outcome = Outcome(header=("Row", "Order", "Advertiser", "Action", "Settings"), doubts=sheet.doubts)
    for rows in _by_order(sheet):
        if not (changes := _changes(sheet, rows)):
            outcome.unchanged += 1
        elif order := _save(sheet, rows, changes):
            outcome.created += not rows.stored
            outcome.updated += bool(rows.stored)
            said = "\n".join(
                f"{label_of(name)}: {text_of(name, value, rows.owner)}" for name, value in changes.items()
            )
            row, action = str(sheet.table.rows[rows.first]), "Update" if rows.stored else "Create"
            outcome.lines.append((row, order.name, rows.owner.name, action, said))
    sheet.table.problems.raise_any()
    return outcome


def _by_order(sheet: Sheet) -> list[_Rows]:
    owners = advertisers_of_rows(sheet)
    directory = Directory(sheet.access.orders(Level.MANAGE), owners)
    columns, ids = _columns(sheet, owners), sheet.texts("id")
    found: dict[object, _Rows] = {}
    for index, named_owner in enumerate(owners):
        cells = {name: values[index] for name, values in columns.items() if values[index] not in (None, "")}
        name, external_id = cells.get("name", ""), cells.get("external_id", "")
        matches = directory.find("external_id", external_id, named_owner) or [
            order
            for order in directory.find("id", ids[index], named_owner)
            or directory.find("name", name, named_owner)
            if not (external_id and order.external_id)
        ]
        stored = matches[0] if matches else None
        if len(matches) > 1:
            sheet.fault(index, "name", "Several orders have this name. Add an id column.")
        elif not (owner := stored.advertiser if stored else named_owner):
            sheet.fault(
                index, "advertiser", "Name the advertiser in this column, or choose one (--advertiser)."
            )
        else:
            subject = stored or (owner, external_id or (ids[index], fold(name)))
            _take(sheet, found.setdefault(subject, _Rows(index, owner, stored)), index, cells)
    sheet.table.problems.raise_any()
    _doubt_lookalikes(sheet, found.values())
    return list(found.values())


def _doubt_lookalikes(sheet: Sheet, orders: Collection[_Rows]) -> None:
    """A stray full stop in one row's name would make its segment an order of its own."""
    firsts: dict[tuple[Advertiser, str], _Rows] = {}
    for rows in orders:
        if rows.segments and "external_id" not in rows.settings:
            first = firsts.setdefault((rows.owner, letters_of(rows.settings.get("name", ""))), rows)
            is_namesake = first.settings.get("name") == rows.settings.get("name")
            if not is_namesake and not (first.stored and rows.stored):
                message = (
                    f"Row {sheet.table.rows[first.first]} has nearly this name. They would be two orders."
                )
                sheet.doubt(rows.first, "name", message)


def _columns(sheet: Sheet, owners: Owners) -> dict[str, list[Any]]:
    sheet.check_currencies(owners)
    return {
        **{name: sheet.texts(name) for name in ("name", "external_id")},
        "status": read_choices(sheet, "status", Status),
        "allocation": read_choices(sheet, "allocation", Allocation),
        "roll_over": read_yes_or_no(sheet, "roll_over"),
        **{name: sheet.money(name, owners) for name in ("monthly_budget", "budget")},
        **{name: sheet.placed(name, sheet.wall_times(name)[0], owners) for name in ("starts_at", "ends_at")},
    }


def _take(sheet: Sheet, rows: _Rows, index: int, cells: dict[str, Any]) -> None:
    if segment := {name: cells.pop(name) for name in SEGMENT_FIELDS if name in cells}:
        rows.segments[index] = segment
        if (
            missing := [name for name in SEGMENT_FIELDS if name not in segment]
        ) and not sheet.table.is_faulty(index):
            sheet.fault(index, missing[0], "A segment needs a start, an end and a budget.")
    for name, value in cells.items():
        if rows.settings.setdefault(name, value) != value and name != "name":
            sheet.fault(index, name, "An earlier row of this order says otherwise.")


def _changes(sheet: Sheet, rows: _Rows) -> dict[str, Any]:
    given = dict(rows.settings)
    if rows.segments:
        given["segments"] = sorted(rows.segments.values(), key=lambda segment: segment["starts_at"])
    if not rows.stored:
        return given | {"name": given.get("name", "")}
    before = settings_of(rows.stored, rows.stored.segments.all())
    before |= {name: trim(before[name]) for name in ("name", "external_id")}
    if {"name", "segments"} <= {name for name in given if given[name] != before[name]}:
        sheet.doubt(rows.first, "name", f"This replaces the order {before['name']}. Is its id right?")
    doubt_raise(
        sheet, rows.first, "monthly_budget", before["monthly_budget"], given.get("monthly_budget"), rows.owner
    )
    budgets = {segment["starts_at"]: segment["budget"] for segment in before["segments"]}
    for index, segment in rows.segments.items():
        doubt_raise(sheet, index, "budget", budgets.get(segment["starts_at"]), segment["budget"], rows.owner)
    if 0 < len(rows.segments) < len(budgets):
        message = f"The order has {len(budgets)} segments. Those that the file leaves out are removed."
        sheet.doubt(rows.first, "budget", message)
    changes = {name: value for name, value in given.items() if value != before[name]}
    doubt_undoing(sheet, [(rows.first, rows.stored, changes)])
    return changes


def _save(sheet: Sheet, rows: _Rows, changes: dict[str, Any]) -> Order | None:
    try:
        if rows.stored:
            version = rows.stored.version
            return update_order(rows.stored, access=sheet.access, via=Via.IMPORT, version=version, **changes)
        return create_order(access=sheet.access, via=Via.IMPORT, advertiser=rows.owner, **changes)
    except Refused as refusal:
        for problem in refusal.problems:
            sheet.fault(
                rows.first, "budget" if problem.field == "segments" else problem.field, problem.message
            )
        return None
