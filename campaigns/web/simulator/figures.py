"""The paper's two figures, as plotly JSON for static/js/charts.js."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from campaigns import display
from campaigns.simulation.results import OPTIMAL, Run
from campaigns.web.simulator.summary import NAMES, price

Figure = dict[str, Any]

# Dashes tell the lines apart without their colours.
_LINES = {
    "mpc": {"color": "var(--series-1)", "width": 2.5},
    "paper": {"color": "var(--series-2)", "width": 1.25},
    "pid": {"color": "var(--series-3)", "width": 1.5, "dash": "5px,2px"},
    "dogd": {"color": "var(--series-4)", "width": 1.5, "dash": "2px,2px"},
    OPTIMAL: {"color": "var(--text)", "width": 1, "dash": "9px,4px"},
}
_SYMBOLS = {"mpc": "circle", "paper": "square", "pid": "diamond", "dogd": "triangle-up", OPTIMAL: "line-ew"}
_HIGHEST_SHOWN = 2  # times the highest usual bid, so that one wild bid does not flatten every line


def bid_paths(run: Run, objective: str) -> Figure:
    scale = display.price_scale(objective)
    lines = [
        _trace(name, run.path_hours, [bid * scale for bid in run.bid_paths[name]], mode="lines")
        for name in NAMES
    ]
    bid_axis = _price_axis(f"Bid ({display.price_unit(objective)})")
    usual = max(median(path) for path in run.bid_paths.values())
    highest = max(map(max, run.bid_paths.values()))
    bid_axis["range"] = [0, scale * min(1.05 * highest, _HIGHEST_SHOWN * usual or highest) or 1]
    return _figure(lines, {"title": {"text": "Hours from the start"}, "hoverformat": ".2f"}, bid_axis)


def cost_by_initial_bid(run: Run, objective: str) -> Figure:
    scale, unit = display.price_scale(objective), display.price_unit(objective)
    bids = [bid * scale for bid in run.initial_bids]
    lines = [
        _trace(
            name,
            bids,
            [score.cost and score.cost * scale for score in run.by_initial_bid[name]],
            mode="lines+markers",
        )
        for name in NAMES
    ]
    bid_axis = {
        "title": {"text": f"Initial bid ({unit})"},
        "type": "log",
        "tickvals": bids,
        "ticktext": [price(bid, objective) for bid in run.initial_bids],
    }
    return _figure(lines, bid_axis, _price_axis(unit))


def _trace(name: str, x: Sequence[float], y: Sequence[float | None], *, mode: str) -> Figure:
    marker = {"symbol": _SYMBOLS[name], "size": 7}
    return {"name": NAMES[name], "x": x, "y": y, "mode": mode, "line": _LINES[name], "marker": marker}


def _price_axis(title: str) -> Figure:
    return {"title": {"text": title}, "exponentformat": "none", "hoverformat": ".4~r"}


def _figure(lines: list[Figure], xaxis: Figure, yaxis: Figure) -> Figure:
    """The first line is drawn last, on top, and still leads the legend."""
    ranked = [line | {"legendrank": rank} for rank, line in enumerate(lines, 1)]
    return {"data": ranked[::-1], "layout": {"xaxis": xaxis, "yaxis": yaxis, "hovermode": "x unified"}}
