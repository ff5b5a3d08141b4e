"""Small pictures drawn on the server. The figures they show always stand beside them as text."""

from collections.abc import Sequence
from typing import Protocol

from django import template
from django.utils.html import format_html

from campaigns.display import Number

register = template.Library()

_WIDTH, _HEIGHT = 72, 12
_LEAST_SWING = 0.1  # of the highest value, so that a steady bid does not look wild


class Paced(Protocol):
    planned_budget: Number
    spent: Number
    planned_spend: Number


@register.filter
def share_of(part: Number | None, whole: Number | None) -> float | None:
    return float(part) / float(whole) if whole and part is not None else None


@register.simple_tag
def pace_meter(paced: Paced, budget: Number | None = None) -> str:
    """The budget as a bar, filled as far as it is spent, with a tick where the plan is."""
    whole = paced.planned_budget if budget is None else budget
    spent, planned = (min(share_of(part, whole) or 0, 1) for part in (paced.spent, paced.planned_spend))
    return format_html(
        '<span class="meter" aria-hidden="true" style="--spent: {}; --planned: {}"></span>',
        f"{spent:.1%}",
        f"{planned:.1%}",
    )


@register.simple_tag
def sparkline(values: Sequence[float]) -> str:
    if len(values) < 2 or not (high := max(values)):
        return ""
    middle, swing = (high + min(values)) / 2, max(high - min(values), _LEAST_SWING * high)
    points = " ".join(
        f"{_WIDTH * index / (len(values) - 1):.1f},{_HEIGHT * (0.5 - (value - middle) / swing):.1f}"
        for index, value in enumerate(values)
    )
    return format_html(
        '<svg class="sparkline" aria-hidden="true" width="{}" height="{}"><polyline points="{}"/></svg>',
        _WIDTH,
        _HEIGHT,
        points,
    )
