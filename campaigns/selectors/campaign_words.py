"""A campaign's settings in the manager's words. A value may be as its change history stores it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from campaigns import dayparts, display, special_days
from campaigns.models import Advertiser, Campaign, Controller, Delivery, Objective, Order, Status, Targeting

ARROW = "\N{RIGHTWARDS ARROW}"
BIDDER_SETTINGS = ("creative", *Targeting.SETTINGS)
_LABELS = {
    "view_seconds": "A view",
    "spread_lifetime": "Spread the lifetime budget",
    "order_weight": "Weight",
    "max_bid": "Maximum bid",
    "initial_bid": "First bid",
    "starts_at": "Start",
    "ends_at": "End",
    "cycle_seconds": "Cycle",
    "daypart": "Weekly schedule",
    "day_weights": "Special days",
}
_CHOICES: dict[str, Any] = {
    "objective": Objective,
    "controller": Controller,
    "delivery": Delivery,
    "status": Status,
}


def setting_label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def edit_lines(fields: Mapping[str, Sequence[Any]], campaign: Campaign) -> list[str]:
    """`fields` has each setting's value before and after."""
    objectives = fields.get("objective") or [campaign.objective] * 2
    lines = []
    for name in filter(fields.__contains__, (*Campaign.SETTINGS, *BIDDER_SETTINGS)):
        before, after = (
            setting_text(name, value, objective, campaign.advertiser)
            for value, objective in zip(fields[name], objectives, strict=True)
        )
        lines.append(f"{setting_label(name)}: {before} {ARROW} {after}")
    return lines


def setting_text(name: str, value: Any, objective: str, advertiser: Advertiser) -> str:
    if name == "daypart":
        return schedule_text(value or "")
    if name == "day_weights":
        return special_days_text(value)
    if name == "spread_lifetime":
        return "on" if value else "off"
    if name == "view_seconds":
        return f"{value} seconds" if value else "the whole video"
    if value in (None, ""):
        return "none"
    if name in Campaign.AMOUNTS:
        return display.amount(Decimal(value), advertiser.currency)
    if name in Campaign.PRICES:
        return display.price(Decimal(value), objective, advertiser.currency)
    if name in ("starts_at", "ends_at"):
        return display.moment(datetime.fromisoformat(str(value)), advertiser.zone)
    if name == "order":
        return str(value if isinstance(value, Order) else Order.objects.get(pk=value))
    if name in ("goal", "order_weight"):
        return f"{value:,.15g}"
    if name in _CHOICES:
        return _CHOICES[name](value).label
    return f"{value} s" if name == "cycle_seconds" else str(value)


def schedule_text(daypart: str) -> str:
    """The schedule in a line, such as "Mon-Fri 9-17; Sat 10-14"."""
    ranges = dayparts.to_ranges(daypart)
    runs: list[tuple[list[str], list[list[int]] | None]] = []
    for day in dayparts.WEEKDAYS:
        if not runs or runs[-1][1] != ranges.get(day):
            runs.append(([], ranges.get(day)))
        runs[-1][0].append(day.title())
    dash = "\N{EN DASH}"
    parts = [
        f"{dash.join(dict.fromkeys([days[0], days[-1]]))} {', '.join(f'{a}{dash}{b}' for a, b in hours)}"
        for days, hours in runs
        if hours
    ]
    return "; ".join(parts) or "all hours"


def special_days_text(weights: special_days.Weights | None) -> str:
    """Such as "12 Jan 2027 shut; 14 Jan 2027 x2"."""
    days = sorted(special_days.dated(weights))
    marks = ("\N{MULTIPLICATION SIGN}" + f"{weight:g}" if weight else "shut" for _, weight in days)
    return (
        "; ".join(f"{display.day(day)} {mark}" for (day, _), mark in zip(days, marks, strict=True)) or "none"
    )
