"""A flight's plan by day, as bars and in a sentence."""

import math
from dataclasses import dataclass
from itertools import islice

from campaigns import display
from campaigns.layout import Day, Layout

_DAYS_SHOWN, _DAYS_WITHOUT_END = 92, 14


@dataclass(frozen=True)
class Plan:
    days: list[Day]
    highest: float
    currency: str
    summary: str
    squeeze: str
    is_spread: bool


def plan_of(layout: Layout, currency: str) -> Plan | None:
    """The plan by day, or None if no day has an amount of its own, as when it spends as soon as possible."""
    days = list(islice(layout.days(), _DAYS_SHOWN if layout.end else _DAYS_WITHOUT_END))
    if not days or not (layout.is_spread or layout.daily < math.inf):
        return None
    highest = max(day.amount for day in days)
    funded = [day for day in days if day.amount]
    is_even = all(math.isclose(day.amount, highest, rel_tol=0.005) for day in funded)
    summary = f"{'' if is_even else 'Up to '}{display.amount(highest, currency)} a day"
    if layout.end:
        total = display.amount(layout.total(), currency)
        summary += f", and {total} in all by {display.moment(layout.end, layout.zone)}."
    else:
        summary += ", with no end."
    squeeze = ""
    if short := next(filter(layout.is_squeezed, days), None):
        span = (
            f"{short.hours:.2g} hour{'' if short.hours == 1 else 's'}"
            if short.hours >= 1
            else f"{60 * short.hours:.0f} minutes"
        )
        squeeze = (
            f"On {display.day(short.on)} it has only {span} to spend "
            f"{display.amount(short.amount, currency)}, so it will bid far higher than on a whole day."
        )
    return Plan(days, highest, currency, summary, squeeze, layout.is_spread)
