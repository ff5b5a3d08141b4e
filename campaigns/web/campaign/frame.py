"""What the charts over time share: the advertiser's clock, the reader's zoom and the marks of changes."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from campaigns.selectors.series import Range, Window
from campaigns.templatetags.ui import local
from campaigns.web.campaign.history import Entry
from campaigns.web.campaign.time_axis import position_of, repeats_between
from campaigns.web.campaign.traces import Json, Unit, figure, is_wide, trace, upright

Point = tuple[datetime, float | None]

_CHANGE = {"color": "var(--series-4)", "width": 1, "dash": "2px,3px"}
_REPEAT: Json = {
    "name": "Clocks go back: this hour twice",
    "label": {"text": "Hour twice", "textangle": -90, "font": {"size": 10, "color": "var(--muted)"}},
    "type": "rect",
    "yref": "paper",
    "y0": 0,
    "y1": 1,
    "layer": "below",
    "fillcolor": "var(--line)",
    "line": {"width": 0},
}
_LONGEST_WITH_HOURS = timedelta(days=2)  # on a longer axis, one hour is a hairline
_MARGIN, _LOG_MARGIN = 0.12, 0.2
_LEAST_SWING = 0.03  # around a price, so that a steady one is drawn as steady
_SHORTEST_AXIS = timedelta(minutes=1)
# The same in each chart, so that their times line up.
_MARGINS, _SMALL_MARGINS = {"l": 76, "r": 24}, {"l": 60, "r": 20}
_SMALL_TICKS = 5
_MINUTE_MS, _DAY_MS = 60_000, 86_400_000


@dataclass(frozen=True)
class Frame:
    zone: ZoneInfo
    chosen: Range
    span: Window
    zoom: Window | None
    changes: Sequence[Entry]
    axis_end: datetime | None = None  # where the plan runs on past the span
    is_small: bool = False  # one of several side by side, under one key

    @property
    def shown(self) -> Window:
        """The time from one end of the axis to the other."""
        start = self.span.start
        return self.zoom or Window(start, max(self.axis_end or self.span.end, start + _SHORTEST_AXIS))

    def trace(self, name: str, points: Iterable[Point], unit: Unit, **options: Any) -> Json:
        """Keeps what is in view and one point beyond each edge, so the other axis fits what is seen."""
        listed = list(points)
        start = self.zoom.start if self.zoom else self.span.start
        first = sum(at < start for at, _ in listed)
        last = sum(at <= self.zoom.end for at, _ in listed) if self.zoom else len(listed)
        kept = slice(max(first - 1, 0), last + 1) if first < len(listed) else slice(0)
        options |= {name: options[name][kept] for name in ("customdata", "width") if name in options}
        moments, values = [self._wall(at) for at, _ in listed[kept]], [value for _, value in listed[kept]]
        return trace(name, moments, values, unit, **options)

    def milliseconds_of(self, span: Window) -> float:
        """Its width on the axis, where an hour that the clocks repeat has half of one."""
        on_the_wall = position_of(span.end, self.zone) - position_of(span.start, self.zone)
        return min(span.length, on_the_wall) / timedelta(milliseconds=1)

    def price_figure(self, traces: list[Json], unit: Unit, **layout: Any) -> Json:
        prices = [price for each in traces for price in each["y"] if price is not None] or [0]
        low, high = min(prices), max(prices)
        if is_wide(above_zero := list(filter(None, prices))):
            ends = [math.log10(min(above_zero)) - _LOG_MARGIN, math.log10(high) + _LOG_MARGIN]
            return self.figure(traces, unit.axis(log=True, range=ends), **layout)
        margin = max(_MARGIN * (high - low), _LEAST_SWING * high) or 1
        return self.figure(traces, unit.axis(range=[max(low - margin, 0), high + margin]), **layout)

    def figure(self, traces: list[Json], yaxis: Json, **layout: Any) -> Json:
        shown = self.shown
        drawn = figure(
            traces,
            xaxis=self._time_axis(shown),
            yaxis=yaxis | {"fixedrange": True},
            margin=_SMALL_MARGINS if self.is_small else _MARGINS,
            hovermode="x unified",
            showlegend=not self.is_small,
            uirevision=f"{self.chosen} {self.zoom and self._time_axis(self.zoom)['range']}",
            **layout,
        )
        if drawn["data"] and self.changes:
            self._mark_changes(drawn)
        if drawn["data"] and shown.length <= _LONGEST_WITH_HOURS and (bands := self._repeated_hours(shown)):
            drawn["layout"]["shapes"] = [*drawn["layout"].get("shapes", []), *bands]
        return drawn

    def _repeated_hours(self, shown: Window) -> list[Json]:
        return [
            _REPEAT | {"x0": repeat.start.isoformat(), "x1": (repeat.start + repeat.length).isoformat()}
            for repeat in repeats_between(shown.start, shown.end, self.zone)
        ]

    def _time_axis(self, shown: Window) -> Json:
        hours = "%a %H:%M" if shown.length > timedelta(hours=25) else "%H:%M"
        formats = {_MINUTE_MS - 1: "%H:%M:%S", _DAY_MS - 1: hours, None: "%-d %b"}
        return {
            "type": "date",
            **({"nticks": _SMALL_TICKS, "tickangle": 0} if self.is_small else {}),
            "range": [self._wall(shown.start), self._wall(shown.end)],
            "hoverformat": "%a %-d %b, %H:%M:%S",
            "tickformatstops": [
                {"dtickrange": [None, step], "value": text} for step, text in formats.items()
            ],
        }

    def _mark_changes(self, drawn: Json) -> None:
        moments = [self._wall(change.at) for change in self.changes]
        drawn["layout"] |= {
            "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
            "shapes": [upright(at, _CHANGE) for at in moments],
        }
        drawn["data"].append(
            {
                "name": "Change",
                "mode": "markers",
                "x": moments,
                "y": [0.96] * len(moments),
                "yaxis": "y2",
                "marker": {"symbol": "diamond", "size": 8, "color": _CHANGE["color"]},
                "hovertext": [self._hover(change) for change in self.changes],
                "hovertemplate": "%{hovertext}<extra></extra>",
            }
        )

    def _hover(self, change: Entry) -> str:
        """plotly reads tags in its labels, and these hold names that users typed."""
        lines = [*change.lines, f"{change.who}, {local(change.at, self.zone.key)}"]
        return "<br>".join(html.escape(line, quote=False) for line in lines)

    def _wall(self, moment: datetime) -> str:
        return position_of(moment, self.zone).isoformat(timespec="seconds")
