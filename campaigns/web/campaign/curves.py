"""A decision's three curves over the points observed, with their blocks, the limits and the chosen bid."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from campaigns import display
from campaigns.engine.inputs import Floats
from campaigns.models import Binding, Campaign, Controller, Decision
from campaigns.selectors.decisions import NEAR_LIMIT, Points
from campaigns.selectors.fits import Fit
from campaigns.web.campaign.traces import ACTUAL, LIMIT, Json, Unit, figure, is_wide, prices, trace, upright

_DOT_SIZES = (5, 12)
_CHOSEN = {"color": "var(--text)", "width": 1}
_BLOCK = {"color": "var(--series-4)", "width": 4}
_THEN = {"color": "var(--series-5)", "width": 1}
_NO_MARGIN = LIMIT | {"dash": "dot", "width": 1}
# Times the highest dot. A fitted line runs off the chart above the first, and a limit above the second.
_HIGHEST_LINE, _HIGHEST_LIMIT = 1.6, 3
_HEADROOM = 1.08
_UNSUPPORTED = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}


def curve_note(decision: Decision, fit: Fit | None) -> str:
    return " ".join([_about_lines(decision, fit), *_about_limits(decision, fit)]) if fit else ""


def _about_limits(decision: Decision, fit: Fit) -> Iterator[str]:
    if _is_far_above(fit.target_spend, fit.observed.spend):
        yield "What the budget allows is far above the spend that was observed."
    if fit.allowed_cost and _is_far_above(fit.allowed_cost.limit, fit.observed.cost):
        yield "What the cap allows is far above the costs that were observed."
    if not (fit.allowed_cost and decision.binding == Binding.COST_CAP):
        return
    cost = np.interp(float(decision.bid), fit.solved.bid, fit.solved.cost)
    if fit.allowed_cost.with_margin:
        yield "The dotted line is the allowed cost before the margin."
    elif cost > (1 + NEAR_LIMIT) * fit.allowed_cost.by_cap:
        yield (
            "For now the bid costs more than is allowed: either cheaper hours are expected, "
            "or no bid meets the cap and a lower one would win back less."
            if decision.controller != Controller.PAPER
            else "No bid on this line meets the allowed cost, so it tries a low one."
        )


def _is_far_above(limit: float | None, observed: Floats) -> bool:
    return 0 < _HIGHEST_LIMIT * observed[np.isfinite(observed)].max(initial=0) < (limit or 0)


def _about_lines(decision: Decision, fit: Fit) -> str:
    if fit.is_per_cycle:
        return (
            "Each dot is one of the last cycles. The line joins the blocks at their lowest bids. "
            "In the shaded part it only runs straight on."
        )
    shaded = (
        "In the shaded part, too little was observed, and the line rests on what markets are usually like."
    )
    if decision.controller in (Controller.MPC, Controller.EXTERNAL):
        return f"The line is a usual market's curve, bent toward the dots and kept from falling. {shaded}"
    if decision.controller == Controller.PAPER:
        return f"The curves that it bid on are not on record. These are the default controller's. {shaded}"
    return f"This controller steers by recent spend, and reads these curves only for its limits. {shaded}"


def curve_figures(decision: Decision | None, fit: Fit | None, campaign: Campaign) -> dict[str, Json]:
    if not (decision and fit):
        return {name: figure([]) for name in ("spend-curve", "conversions-curve", "cost-curve")}
    price, currency = prices(campaign), campaign.advertiser.currency
    smallest, largest = _DOT_SIZES
    weights = np.zeros_like(fit.weights) if fit.is_per_cycle else (fit.weights / fit.weights.max()) ** 0.5
    dots = {
        "size": (smallest + (largest - smallest) * weights).round().tolist(),
        "color": "var(--series-3)",
        "line": {"color": "var(--surface)", "width": 1},
    }
    first, last = fit.solved.bid[[0, -1]].tolist()
    low, high = fit.supported or (last, last)
    shapes = [
        _UNSUPPORTED | {"x0": price.plotted(start), "x1": price.plotted(end), "fillcolor": "var(--sunken)"}
        for start, end in ((first, low), (high, last))
        if start < end
    ]
    shapes += [upright(chosen, _CHOSEN)] if (chosen := price.plotted(float(decision.bid))) else []
    bid_axis = price.axis(
        log=is_wide([first, last]),
        nticks=5,
        hoverformat=",.3~r",
        fixedrange=True,
    )

    def level(name: str, value: float | None, unit: Unit, line: Json = LIMIT) -> Json:
        return trace(name, [price.plotted(first), price.plotted(last)], [value, value], unit, line=line)

    def one(measure: str, unit: Unit, *limits: Json) -> Json:
        def drawn(name: str, points: Points, **options: object) -> Json:
            bids = [price.plotted(bid) for bid in points.bid]
            return trace(name, bids, _values(getattr(points, measure)), unit, **options)

        blocks = fit.blocks[measure]
        edges = [price.plotted(bid) for block in blocks for bid in (block.low, block.high, None)]
        levels = [value for block in blocks for value in (block.value, block.value, None)]
        observed = drawn("Observed", fit.observed, mode="markers", marker=dots)
        traces = [
            *(
                [drawn("At that moment", fit.at_the_time, line=_THEN)]
                if fit.at_the_time and measure != "cost"
                else []
            ),
            drawn("Solved on", fit.solved, line=ACTUAL),
            observed,
            trace("Pooled block", edges, levels, unit, line=_BLOCK),
        ]
        return figure(
            [*traces, *limits],
            xaxis=bid_axis,
            yaxis=unit.axis(range=[0, _top(traces, observed, limits)], fixedrange=True),
            hovermode="x unified",
            showlegend=False,
            shapes=shapes,
        )

    spend = Unit(lambda value: display.precise(value, currency), prefix=display.currency_sign(currency))
    allowed = []
    if cost := fit.allowed_cost:
        allowed.append(level("Allowed", cost.limit, price))
        if cost.with_margin:
            allowed.append(level("Before the margin", cost.by_cap, price, _NO_MARGIN))
    return {
        "spend-curve": one("spend", spend, level("Target", fit.target_spend, spend)),
        "conversions-curve": one("conversions", Unit(lambda count: f"{count:,.1f}")),
        "cost-curve": one("cost", price, *allowed),
    }


def _top(traces: list[Json], observed: Json, limits: Iterable[Json]) -> float:
    """The top of the axis. It follows what was observed, as elsewhere a line can run to any height."""

    def highest(*some: Json) -> float:
        return max((y for each in some for y in each["y"] if y is not None), default=0)

    if not (seen := highest(observed)):
        return _HEADROOM * highest(*traces, *limits) or 1
    near = [limit for limit in limits if highest(limit) <= _HIGHEST_LIMIT * seen]
    return _HEADROOM * max(min(highest(*traces), _HIGHEST_LINE * seen), highest(*near))


def _values(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
