"""One measure of a report's rows, against the period before."""

import math
from collections.abc import Sequence

from django.utils.text import Truncator

from campaigns import display
from campaigns.selectors.reports import MEASURES, By, Figures, Row
from campaigns.web.campaign.traces import ACTUAL, LIMIT, PLANNED, Json, Unit, figure, label, trace
from campaigns.web.reports.texts import text_of

MOST_BARS = 12  # of rows that are not spans of time
_MOST_SPANS_AS_BARS = 45
_MOST_TICKS = 12


def chart_of(rows: Sequence[Row], by: By, measure: str, currency: str) -> Json:
    rows = rows if by.is_time else rows[:MOST_BARS]
    unit, places = Unit(lambda value: text_of(measure, value, currency)), list(range(len(rows)))

    def series(name: str, figures: list[Figures | None], of: str = measure, **options: object) -> Json:
        values = [getattr(each, of, None) for each in figures]
        plotted = [None if value is None else float(value) for value in values] if any(values) else []
        return trace(name, places, plotted, unit, **options)

    now: list[Figures | None] = [row.figures for row in rows]
    before = [row.known_before for row in rows]
    if len(rows) > _MOST_SPANS_AS_BARS:
        traces = [
            series("Period before", before, line=PLANNED),
            series(MEASURES[measure], now, line=ACTUAL, mode="lines+markers", marker={"size": 3}),
        ]
        budget: Json = {"line": LIMIT}
    else:
        traces = [
            series("Period before", before, type="bar", marker={"color": PLANNED["color"], "opacity": 0.35}),
            series(MEASURES[measure], now, type="bar", marker={"color": ACTUAL["color"]}),
        ]
        dash = {"symbol": "line-ew", "line": {"color": LIMIT["color"], "width": 2}}
        budget = {"mode": "markers", "marker": dash | {"size": 18 if len(rows) < 16 else 6}}
    if measure == "spend":
        traces.append(series("Budget", now, "budget", **budget))
    names = [_tick(row, by) for row in rows]
    # A category axis names the row under the pointer too, where numbered ticks would show its number.
    ticks = {"type": "category", "labelalias": dict(enumerate(names)), "fixedrange": True}
    return figure(
        traces,
        xaxis=ticks | {"dtick": math.ceil(len(rows) / _MOST_TICKS) or 1},
        yaxis=_axis(measure, currency, unit) | {"rangemode": "tozero", "fixedrange": True},
        bargap=0.6 if len(rows) < 4 else 0.3,
        hovermode="x unified",
        showlegend=True,
    )


def _tick(row: Row, by: By) -> str:
    if not row.days:
        return "<br>".join(label(Truncator(text).chars(26)) for text in (row.name, row.detail) if text)
    first = row.days.first
    return f"{first:%b %Y}" if by == By.MONTH else f"{first.day} {first:%b}"


def _axis(measure: str, currency: str, unit: Unit) -> Json:
    if measure.endswith("_rate"):
        return {"tickformat": ".3~%", "nticks": 6}
    if measure in ("impressions", "views"):
        return {"tickformat": ",~r", "nticks": 6}
    return unit.axis(tickprefix=display.currency_sign(currency))
