"""An order's spend against its plan, and each campaign's share over time."""

from decimal import Decimal

from campaigns.selectors.order_series import plan_line, spend_line
from campaigns.selectors.orders import OrderReport
from campaigns.selectors.series import Range, Window
from campaigns.web.campaign.frame import Frame, Point
from campaigns.web.campaign.traces import (
    ACTUAL,
    AREA,
    PLANNED,
    PROJECTED,
    Json,
    amounts_in,
    label,
    projected_line,
)

_PLAN_POINTS = 96
_MOST_LINES = 10
_COLOURS = 5


def order_charts(report: OrderReport) -> tuple[dict[str, Json], float]:
    """The order's charts, and what its plan has spent by now."""
    segment, advertiser = report.books.current.segment, report.order.advertiser
    span, unit = Window(segment.starts_at, segment.ends_at), amounts_in(advertiser.currency)
    frame = Frame(advertiser.zone, Range.FLIGHT, span, None, [])
    moments = span.moments(_PLAN_POINTS)
    planned_now, *values = plan_line(report, [report.now, *moments])
    plan = list(zip(moments, values, strict=True))
    projection = projected_line(
        plan,
        now=report.now,
        planned=planned_now,
        spent=report.spent,
        projected=report.projected_spend,
        budget=report.budget,
    )
    spend = [
        frame.trace("Spent", spend_line(report), unit, line=ACTUAL, **AREA),
        frame.trace("Plan", plan, unit, line=PLANNED),
        frame.trace("Projected", projection if report.is_projected else [], unit, line=PROJECTED),
    ]
    largest = sorted(report.shares, key=lambda part: -part.amount)[:_MOST_LINES]
    shares = [
        frame.trace(label(part.campaign.name), _share_line(report, part.campaign.pk), unit, line=_line(place))
        for place, part in enumerate(sorted(largest, key=lambda part: part.campaign.pk))
    ]
    axis = unit.axis(rangemode="tozero")
    return {"spend": frame.figure(spend, axis), "shares": frame.figure(shares, axis)}, planned_now


def _share_line(report: OrderReport, campaign_id: int) -> list[Point]:
    key, segment = str(campaign_id), report.books.current.segment
    points: list[Point] = [
        (max(split.at, segment.starts_at), float(Decimal(split.parts[key][0])))
        for split in report.splits
        if key in split.parts
    ]
    end = segment.ends_at if report.now < segment.starts_at else min(report.now, segment.ends_at)
    return [*points, (end, points[-1][1])] if points else []


def _line(place: int) -> Json:
    dash = "solid" if place < _COLOURS else "5px,4px"
    return {"color": f"var(--series-{place % _COLOURS + 1})", "width": 2, "shape": "hv", "dash": dash}
