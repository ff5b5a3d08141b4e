"""A report's figures as the page writes them."""

from decimal import Decimal
from typing import NamedTuple

from campaigns import display
from campaigns.selectors.reports import MEASURES, Row
from campaigns.templatetags.ui import MISSING


class Cell(NamedTuple):
    label: str
    text: str
    before: str
    change: str


def cells_of(row: Row) -> list[Cell]:
    change = row.change
    return [
        Cell(
            label,
            _text(name, getattr(row.figures, name), row.currency),
            _text(name, getattr(row.before, name), row.currency),
            "" if change[name] is None else f"{change[name]:+z,.1%}",
        )
        for name, label in MEASURES.items()
    ]


def _text(measure: str, value: Decimal | None, currency: str) -> str:
    if value is None:
        return MISSING
    if measure in ("spend", "budget"):
        return display.amount(value, currency)
    if measure in ("cpm", "cpv"):
        return display.precise(value, currency)
    return f"{value:.1%}" if measure.endswith("_rate") else f"{value:,.0f}"
