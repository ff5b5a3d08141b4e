"""The charts over time: spend against plan, what it bought, cost against cap, and the bid."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise, zip_longest

from campaigns import display
from campaigns.localtime import HOUR, LocalHour, local_hour
from campaigns.models import Binding, Campaign, Decision, Delivery, Status
from campaigns.selectors.past_day import PastDay
from campaigns.selectors.projections import plan_line
from campaigns.selectors.series import POINTS, Range, Window, sample_decisions, span_of
from campaigns.selectors.spending import (
    LONGEST_BY_HOUR,
    LONGEST_BY_STAT,
    Bought,
    Reading,
    bought_by_step,
    readings_by_day,
    readings_by_hour,
)
from campaigns.selectors.standings import Standing
from campaigns.web.campaign.frame import Frame, Point
from campaigns.web.campaign.history import Entry, describe
from campaigns.web.campaign.traces import (
    ACTUAL,
    AREA,
    LIMIT,
    PLANNED,
    PROJECTED,
    Json,
    Unit,
    amounts_in,
    prices,
    projected_line,
)

MOST_CHANGES_MARKED = 100
_PLAN_POINTS = 96
# Retention leaves one decision an hour, so only a longer gap shows that it was not bidding.
_LONGEST_GAP = 2 * HOUR
_NOON = timedelta(hours=12)
_MAXIMUM_IN_VIEW = 2
_FEW_POINTS = 12  # too few to read as a line, so each gets a dot
_BAR_STEPS = {
    timedelta(minutes=1): "a minute",
    timedelta(minutes=5): "in 5 minutes",
    timedelta(minutes=15): "in 15 minutes",
    HOUR: "an hour",
    timedelta(days=1): "a day",
}
_MOST_BARS = 72
_BAR_WIDTH = 0.8  # of its step
_ENOUGH_FOR_A_PRICE = 20  # conversions: the price of fewer is mostly chance, and would set the axis

_COUNTS = Unit(lambda count: f"{count:,.0f}")
_OF_A_STEP = {"color": "var(--series-3)", "size": 4}
_STEPS = {"shape": "hv"}
_NO_HOVER: Json = {"hoverinfo": "skip", "hovertemplate": None}
_RING = {"size": 10, "color": "var(--surface)", "line": {"color": "var(--text)", "width": 2}}


class Timelines:
    """The charts of a range that reaches up to now, or to the campaign's end."""

    def __init__(self, campaign: Campaign, standing: Standing, chosen: Range, zoom: Window | None) -> None:
        span = span_of(standing, chosen)
        self._read(campaign, standing, span, zoom)
        self.day_by_day = self.past.length > LONGEST_BY_HOUR and standing.is_daily
        if self.day_by_day:
            span = Window(
                self._hour_of(span.start).day_start, self._hour_of(span.end - timedelta.resolution).day_end
            )
        edits = campaign.changes.filter(is_creation=False, at__range=(self.past.start, self.past.end))
        changes = list(edits[:MOST_CHANGES_MARKED])
        self.stops = [
            change.at for change in changes if change.fields.get("status", [""])[0] == Status.ACTIVE
        ]
        entries = [describe(change, campaign) for change in changes]
        whole_period = chosen == Range.FLIGHT or (chosen != Range.HOUR and standing.is_daily)
        self.end = max(span.end, standing.plan_end) if whole_period and not self.day_by_day else span.end
        self.frame = Frame(campaign.advertiser.zone, chosen, span, zoom, entries, self.end, is_small=True)

    def _read(self, campaign: Campaign, standing: Standing, span: Window, zoom: Window | None) -> None:
        self.standing, self.amounts, self.prices = standing, amounts_in(standing.currency), prices(campaign)
        self.past = past = (zoom and zoom.within(span)) or span
        self.samples = sample_decisions(campaign.pk, past)
        # A platform's daily report is spread evenly over the hours, which then say nothing.
        self.longest_report = timedelta(
            seconds=0 if standing.has_bids else campaign.lifetime.longest_span_seconds
        )
        if past.length > LONGEST_BY_HOUR:
            self.readings = readings_by_day(standing)
        else:
            detail = past if past.length <= LONGEST_BY_STAT else Window(past.end - HOUR, past.end)
            self.readings = readings_by_hour(standing, past, detail)

    def figures(self, opened: Decision | None) -> dict[str, Json]:
        step = self._bar_step()
        nothing = [Reading(first.at, first.period_start, 0.0, 0.0) for first in self.readings[:1]]
        counted = nothing + self.readings if self.past.length > LONGEST_BY_HOUR else self.readings
        bought = [
            each._replace(span=in_view)
            for each in bought_by_step(counted, self.standing.timezone, step)
            if (in_view := each.span.within(self.frame.shown))
        ]
        return {
            "spend": self._spend_by_day() if self.day_by_day else self._spend(),
            "conversions": self._conversions(bought, step),
            "cost": self._cost(bought),
            "bid": self._bid(opened),
        }

    def _bar_step(self) -> timedelta:
        """The shortest that gives few enough bars, and is no finer than what was reported."""
        gaps = (
            later.at - earlier.at
            for earlier, later in pairwise(self.readings)
            if later.at > self.past.start and earlier.at < self.past.end and later.spent > earlier.spent
        )
        least = max([self.frame.shown.length / _MOST_BARS, self.longest_report, *gaps])
        return next((step for step in _BAR_STEPS if step >= least), max(_BAR_STEPS))

    def _conversions(self, bought: Sequence[Bought], step: timedelta) -> Json:
        name = f"{display.conversion_noun(self.standing.objective).capitalize()} {_BAR_STEPS[step]}"
        bars = self.frame.trace(
            name,
            [(_middle(each.span), each.conversions) for each in bought],
            _COUNTS,
            type="bar",
            marker={"color": ACTUAL["color"]},
            width=[_BAR_WIDTH * self.frame.milliseconds_of(each.span) for each in bought],
        )
        axis = {"rangemode": "tozero", "tickformat": "~s", "nticks": 5}
        return self.frame.figure([bars], axis, meta=_BAR_STEPS[step])

    def _bid(self, opened: Decision | None) -> Json:
        frame, unit = self.frame, self.prices
        points: list[Point] = []
        ids: list[int | None] = []
        for sample, following in zip_longest(self.samples, self.samples[1:]):
            points.append((sample.at, sample.bid))
            ids.append(sample.id)
            if following and self._stopped_between(sample.at, following.at):
                points.append((sample.at, None))
                ids.append(None)
        marked = (
            [(opened.cycle_start, float(opened.bid))]
            if opened and self.past.start <= opened.cycle_start <= self.past.end
            else []
        )
        # A maximum far above the bids would only flatten them.
        reach = _MAXIMUM_IN_VIEW * max((sample.bid for sample in self.samples), default=0)
        maximum = [(s.at, s.max_bid if s.max_bid and s.max_bid <= reach else None) for s in self.samples]
        traces = [
            frame.trace("Bid", points, unit, line=ACTUAL | _STEPS, customdata=ids, **_dots(points)),
            frame.trace("Maximum bid", maximum, unit, line=LIMIT | _STEPS),
            frame.trace("Opened", marked, unit, mode="markers", marker=_RING, **_NO_HOVER),
        ]
        return frame.price_figure(traces, unit, hoverdistance=80)

    def _hour_of(self, moment: datetime) -> LocalHour:
        return local_hour(self.standing.timezone, moment)

    def _stopped_between(self, earlier: datetime, later: datetime) -> bool:
        longest_gap = _LONGEST_GAP + 2 * self.past.length / POINTS
        return later - earlier > longest_gap or any(earlier <= stop <= later for stop in self.stops)

    def _spend_by_day(self) -> Json:
        frame, unit = self.frame, self.amounts
        spent = [(reading.period_start + _NOON, reading.spent) for reading in self.readings]
        budgets = {self._hour_of(sample.at).day_start + _NOON: sample.budget for sample in self.samples}
        traces = [
            frame.trace("Spent", spent, unit, type="bar", marker={"color": ACTUAL["color"]}),
            frame.trace("Budget", budgets.items(), unit, line=PLANNED | {"shape": "hvh"}),
        ]
        return frame.figure(traces, unit.axis(rangemode="tozero"))

    def _spend(self) -> Json:
        """This period has the plan as it now stands. Earlier ones have it as their decisions saw it."""
        s, frame, unit = self.standing, self.frame, self.amounts
        planned = (frame.zoom or Window(frame.span.start, self.end)).within(Window(s.plan_start, s.plan_end))
        moments = planned.moments(_PLAN_POINTS) if planned else []
        planned_now, *values = plan_line(s, [s.now, *moments])
        plan = list(zip(moments, values, strict=True))
        earlier = _by_period(
            (d.period_start, d.at, d.planned_spend) for d in self.samples if d.at < s.plan_start
        )
        spent = _by_period((reading.period_start, reading.at, reading.spent) for reading in self.readings)
        from_zero = frame.chosen != Range.HOUR and not frame.zoom
        traces = [
            frame.trace("Spent", spent, unit, line=ACTUAL, **(AREA if from_zero else {})),
            frame.trace("Plan", [*earlier, *plan], unit, line=PLANNED),
            frame.trace("Projected", self._projection(plan, planned_now), unit, line=PROJECTED),
        ]
        return frame.figure(traces, unit.axis(rangemode="tozero" if from_zero else "nonnegative"))

    def _projection(self, plan: Sequence[tuple[datetime, float]], planned: float) -> list[Point]:
        s = self.standing
        if not s.is_projected:
            return []
        if s.run_rate is not None and s.reported_until:  # from where its reports stop, which may be days ago
            since = max(s.reported_until, s.plan_start)
            is_in_view = plan and since < s.plan_end == plan[-1][0]
            return [(since, float(s.spent)), (s.plan_end, float(s.projected_spend))] if is_in_view else []
        if s.delivery == Delivery.ASAP:
            return []
        return projected_line(
            plan,
            now=s.now,
            planned=planned,
            spent=s.spent,
            projected=s.projected_spend,
            budget=s.planned_budget,
        )

    def _cost(self, bought: Sequence[Bought]) -> Json:
        frame, unit = self.frame, self.prices
        costs = [(r.period_start, r.at, r.spent / r.conversions) for r in self.readings if r.conversions]
        points: list[Point] = (
            [(day + _NOON, cost) for day, _, cost in costs] if self.day_by_day else _by_period(costs)
        )
        by_step = [
            (_middle(each.span), each.spend / each.conversions)
            for each in bought
            if each.conversions >= _ENOUGH_FOR_A_PRICE and not self.day_by_day
        ]
        traces = [
            frame.trace("Cost", points, unit, line=ACTUAL, **_dots(points)),
            frame.trace("Price paid", by_step, unit, mode="markers", marker=_OF_A_STEP),
            self._cap() if self.samples or points else frame.trace("Cap", [], unit),
        ]
        return frame.price_figure(traces, unit)

    def _cap(self) -> Json:
        cap = self.standing.cost_cap
        caps = [(sample.at, sample.cost_cap) for sample in self.samples]
        caps.append((self.frame.span.end, float(cap) if cap else None))
        return self.frame.trace("Cap", caps, self.prices, line=LIMIT | _STEPS)


