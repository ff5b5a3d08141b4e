"""A campaign's changes in the manager's words."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from campaigns import dayparts, display
from campaigns.models import Campaign, Change, Controller, Delivery, Objective, Order, Status, Via
from campaigns.templatetags.ui import local
from campaigns.web.campaign.forms import CampaignForm

ARROW = "\N{RIGHTWARDS ARROW}"
_CHOICES: dict[str, Any] = {
    "objective": Objective,
    "controller": Controller,
    "delivery": Delivery,
    "status": Status,
}
_ROUTES: dict[str, str] = {
    Via.PAGE: "on a page",
    Via.API: "through the API",
    Via.IMPORT: "by import",
    Via.COMMAND: "by command",
    Via.EXPERIMENT: "by ending an experiment",
}


@dataclass(frozen=True)
class Entry:
    at: datetime
    who: str
    lines: list[str]


def describe(change: Change, campaign: Campaign) -> Entry:
    who = author_of(change)
    if change.is_creation:
        return Entry(change.at, who, ["Created"])
    objectives = change.fields.get("objective") or [campaign.objective] * 2
    lines = []
    for name in filter(change.fields.__contains__, Campaign.SETTINGS):
        before, after = (
            _value(name, value, objective, campaign)
            for value, objective in zip(change.fields[name], objectives, strict=True)
        )
        lines.append(f"{setting_label(name)}: {before} {ARROW} {after}")
    return Entry(change.at, who, lines)


def author_of(change: Change) -> str:
    return f"{change.actor} {_ROUTES[change.via]}"


def setting_label(name: str) -> str:
    field = CampaignForm.base_fields.get(name)
    return str(field.label if field and field.label else name.replace("_", " ").capitalize())


def schedule_text(daypart: str) -> str:
    """Such as "Mon-Fri 9-17; Sat 10-14"."""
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


def _value(name: str, value: Any, objective: str, campaign: Campaign) -> str:
    advertiser = campaign.advertiser
    if name == "daypart":
        return schedule_text(value or "")
    if name == "spread_lifetime":
        return "on" if value else "off"
    if value in (None, ""):
        return "none"
    if name in Campaign.AMOUNTS:
        return display.amount(Decimal(value), advertiser.currency)
    if name in Campaign.PRICES:
        return display.price(Decimal(value), objective, advertiser.currency)
    if name in ("starts_at", "ends_at"):
        return local(datetime.fromisoformat(value), advertiser.timezone)
    if name == "order":
        return Order.objects.get(pk=value).name
    if name in ("goal", "order_weight"):
        return f"{value:,.15g}"
    if name in _CHOICES:
        return _CHOICES[name](value).label
    return f"{value} s" if name == "cycle_seconds" else str(value)
