"""All that is on record about one campaign on one of its advertiser's past days."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Q

from campaigns.localtime import HOUR, day_start
from campaigns.models import Arm, Campaign, Change, Order, Status
from campaigns.models.alerts import Alert
from campaigns.selectors.day_limits import LONGEST_STANDING, DayLimits, Limiter
from campaigns.selectors.portfolio import Selection
from campaigns.selectors.reports import By, Days, Row, report_of
from campaigns.selectors.series import Window, verdicts_in
from campaigns.selectors.standings import Standing

_ROUNDING = Decimal("0.000001")  # of a stat that is shared out between hours


class ArmLimits(NamedTuple):
    arm: Arm
    limiters: list[Limiter]


@dataclass(frozen=True)
class PastDay:
    on: date
    span: Window
    row: Row  # the campaign's, in the report of that day
    limiters: list[Limiter]
    arms: list[ArmLimits]
    orders: list[Order]
    changes: list[Change]  # the campaign's and its orders'
    alerts: list[Alert]
    has_stats: bool
    has_long_stats: bool  # some of the campaign's stats span several hours, and are spread evenly over them
    is_one_sum: bool  # so all the hours are alike, and say nothing
    is_thinned: bool  # one decision an hour is left, for at least a part of it


def past_day(campaign: Campaign, standing: Standing, on: date) -> PastDay:
    life, zone = campaign.lifetime, standing.timezone
    span = Window(day_start(zone, on), day_start(zone, on + timedelta(days=1)))
    limits = DayLimits(campaign, standing, span)
    verdicts = verdicts_in(campaign.pk, Window(span.start - LONGEST_STANDING, span.end))

    def limiters(arm_id: int | None, within: Window) -> list[Limiter]:
        return limits.limiters([each for each in verdicts if each.arm_id == arm_id], within)

    arms = []
    for arm in campaign.arms.select_related("experiment").defer("memory").order_by("experiment", "-side"):
        test = arm.experiment
        if ran := span.within(Window(test.starts_at, test.closed_at or test.ends_at)):
            arms.append(ArmLimits(arm, limiters(arm.pk, ran)))
    hours = campaign.hour_totals.filter(start__gte=span.start, start__lt=span.end)
    spends = list(hours.values_list("spend", flat=True))
    has_long_stats = life.longest_span_seconds > HOUR.total_seconds()
    changes = Change.objects.filter(Q(campaign=campaign) | Q(order__in=limits.orders))
    alerts = campaign.alerts.filter(opened_at__lt=span.end).exclude(closed_at__lte=span.start)
    return PastDay(
        on=on,
        span=span,
        row=_row(campaign, standing, on),
        limiters=limiters(None, span),
        arms=arms,
        orders=limits.orders,
        changes=list(changes.filter(at__gte=span.start, at__lt=span.end).select_related("order")),
        alerts=list(alerts.order_by("opened_at")),
        has_stats=bool(spends),
        has_long_stats=has_long_stats,
        is_one_sum=has_long_stats and len(spends) > 1 and max(spends) - min(spends) <= _ROUNDING,
        is_thinned=bool(life.rolled_up_until and span.start < life.rolled_up_until),
    )


def _row(campaign: Campaign, standing: Standing, on: date) -> Row:
    alike = Selection(
        advertiser_ids=[campaign.advertiser_id], search=str(campaign.pk), statuses=Status.values
    )
    report = report_of(alike, Days(on, on), By.CAMPAIGN, now=standing.now)
    return next((row for row in report.rows if row.id == campaign.pk), Row(standing.currency))