class DayTimelines(Timelines):
    """The charts of a past day, counted from its midnight, with the plan and the cap of its decisions."""

    def __init__(
        self,
        campaign: Campaign,
        standing: Standing,
        day: PastDay,
        zoom: Window | None,
        edits: Sequence[Entry],
    ) -> None:
        span = day.span
        self._read(campaign, replace(standing, is_daily=True), span, zoom)
        self.samples = [sample for sample in self.samples if span.start <= sample.at < span.end]
        self.readings = [r for r in self.readings if r.period_start == span.start and not day.is_one_sum]
        self.day_by_day = False
        self.stops = [
            idle.start for each in day.limiters if not isinstance(each.cause, Binding) for idle in each.spans
        ]
        self.frame = Frame(standing.zone, Range.TODAY, span, zoom, edits[:MOST_CHANGES_MARKED], is_small=True)

    def _spend(self) -> Json:
        frame, unit = self.frame, self.amounts
        plan = [(d.at, d.planned_spend) for d in self.samples if d.period_start >= frame.span.start]
        spent = [(reading.at, reading.spent) for reading in self.readings]
        traces = [
            frame.trace("Spent", spent, unit, line=ACTUAL, **({} if frame.zoom else AREA)),
            frame.trace("Plan", plan, unit, line=PLANNED),
        ]
        return frame.figure(traces, unit.axis(rangemode="nonnegative" if frame.zoom else "tozero"))

    def _cap(self) -> Json:
        is_of_flight = any(sample.period_start < self.frame.span.start for sample in self.samples)
        caps = [(sample.at, sample.cost_cap) for sample in self.samples]
        name = "Cap on the whole flight" if is_of_flight else "Cap"
        return self.frame.trace(name, caps, self.prices, line=LIMIT | _STEPS)


def _middle(span: Window) -> datetime:
    return span.start + span.length / 2


def _dots(points: Sequence[Point]) -> Json:
    return {"mode": "lines+markers"} if len(points) <= _FEW_POINTS else {}


def _by_period(values: Iterable[tuple[datetime, datetime, float]]) -> list[Point]:
    """Points from (period, moment, value), with a break in the line after each period."""
    points: list[Point] = []
    for _, run in groupby(values, key=lambda value: value[0]):
        points += [(at, value) for _, at, value in run]
        points.append((points[-1][0], None))
    return points
