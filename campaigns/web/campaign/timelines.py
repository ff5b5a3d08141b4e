"""The charts over time: bid, spend against plan and cost against cap, on the advertiser's clock."""

import html
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from campaigns.localtime import HOUR
from campaigns.models import Campaign, Change, Decision, Delivery, Status
from campaigns.selectors.projections import plan_line
from campaigns.selectors.series import POINTS, Range, Span, sample_decisions, span_of
from campaigns.selectors.spending import LONGEST_BY_HOUR, LONGEST_BY_STAT, readings_by_day, readings_by_hour
from campaigns.selectors.standings import Standing
from campaigns.web.campaign.fields import wall_text
from campaigns.web.campaign.history import describe
from campaigns.web.campaign.traces import ACTUAL, LIMIT, PLANNED, Json, Unit, amounts, figure, prices, trace

Point = tuple[datetime, float | None]

MOST_CHANGES_MARKED = 100
_PLAN_POINTS = 96
# Retention leaves one decision an hour, so only a longer gap shows that it was not bidding.
_LONGEST_GAP = 2 * HOUR
_NOON = timedelta(hours=12)


class Timelines:
    def __init__(self, campaign: Campaign, standing: Standing, chosen: Range, zoom: Span | None) -> None:
        self.campaign, self.standing, self.chosen = campaign, standing, chosen
        self.span = span = span_of(standing, chosen)
        zoom = zoom and zoom.within(span)
        self.samples = sample_decisions(campaign.pk, [span, zoom] if zoom else [span])
        is_long = span.length > LONGEST_BY_HOUR
        self.day_by_day = is_long and bool(standing.daily_budget)
        if is_long:
            self.readings = readings_by_day(standing)
        else:
            detail = zoom or (span if span.length <= LONGEST_BY_STAT else Span(span.end - HOUR, span.end))
            self.readings = readings_by_hour(standing, span, detail)
        recent = campaign.changes.filter(is_creation=False, at__range=(span.start, span.end))
        self.changes: list[Change] = list(recent[:MOST_CHANGES_MARKED])

    def figures(self, opened: Decision | None) -> dict[str, Json]:
        return {"bid": self._bid(opened), "spend": self._spend(), "cost": self._cost()}

    def _bid(self, opened: Decision | None) -> Json:
        unit = prices(self.campaign)
        longest_gap = _LONGEST_GAP + 2 * self.span.length / POINTS
        stops = [c.at for c in self.changes if c.fields.get("status", [None])[0] == Status.ACTIVE]
        points: list[Point] = []
        ids: list[int | None] = []
        for sample, following in zip(self.samples, [*self.samples[1:], None], strict=False):
            points.append((sample.at, sample.bid))
            ids.append(sample.id)
            if following and (
                following.at - sample.at > longest_gap or any(sample.at <= at <= following.at for at in stops)
            ):
                points.append((sample.at, None))
                ids.append(None)
        few = {"mode": "lines+markers"} if len(points) < 30 else {}
        marked = [(opened.cycle_start, float(opened.bid))] if opened else []
        ring = {"size": 11, "color": "var(--surface)", "line": {"color": "var(--text)", "width": 2}}
        traces = [
            self._trace("Bid", points, unit, line=ACTUAL | {"shape": "hv"}, customdata=ids, **few),
            self._limit("Maximum bid", [(s.at, s.max_bid) for s in self.samples], unit),
            self._trace(
                "Opened", marked, unit, mode="markers", marker=ring, showlegend=False, cliponaxis=False
            ),
        ]
        return self._figure(traces, unit.axis(), hoverdistance=80)

    def _spend(self) -> Json:
        s, unit = self.standing, amounts(self.campaign)
        axis = unit.axis(rangemode="tozero")
        if self.day_by_day:
            spent = [(r.period_start + _NOON, r.spent) for r in self.readings]
            budgets = {sample.period_start + _NOON: sample.budget for sample in self.samples}
            bars = self._trace("Spent", spent, unit, type="bar", marker={"color": ACTUAL["color"]})
            plan = self._trace("Plan", budgets.items(), unit, line=PLANNED | {"shape": "hvh"})
            return self._figure([bars, plan], axis)
        is_current = (
            s.plan_start < s.plan_end and self.span.start < s.plan_end and s.plan_start <= self.span.end
        )
        looks_ahead = is_current and (
            self.chosen == Range.FLIGHT or (self.chosen != Range.HOUR and bool(s.daily_budget))
        )
        end = max(self.span.end, s.plan_end) if looks_ahead else self.span.end
        moments = Span(max(self.span.start, s.plan_start), min(end, s.plan_end)).moments(_PLAN_POINTS)
        planned_now, *planned = plan_line(s, [s.now, *moments])
        plan = list(zip(moments, planned, strict=True)) if is_current else []
        earlier = [(d.period_start, d.at, d.planned_spend) for d in self.samples if d.at < s.plan_start]
        spent = _by_period((r.period_start, r.at, r.spent) for r in self.readings)
        projected = self._projection(plan, planned_now) if looks_ahead else []
        traces = [
            self._trace("Spent", spent, unit, line=ACTUAL, **self._area()),
            self._trace("Plan", [*_by_period(earlier), *plan], unit, line=PLANNED),
            self._trace("Projected", projected, unit, line=ACTUAL | {"width": 1.5, "dash": "2px,3px"}),
        ]
        return self._figure(traces, unit.axis() if self.chosen == Range.HOUR else axis, end=end)

    def _area(self) -> Json:
        return {} if self.chosen == Range.HOUR else {"fill": "tozeroy", "fillcolor": "var(--series-1-fill)"}

    def _projection(self, plan: Sequence[tuple[datetime, float]], planned_now: float) -> list[Point]:
        """What is still to be spent, spread as the plan spreads its own remainder."""
        s = self.standing
        to_come, plan_to_come = float(s.projected_spend - s.spent), plan[-1][1] - planned_now
        if to_come <= 0 or plan_to_come <= 0 or s.delivery == Delivery.ASAP:
            return []
        ahead = [(s.now, planned_now), *((at, planned) for at, planned in plan if at > s.now)]
        return [
            (at, float(s.spent) + to_come * (planned - planned_now) / plan_to_come) for at, planned in ahead
        ]

    def _cost(self) -> Json:
        s, unit = self.standing, prices(self.campaign)
        costs = [(r.period_start, r.at, r.spent / r.conversions) for r in self.readings if r.conversions]
        if self.day_by_day:
            points: list[Point] = [(day + _NOON, cost) for day, _, cost in costs]
        else:
            points = _by_period(costs)
        caps = [(sample.at, sample.cost_cap) for sample in self.samples]
        caps.append((self.span.end, s.cost_cap and float(s.cost_cap)))  # type: ignore[arg-type]
        few = {"mode": "lines+markers"} if self.day_by_day or len(costs) < 3 else {}
        traces = [self._trace("Cost", points, unit, line=ACTUAL, **few), self._limit("Cap", caps, unit)]
        return self._figure(traces, unit.axis())

    def _limit(self, name: str, points: list[Point], unit: Unit) -> Json:
        return self._trace(name, points, unit, line=LIMIT | {"shape": "hv"})

    def _trace(self, name: str, points: Iterable[Point], unit: Unit, **options: Any) -> Json:
        """Of the points before the span only the last is kept, so that the line enters from the edge."""
        listed = list(points)
        before = sum(at < self.span.start for at, _ in listed)
        shown = listed[max(before - 1, 0) :] if before < len(listed) else []
        return trace(name, [self._wall(at) for at, _ in shown], [y for _, y in shown], unit, **options)

    def _figure(self, traces: list[Json], yaxis: Json, *, end: datetime | None = None, **layout: Any) -> Json:
        start, end = self.span.start, max(end or self.span.end, self.span.start + timedelta(minutes=1))
        if self.day_by_day:
            end = max(end, self.standing.hour.day_end) if end == self.standing.now else end
        seconds = "" if self.day_by_day else ":%S"
        drawn = figure(
            traces,
            xaxis={
                "type": "date",
                "range": [self._wall(start), self._wall(end)],
                "hoverformat": f"%a %-d %b, %H:%M{seconds}",
            },
            yaxis=yaxis | {"fixedrange": True},
            hovermode="x unified",
            showlegend=True,
            uirevision=self.chosen,
            **layout,
        )
        if drawn["data"] and self.changes:
            self._mark_changes(drawn)
        return drawn

    def _mark_changes(self, drawn: Json) -> None:
        entries = [describe(change, self.campaign) for change in self.changes]
        moments = [self._wall(entry.at) for entry in entries]
        line = {"color": "var(--series-4)", "width": 1, "dash": "2px,3px"}
        drawn["layout"] |= {
            "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
            "shapes": [
                {"type": "line", "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1, "line": line}
                for at in moments
            ],
        }
        drawn["data"].append(
            {
                "name": "Change",
                "mode": "markers",
                "x": moments,
                "y": [0.97] * len(moments),
                "yaxis": "y2",
                "marker": {"symbol": "diamond", "size": 8, "color": line["color"]},
                # plotly reads tags in its labels, and these hold names that users typed.
                "hovertext": [
                    "<br>".join(html.escape(text, quote=False) for text in [*entry.lines, entry.who])
                    for entry in entries
                ],
                "hovertemplate": "%{hovertext}<extra></extra>",
            }
        )

    def _wall(self, moment: datetime) -> str:
        return wall_text(moment, self.campaign.advertiser.zone, timespec="seconds")


def _by_period(values: Iterable[tuple[datetime, datetime, float]]) -> list[Point]:
    """From (period, moment, value), with a break in the line after each period."""
    points: list[Point] = []
    for _, run in groupby(values, key=lambda value: value[0]):
        points += [(at, value) for _, at, value in run]
        points.append((points[-1][0], None))
    return points
