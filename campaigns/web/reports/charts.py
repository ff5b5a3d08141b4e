"""A report's spend, against its budget and the period before."""

from collections.abc import Sequence

from campaigns.selectors.reports import By, Row
from campaigns.web.campaign.traces import ACTUAL, LIMIT, PLANNED, Json, amounts_in, figure, label, trace

_MOST_BARS = 12


def spend_chart(rows: Sequence[Row], by: By, currency: str) -> Json:
    unit, rows = amounts_in(currency), rows if by.is_time else rows[:_MOST_BARS]
    places = list(range(len(rows)))
    names = [f"{row.days.first.day} {row.days.first:%b}" if row.days else label(row.name, 24) for row in rows]
    step = len(rows) // _MOST_BARS + 1 if by.is_time else 1

    def series(name: str, values: list, **options: object) -> Json:
        return trace(name, places, [float(value) for value in values] if any(values) else [], unit, **options)

    marks = {
        "symbol": "line-ew",
        "size": 18 if len(rows) < 16 else 6,
        "line": {"color": LIMIT["color"], "width": 2},
    }
    traces = [
        series(
            "Period before",
            [row.before.spend for row in rows],
            type="bar",
            marker={"color": PLANNED["color"], "opacity": 0.35},
        ),
        series("Spend", [row.figures.spend for row in rows], type="bar", marker={"color": ACTUAL["color"]}),
        series("Budget", [row.figures.budget for row in rows], mode="markers", marker=marks),
    ]
    return figure(
        traces,
        xaxis={"tickvals": places[::step], "ticktext": names[::step], "fixedrange": True},
        yaxis=unit.axis(rangemode="tozero", fixedrange=True),
        hovermode="x unified",
        showlegend=True,
    )
