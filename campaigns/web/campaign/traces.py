"""The pieces of a plotly figure, in the manager's units."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from campaigns import display
from campaigns.models import Campaign

Json = dict[str, Any]

ACTUAL = {"color": "var(--series-1)", "width": 2}
PLANNED = {"color": "var(--series-5)", "width": 1.5, "dash": "5px,4px"}
LIMIT = {"color": "var(--series-2)", "width": 1.5, "dash": "5px,4px"}
PROJECTED = ACTUAL | {"width": 1.5, "dash": "2px,3px"}
AREA = {"fill": "tozeroy", "fillcolor": "var(--series-1-fill)"}

_WIDEST_LINEAR = 30
# All the ticks of an axis get the same decimals, and money never has just one.
_DECIMALS_BY_STEP = [
    {"dtickrange": [0.9 / 10**places, None], "value": f",.{2 if places == 1 else places}f"}
    for places in range(10)
]


@dataclass(frozen=True)
class Unit:
    text: Callable[[float], str]
    scale: int = 1
    prefix: str = ""

    def axis(self, *, log: bool = False, **options: Any) -> Json:
        scale: Json = {"type": "linear", "tickformatstops": _DECIMALS_BY_STEP, "nticks": 6}
        if log:
            scale = {"type": "log", "tickformat": ",~r", "dtick": 1}
        return {"tickprefix": self.prefix, **scale, **options}

    def plotted(self, value: float | None) -> float | None:
        return None if value is None else float(f"{value * self.scale:.9g}")


def amounts_in(currency: str) -> Unit:
    return Unit(lambda value: display.amount(value, currency), prefix=display.currency_sign(currency))


def prices(campaign: Campaign) -> Unit:
    objective, currency = campaign.objective, campaign.advertiser.currency
    return Unit(
        lambda value: display.price(value, objective, currency),
        scale=display.price_scale(objective),
        prefix=display.currency_sign(currency),
    )


def projected_line(
    plan: Sequence[tuple[datetime, float]],
    *,
    now: datetime,
    planned: float,
    spent: display.Number,
    projected: display.Number,
    budget: display.Number,
) -> list[tuple[datetime, float | None]]:
    """What is still to be spent, spread as the plan spreads its own remainder."""
    to_come, plan_to_come = float(projected) - float(spent), float(budget) - planned
    ahead = [(at, value - planned) for at, value in plan if at > now]
    if not ahead or to_come <= 0 or plan_to_come <= 0:
        return []
    start = (max(now, plan[0][0]), 0.0)
    return [(at, float(spent) + to_come * more / plan_to_come) for at, more in [start, *ahead]]


def is_wide(bids: Sequence[float]) -> bool:
    """A search from a cold start spans powers of ten, which only a logarithmic axis can show."""
    return bool(bids) and max(bids) > _WIDEST_LINEAR * min(bids)


def label(name: str, length: int = 40) -> str:
    """plotly reads tags and %{...} in its labels."""
    return html.escape(name[:length], quote=False).replace("%{", "%\N{WORD JOINER}{")


def upright(x: float | str, line: Json) -> Json:
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line}


def trace(name: str, xs: list[Any], ys: list[float | None], unit: Unit, **options: Any) -> Json:
    """None in `ys` breaks the line."""
    return {
        "name": name,
        "mode": "lines",
        "x": xs,
        "y": [unit.plotted(y) for y in ys],
        "hovertext": ["" if y is None else unit.text(y) for y in ys],
        "hovertemplate": f"{name}: %{{hovertext}}<extra></extra>",
        **options,
    }


def figure(traces: list[Json], **layout: Any) -> Json:
    """Traces with nothing to show are left out, of the legend too."""
    return {"data": [each for each in traces if any(y is not None for y in each["y"])], "layout": layout}
