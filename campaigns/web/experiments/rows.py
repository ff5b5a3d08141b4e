"""The rows of the results table, in the manager's words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal

from campaigns import display
from campaigns.comparison import Difference, Metric
from campaigns.selectors.results import Results

_HALF_WIDTH = 46  # of an interval's picture, in percent, leaving room for the dot


@dataclass(frozen=True)
class Row:
    label: str
    note: str
    control: str
    challenger: str
    difference: str
    interval: tuple[str, str] | None
    picture: tuple[float, float, float] | None  # where its low end, the difference and its high end lie
    lead: int  # 1 if the interval favours the challenger, -1 if the control


def rows_of(results: Results) -> Iterator[Row]:
    currency = results.experiment.advertiser.currency

    def price(value: float) -> str:
        return display.precise(Decimal(f"{value:.4g}"), currency)

    looks: dict[Metric, tuple[str, str, Callable[[float], str]]] = {
        Metric.CONVERSIONS: (
            "Conversions for the budget",
            "Impressions or views. The average of both arms is 100.",
            lambda value: f"{100 * value:.1f}",
        ),
        Metric.BUDGET_UTILISATION: ("Budget utilisation", "Spend against the arm's budget.", "{:.2%}".format),
        Metric.CPM: ("CPM", "Of the awareness campaigns.", price),
        Metric.CPV: ("CPV", "Of the video campaigns.", price),
        Metric.CAP_OVERRUN: ("Cap overruns", "Spend more than 1% above the cost cap.", "{:.2%}".format),
        Metric.BID_VARIANCE: (
            "Bid variance",
            "Lower is steadier. 0.01 is a usual swing of 10%.",
            "{:.5f}".format,
        ),
    }
    for metric, found in results.differences.items():
        label, note, show = looks[metric]
        change, interval, show_change = _change(metric, found)
        more_is_better = metric in (Metric.CONVERSIONS, Metric.BUDGET_UTILISATION)
        yield Row(
            label=label,
            note=note,
            control=show(found.control),
            challenger=show(found.challenger),
            difference=show_change(change),
            interval=interval and (show_change(interval[0]), show_change(interval[1])),
            picture=interval and _picture(interval[0], change, interval[1]),
            lead=found.sign() if more_is_better else -found.sign(),
        )


def _change(
    metric: Metric, found: Difference
) -> tuple[float, tuple[float, float] | None, Callable[[float], str]]:
    if metric is Metric.BID_VARIANCE:
        return found.difference, found.interval(), "{:+z.5f}".format
    if metric in (Metric.BUDGET_UTILISATION, Metric.CAP_OVERRUN):
        return found.difference, found.interval(), lambda value: f"{100 * value:+z.2f} pts"
    return *found.relative(), "{:+z.2%}".format


def _picture(low: float, middle: float, high: float) -> tuple[float, float, float]:
    """Zero is at 50. Each row has its own scale, as the units differ."""
    scale = _HALF_WIDTH / (max(-low, high) or 1)
    return 50 + scale * low, 50 + scale * middle, 50 + scale * high
