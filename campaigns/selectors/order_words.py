"""An order's settings in the manager's words. A value may be as its change history stores it."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from campaigns import display
from campaigns.models import Advertiser, Allocation, Status

_CHOICES: dict[str, Any] = {"status": Status, "allocation": Allocation}


def label_of(name: str) -> str:
    return "Sharing" if name == "allocation" else name.replace("_", " ").capitalize()


def text_of(name: str, value: Any, advertiser: Advertiser) -> str:
    if name == "roll_over":
        return "on" if value else "off"
    if not value:
        return "none"
    if name == "segments":
        return "; ".join(_segment(segment, advertiser) for segment in value)
    if name == "monthly_budget":
        return display.amount(Decimal(value), advertiser.currency)
    return _CHOICES[name](value).label if name in _CHOICES else str(value)


def _segment(segment: dict[str, Any], advertiser: Advertiser) -> str:
    start, end = (datetime.fromisoformat(str(segment[name])) for name in ("starts_at", "ends_at"))
    budget = display.amount(Decimal(segment["budget"]), advertiser.currency)
    return f"{budget} for {display.span(start, end, advertiser.zone)}"
