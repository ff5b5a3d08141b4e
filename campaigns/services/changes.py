"""The change history of campaigns and orders."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from campaigns.errors import EditConflict, Problem
from campaigns.models import Order
from campaigns.money import plain


def check_version(seen: int | None, stored: int, *, noun: str, row: int | None = None) -> None:
    if seen not in (None, stored):
        message = (
            f"Someone else changed this {noun} after you read it. Look at their change, then save again."
        )
        raise EditConflict([Problem(message, "version", row)])


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The old and new value of each setting that differs, as `Change.fields` holds them."""
    return {
        name: [_as_json(before.get(name)), _as_json(value)]
        for name, value in after.items()
        if (value or None) != (before.get(name) or None)
    }


def _as_json(value: Any) -> Any:
    match value:
        case Decimal():
            return plain(value)
        case datetime():
            return value.isoformat()
        case Order():
            return value.pk
        case list():
            return [{name: _as_json(part) for name, part in each.items()} for each in value]
    return value
