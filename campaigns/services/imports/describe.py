"""A row's effect on a campaign, in the manager's words."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from campaigns import display
from campaigns.models import Advertiser, Campaign
from campaigns.tables.schedules import schedule_text


def describe_settings(values: Mapping[str, Any], stored: Campaign | None, owner: Advertiser) -> Iterator[str]:
    after = values.get("objective") or (stored.objective if stored else "")
    for name in Campaign.SETTINGS:
        if name in values and (stored or name != "name"):
            label = name.removesuffix("_at").replace("_", " ").capitalize()
            was = f"{_shown(name, getattr(stored, name), stored.objective, owner)} → " if stored else ""
            yield f"{label}: {was}{_shown(name, values[name], after, owner)}"


def _shown(name: str, value: Any, objective: str, owner: Advertiser) -> str:
    if name == "daypart":
        return schedule_text(value) or "always"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value in (None, ""):
        return "none"
    if name in Campaign.AMOUNTS:
        return display.amount(value, owner.currency)
    if name in Campaign.PRICES:
        return display.price(value, objective, owner.currency)
    if name == "goal":
        return f"{value:,} {display.conversion_noun(objective)}"
    if name == "order_weight":
        return f"{value:g}"
    if isinstance(value, datetime):
        return f"{value.astimezone(owner.zone):%Y-%m-%d %H:%M %Z}"
    return str(dict(Campaign._meta.get_field(name).flatchoices).get(value, value))  # type: ignore[union-attr]
