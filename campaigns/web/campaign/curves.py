"""A decision's three fitted curves over the points observed, with the limits and the chosen bid."""

import math

from campaigns import display
from campaigns.engine.inputs import Floats
from campaigns.models import Campaign, Decision
from campaigns.selectors.decisions import curves_of
from campaigns.web.campaign.traces import (
    ACTUAL,
    LIMIT,
    Json,
    Unit,
    amounts_in,
    figure,
    is_wide,
    prices,
    trace,
    upright,
)

_DOT_SIZES = (5, 12)
_CHOSEN = {"color": "var(--text)", "width": 1}


def curve_figures(decision: Decision | None, campaign: Campaign) -> dict[str, Json]:
    curves = decision and curves_of(decision)
    if not (decision and curves and len(curves.observed.bid)):
        return {name: figure([]) for name in ("spend-curve", "conversions-curve", "cost-curve")}
    price = prices(campaign)
    fitted_bids, seen_bids = (
        [price.plotted(bid) for bid in points.bid] for points in (curves.fitted, curves.observed)
    )
    smallest, largest = _DOT_SIZES
    weights = (curves.observed_auctions / curves.observed_auctions.max()) ** 0.5
    dots = {"size": (smallest + (largest - smallest) * weights).round().tolist(), "color": "var(--series-3)"}
    chosen = price.plotted(float(decision.bid))
    bid_axis = price.axis(
        log=is_wide(curves.fitted.bid.tolist()),
        title={"text": f"Bid ({display.price_unit(campaign.objective)})"},
        nticks=5,
        hoverformat=",.3~r",
        fixedrange=True,
    )

    def one(measure: str, unit: Unit, limit_name: str = "", limit: float | None = None) -> Json:
        ends = [fitted_bids[0], fitted_bids[-1]]
        traces = [
            trace("Fitted", fitted_bids, _values(getattr(curves.fitted, measure)), unit, line=ACTUAL),
            trace(
                "Observed",
                seen_bids,
                _values(getattr(curves.observed, measure)),
                unit,
                mode="markers",
                marker=dots | {"line": {"color": "var(--surface)", "width": 1}},
            ),
            trace(limit_name, ends, [limit, limit], unit, line=LIMIT),
        ]
        return figure(
            traces,
            xaxis=bid_axis,
            yaxis=unit.axis(rangemode="tozero", fixedrange=True),
            hovermode="x unified",
            showlegend=False,
            shapes=[upright(chosen, _CHOSEN)] if chosen else [],
        )

    cap = None if decision.adjusted_cap is None else float(decision.adjusted_cap)
    return {
        "spend-curve": one("spend", amounts_in(campaign.advertiser.currency), "Target", curves.target_spend),
        "conversions-curve": one("conversions", Unit(lambda count: f"{count:,.1f}")),
        "cost-curve": one("cost", price, "Allowed", cap),
    }


def _values(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
