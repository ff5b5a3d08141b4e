"""A report's figures as the page and the workbook word them."""

from decimal import Decimal
from typing import NamedTuple

from campaigns import display
from campaigns.selectors.reports import MEASURES, Row
from campaigns.templatetags.ui import MISSING

_OF_VIDEO = ("views", "view_rate", "cpv")
# More spend, budget or win rate is neither good nor bad: it follows from what the manager set.
_IS_MORE_BETTER = {"impressions": True, "views": True, "view_rate": True, "cpm": False, "cpv": False}


class Cell(NamedTuple):
    measure: str
    label: str
    text: str
    before: str
    change: str
    verdict: str


def measures_of(total: Row) -> list[str]:
    """Those that a currency's part of a report shows: with no video campaign, none of views."""
    has_video = total.figures.views is not None or total.before.views is not None
    return [measure for measure in MEASURES if has_video or measure not in _OF_VIDEO]


def cells_of(row: Row, measures: list[str]) -> dict[str, Cell]:
    change = row.change
    return {
        measure: Cell(
            measure,
            MEASURES[measure],
            text_of(measure, getattr(row.figures, measure), row.currency),
            text_of(measure, getattr(row.before, measure), row.currency),
            "" if change[measure] is None else f"{change[measure]:+z,.1%}",
            verdict_on(measure, change[measure]),
        )
        for measure in measures
    }


def verdict_on(measure: str, change: float | None) -> str:
    """Whether a change is "better" or "worse". It is empty for neither, and for one that shows as 0.0%."""
    if change is None or not round(change, 3) or measure not in _IS_MORE_BETTER:
        return ""
    return "better" if (change > 0) == _IS_MORE_BETTER[measure] else "worse"


def in_a_sentence(measure: str) -> str:
    label = MEASURES[measure]
    return label if label.isupper() else label.lower()


def text_of(measure: str, value: Decimal | float | None, currency: str) -> str:
    if value is None:
        return MISSING
    if measure in ("spend", "budget"):
        return display.amount(value, currency)
    if measure in ("cpm", "cpv"):
        return display.precise(value, currency)
    return f"{value:.1%}" if measure.endswith("_rate") else f"{value:,.0f}"
