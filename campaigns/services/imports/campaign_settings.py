"""Each row's cells as campaign settings."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import TextChoices

from campaigns import display
from campaigns.models import Advertiser, Campaign, Controller, Delivery, Objective, Status
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.services.price_doubts import price_doubt
from campaigns.tables.schedules import read_schedule
from campaigns.tables.text import fold

_SYNONYMS: dict[type[TextChoices], dict[str, str]] = {
    Objective: {
        "brandawareness": "awareness",
        "reach": "awareness",
        "video": "video_views",
        "views": "video_views",
    },
    Status: {"enabled": "active", "live": "active", "inactive": "paused"},
    Delivery: {"standard": "even", "accelerated": "asap"},
}
_YES_OR_NO = {
    **dict.fromkeys(("yes", "y", "true", "on", "1"), True),
    **dict.fromkeys(("no", "n", "false", "off", "0"), False),
}
# A decimal mark taken for thousands raises an amount a hundredfold or more.
_DOUBTFUL_RAISE = 100


def read_objectives(sheet: Sheet, stored: Sequence[Campaign | None]) -> list[str | None]:
    given = _choices(sheet, "objective", Objective)
    return [
        objective or (campaign.objective if campaign else None)
        for objective, campaign in zip(given, stored, strict=True)
    ]


def read_settings(sheet: Sheet, owners: Owners, objectives: Sequence[str | None]) -> list[dict[str, Any]]:
    """A missing column leaves its setting alone. So does an empty cell, unless the setting can be none."""
    sheet.check_currencies(owners)
    unless_empty: dict[str, Sequence[Any]] = {
        "name": [text or None for text in sheet.texts("name")],
        "external_id": [text or None for text in sheet.texts("external_id")],
        "objective": objectives,
        "status": _choices(sheet, "status", Status),
        "starts_at": sheet.placed("starts_at", sheet.wall_times("starts_at")[0], owners),
        "spread_lifetime": _yes_or_no(sheet, "spread_lifetime"),
        "delivery": _choices(sheet, "delivery", Delivery),
        "controller": _choices(sheet, "controller", Controller),
        "cycle_seconds": sheet.whole_numbers("cycle_seconds"),
    }
    even_if_empty: dict[str, Sequence[Any]] = {
        **{name: sheet.money(name, owners) for name in Campaign.AMOUNTS},
        "ends_at": sheet.placed("ends_at", sheet.wall_times("ends_at")[0], owners),
        "daypart": _dayparts(sheet),
    }
    prices = {name: sheet.prices(name, owners, objectives) for name in Campaign.PRICES}
    return [
        {name: values[index] for name, values in unless_empty.items() if values[index] is not None}
        | {name: values[index] for name, values in even_if_empty.items() if name in sheet}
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
    for name in (*Campaign.AMOUNTS, "cost_cap", "max_bid", "ends_at"):
        if name in values and values[name] is None:
            sheet.doubt(index, sheet.column_of(name, objective), "The empty cell removes this limit.")
    for name in Campaign.AMOUNTS:
        before, after = getattr(stored, name, None), values.get(name)
        if before and after and after >= _DOUBTFUL_RAISE * before:
            was, now = (display.amount(amount, owner.currency) for amount in (before, after))
            sheet.doubt(
                index, name, f"This raises the budget from {was} to {now}. Is its decimal mark right?"
            )


def _choices(sheet: Sheet, name: str, choices: type[TextChoices]) -> list[str | None]:
    known = {_letters(text): each.value for each in choices for text in (each.value, each.label)}
    known |= _SYNONYMS.get(choices, {})
    texts = sheet.texts(name)
    if unknown := [index for index, text in enumerate(texts) if text and _letters(text) not in known]:
        sheet.table.reject(name, unknown, f"is not one of: {', '.join(choices.values)}.")
    return [known.get(_letters(text)) for text in texts]


def _yes_or_no(sheet: Sheet, name: str) -> list[bool | None]:
    texts = sheet.texts(name)
    if unknown := [index for index, text in enumerate(texts) if text and _letters(text) not in _YES_OR_NO]:
        sheet.table.reject(name, unknown, "is not yes or no.")
    return [_YES_OR_NO.get(_letters(text)) for text in texts]


def _letters(text: object) -> str:
    return re.sub(r"[\W_]", "", fold(str(text)))


def _dayparts(sheet: Sheet) -> list[str]:
    dayparts = [""] * len(sheet)
    for index, text in enumerate(sheet.texts("daypart")):
        try:
            dayparts[index] = read_schedule(text)
        except ValueError as error:
            sheet.table.reject("daypart", [index], f"is not a schedule. {error}")
    return dayparts
