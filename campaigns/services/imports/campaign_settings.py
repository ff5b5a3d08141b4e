"""Each row's cells as campaign settings."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from campaigns import display, special_days
from campaigns.models import Advertiser, Campaign, Controller, Delivery, Objective, Order, Status
from campaigns.services.imports.choices import read_choices, read_yes_or_no
from campaigns.services.imports.owners import Directory
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.services.price_doubts import price_doubt
from campaigns.tables.schedules import read_schedule

# A decimal mark taken for thousands raises an amount a hundredfold or more.
_DOUBTFUL_RAISE = 100


def _objectives(sheet: Sheet, stored: Sequence[Campaign | None]) -> list[str | None]:
    column = "goal" if "objective" not in sheet and _goal_is_words(sheet) else "objective"
    given = read_choices(sheet, column, Objective)
    return [
        objective or (campaign.objective if campaign else None)
        for objective, campaign in zip(given, stored, strict=True)
    ]


def read_settings(sheet: Sheet, owners: Owners, stored: Sequence[Campaign | None]) -> list[dict[str, Any]]:
    """A missing column leaves its setting alone. So does an empty cell, unless the setting can be none."""
    objectives = _objectives(sheet, stored)
    sheet.check_currencies(owners)
    unless_empty: dict[str, Sequence[Any]] = {
        "name": [text or None for text in sheet.texts("name")],
        "external_id": [text or None for text in sheet.texts("external_id")],
        "objective": objectives,
        "status": read_choices(sheet, "status", Status),
        "starts_at": sheet.placed("starts_at", sheet.wall_times("starts_at")[0], owners),
        "spread_lifetime": read_yes_or_no(sheet, "spread_lifetime"),
        "delivery": read_choices(sheet, "delivery", Delivery),
        "controller": read_choices(sheet, "controller", Controller),
        "cycle_seconds": sheet.whole_numbers("cycle_seconds"),
        "order_weight": [None if value is None else float(value) for value in sheet.numbers("order_weight")],
    }
    even_if_empty: dict[str, Sequence[Any]] = {
        **{name: sheet.money(name, owners) for name in Campaign.AMOUNTS},
        "ends_at": sheet.placed("ends_at", sheet.wall_times("ends_at")[0], owners),
        "daypart": _parsed(sheet, "daypart", read_schedule, "a schedule"),
        "day_weights": _parsed(sheet, "day_weights", special_days.from_text, "a list of special days"),
    }
    if not _goal_is_words(sheet):
        even_if_empty["goal"] = sheet.whole_numbers("goal")
    orders = _orders(sheet, owners, stored)
    prices = {name: sheet.prices(name, owners, objectives) for name in Campaign.PRICES}
    return [
        {name: values[index] for name, values in unless_empty.items() if values[index] is not None}
        | {name: values[index] for name, values in even_if_empty.items() if name in sheet}
        | ({"order": orders[index]} if index in orders else {})
        | {
            name: values[index]
            for name, values in prices.items()
            if objective and sheet.column_of(name, objective) in sheet
        }
        for index, objective in enumerate(objectives)
    ]


def doubt_money(
    sheet: Sheet, index: int, values: Mapping[str, Any], stored: Campaign | None, owner: Advertiser
) -> None:
    """`values` are the settings that the row changes. A price that stays as it is raises no doubt."""
    objective = values.get("objective") or (stored.objective if stored else None)
    for name in Campaign.PRICES:
        if objective and values.get(name) and (doubt := price_doubt(values[name], objective, owner.currency)):
            sheet.doubt(index, name, doubt)
    for name in (*Campaign.AMOUNTS, "cost_cap", "max_bid", "ends_at", "order", "goal"):
        if name in values and values[name] is None:
            sheet.doubt(index, sheet.column_of(name, objective), "The empty cell removes this limit.")
    for name in Campaign.AMOUNTS:
        doubt_raise(sheet, index, name, getattr(stored, name, None), values.get(name), owner)


def doubt_raise(
    sheet: Sheet, index: int, name: str, before: Decimal | None, after: Decimal | None, owner: Advertiser
) -> None:
    if before and after and after >= _DOUBTFUL_RAISE * before:
        was, now = (display.amount(amount, owner.currency) for amount in (before, after))
        sheet.doubt(index, name, f"This raises the budget from {was} to {now}. Is its decimal mark right?")


def _goal_is_words(sheet: Sheet) -> bool:
    """Some tools call the objective the goal."""
    filled = list(filter(None, sheet.texts("goal")))
    return bool(filled) and not any(text[0].isdigit() for text in filled)


def _orders(sheet: Sheet, owners: Owners, stored: Sequence[Campaign | None]) -> dict[int, Order | None]:
    """Each row's order. Another tool's order column means nothing for an advertiser with no orders here."""
    if "order" not in sheet and "order_id" not in sheet:
        return {}
    known = Directory(sheet.access.orders(), owners)
    column = "order" if "order" in sheet else "order_id"
    has_budget = [any(each) for each in zip(stored, *map(sheet.texts, Campaign.AMOUNTS), strict=True)]
    orders: dict[int, Order | None] = {}
    for index, (owner, name, given_id) in enumerate(
        zip(owners, sheet.texts("order"), sheet.texts("order_id"), strict=True)
    ):
        by_id = known.find("external_id", given_id, owner) or known.find("id", given_id, owner)
        found = (known.find("name", name, owner) or known.find("external_id", name, owner)) if name else by_id
        found = [order for order in found if order in by_id] or found
        if len(found) == 1 or not (name or given_id):
            orders[index] = next(iter(found), None)
        elif found:
            sheet.table.reject(column, [index], "is the name of several orders. Add an order_id column.")
        elif owner and (known.has_any(owner) or not has_budget[index]):
            sheet.table.reject(column, [index], f"is not an order of {owner.name}. Import the orders first.")
        else:
            sheet.table.notes.append("The order column was not used for advertisers that have no orders.")
    return orders


def _parsed(sheet: Sheet, name: str, read: Callable[[str], Any], noun: str) -> list[Any]:
    values = []
    for index, text in enumerate(sheet.texts(name)):
        try:
            values.append(read(text))
        except ValueError as error:
            values.append(read(""))
            sheet.table.reject(name, [index], f"is not {noun}. {error}")
    return values
