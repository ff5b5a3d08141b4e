"""One past day of a campaign: its figures and charts, what limited it, its edits and its alerts."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from campaigns import display, limits
from campaigns.localtime import HOUR
from campaigns.models import Binding, Campaign, Change, Objective
from campaigns.selectors.access import Level
from campaigns.selectors.day_limits import Absence, Cause, Limiter
from campaigns.selectors.fits import fit_of
from campaigns.selectors.history import decisions_of
from campaigns.selectors.past_day import PastDay, past_day
from campaigns.selectors.reports import MEASURES
from campaigns.selectors.series import Range, Window
from campaigns.selectors.standings import Gate, Standing, standing_of
from campaigns.services.alerts.lifecycle import KEPT_FOR
from campaigns.templatetags.ui import number, percent
from campaigns.web.campaign.curves import curve_figures
from campaigns.web.campaign.history import Entry, describe
from campaigns.web.campaign.timelines import DayTimelines
from campaigns.web.campaign.viewing import RANGES, view_of
from campaigns.web.campaign.why import why_context
from campaigns.web.orders import history as order_history
from campaigns.web.shortcuts import access_of

_DAY, _MINUTE, _SECOND = timedelta(days=1), timedelta(minutes=1), timedelta(seconds=1)
_SPANS_NAMED = 2
_JOINED_WITHIN = timedelta(minutes=2)  # a pixel or so of a bar for the whole day
_CAUSES: dict[Cause, tuple[str, str]] = {
    Binding.BUDGET: ("Its budget, as planned", "good"),
    Binding.GOAL: ("Its goal, as planned", "good"),
    Binding.COST_CAP: ("The cost cap", "warn"),
    Binding.MAX_BID: ("The maximum bid", "warn"),
    Binding.TRAFFIC: ("Too little traffic", "warn"),
    Binding.LEARNING: ("Learning what a bid buys", "info"),
    Binding.STEP: ("Moving to a new bid", "info"),
    Binding.BUDGET_SPENT: ("Money spent or held", "info"),
    Binding.GOAL_REACHED: ("Goal reached", "info"),
    Gate.PAUSED: ("Paused", "neutral"),
    Gate.ARCHIVED: ("Archived", "neutral"),
    Gate.SCHEDULED: ("Not started", "neutral"),
    Gate.ENDED: ("Ended", "neutral"),
    Gate.OFF_SCHEDULE: ("Off schedule", "neutral"),
    Absence.ORDER_STOPPED: ("Its order was stopped", "neutral"),
    Absence.OUTSIDE_ORDER: ("Outside its order's dates", "neutral"),
    Absence.EXTERNAL: ("Not known: something else bid", "neutral"),
    Absence.UNKNOWN: ("Not known: no bid on record", "neutral"),
}


class DayForm(forms.Form):
    day = forms.DateField(input_formats=["%Y-%m-%d"])


class LimitRow(NamedTuple):
    name: str
    tone: str
    length: str
    when: str
    bars: list[tuple[float, float]]  # where each begins and how wide it is, as shares of the day


class Figure(NamedTuple):
    label: str
    text: str
    before: str


def day_page(request: HttpRequest, campaign: Campaign, *, template: str) -> HttpResponse:
    """Today, and a day that cannot be opened, lead to the live page."""
    standing, form = standing_of(campaign.pk, now=timezone.now()), DayForm(request.GET)
    on: date | None = form.cleaned_data["day"] if form.is_valid() else None
    if on and limits.EARLIEST_TIME.date() <= on < standing.hour.day:
        return render(request, template, _context(request, campaign, standing, on))
    if not on or on < standing.hour.day:
        messages.error(
            request, f"Choose a day since {limits.EARLIEST_TIME.year}, such as {standing.hour.day}."
        )
    elif on > standing.hour.day:
        messages.info(request, f"{display.day(on)} has not begun in {standing.timezone}. This is today.")
    return redirect(reverse("campaign", args=[campaign.pk], query={"range": Range.TODAY}))


def _context(request: HttpRequest, campaign: Campaign, standing: Standing, on: date) -> dict[str, Any]:
    day = past_day(campaign, standing, on)
    decisions = decisions_of(campaign).filter(cycle_start__gte=day.span.start, cycle_start__lt=day.span.end)
    view = view_of(request, campaign, decisions)
    shows_bids = standing.has_bids or not standing.is_external
    decision = (view.opened or decisions.last()) if shows_bids else None
    fit = fit_of(decision) if decision else None
    entries = [_entry(change, campaign) for change in day.changes]

    def rows(limiters: list[Limiter]) -> list[LimitRow]:
        # A first decision comes an instant after its start, which is no gap worth a row.
        telling = [each for each in limiters if each.cause != Absence.UNKNOWN or each.length >= _SECOND]
        return [_row(limiter, day, standing.zone) for limiter in telling]

    return {
        **why_context(decision, fit, campaign, decisions),
        "campaign": campaign,
        "standing": standing,
        "can_manage": access_of(request).allows(Level.MANAGE, campaign.advertiser_id),
        "day": day,
        "day_before": on - _DAY if on > limits.EARLIEST_TIME.date() else None,
        "day_after": on + _DAY,
        "day_figures": _figures(day, campaign),
        "notes": _notes(day, standing),
        "limits": rows(day.limiters),
        "arms": [(arm, rows(limiters)) for arm, limiters in day.arms],
        "experiments": list(dict.fromkeys(arm.experiment for arm, _ in day.arms)),
        "entries": entries,
        "forgets_alerts_after": KEPT_FOR.days if day.span.start < standing.now - KEPT_FOR else None,
        "has_breakdown": campaign.breakdowns.filter(day=on).exists(),
        "shows_charts": bool(decision) or (day.has_stats and not day.is_one_sum),
        "shows_bids": bool(decision),
        "price_unit": display.price_unit(campaign.objective),
        "ranges": RANGES,
        "is_zoomed": bool(view.zoom),
        "is_opened": bool(view.opened),
        "figures": DayTimelines(campaign, standing, day, view.zoom, entries).figures(view.opened)
        | curve_figures(decision, fit, campaign),
    }


def _entry(change: Change, campaign: Campaign) -> Entry:
    if not change.order:
        return describe(change, campaign)
    entry = order_history.describe(change, campaign.advertiser)
    return replace(entry, lines=[f"The order {change.order.name} · {line}" for line in entry.lines])


def _figures(day: PastDay, campaign: Campaign) -> list[Figure]:
    """Those that are known, of what matters for the campaign's objective."""

    def price(value: Decimal) -> str:
        return display.precise(value, campaign.advertiser.currency)

    def rate(value: Decimal) -> str:
        return percent(value, 1)

    writers: dict[str, Callable[[Decimal], str]] = {"impressions": number, "cpm": price, "win_rate": rate}
    if campaign.objective == Objective.VIDEO_VIEWS:
        writers = {"views": number, "cpv": price, "view_rate": rate, "win_rate": rate}
    figures = []
    for name, write in writers.items():
        value, before = getattr(day.row.figures, name), getattr(day.row.before, name)
        if day.has_stats and value is not None:
            figures.append(Figure(MEASURES[name], write(value), write(before) if before else ""))
    return figures


def _notes(day: PastDay, standing: Standing) -> list[str]:
    notes = []
    if day.span.length != _DAY:
        notes.append(f"The clocks changed, so this day had {day.span.length / HOUR:g} hours.")
    if not day.has_stats:
        notes.append("No stats were reported for this day.")
    elif standing.reported_until and standing.reported_until < day.span.end:
        notes.append(f"Its stats reach only to {display.moment(standing.reported_until, standing.zone)}.")
    if day.has_stats and [each.cause for each in day.limiters] == [Absence.UNKNOWN]:
        notes.append(
            "No decision is on record for it, as when stats were imported or pacing was not running."
        )
    if day.is_one_sum:
        notes.append("It was reported as one sum, so how it went by the hour is not known.")
    elif day.has_stats and day.has_long_stats:
        notes.append("A report that spans several hours is spread evenly over them.")
    return notes


def _row(limiter: Limiter, day: PastDay, zone: ZoneInfo) -> LimitRow:
    def clock(moment: datetime) -> str:
        if moment == day.span.end:
            return "24:00"
        return f"{moment.astimezone(zone):{'%H:%M' if day.span.length == _DAY else '%H:%M %Z'}}"

    spans = limiter.spans
    when = ", ".join(f"{clock(span.start)} to {clock(span.end)}" for span in spans[:_SPANS_NAMED])
    if len(spans) > _SPANS_NAMED:
        when = f"{len(spans):,} times, from {clock(spans[0].start)} to {clock(spans[-1].end)}"
    whole = day.span.length
    bars = [((span.start - day.span.start) / whole, span.length / whole) for span in _joined(spans)]
    return LimitRow(*_CAUSES[limiter.cause], _length_text(limiter.length), when, bars)


def _joined(spans: list[Window]) -> list[Window]:
    joined = spans[:1]
    for span in spans[1:]:
        if span.start - joined[-1].end < _JOINED_WITHIN:
            joined[-1] = Window(joined[-1].start, span.end)
        else:
            joined.append(span)
    return joined


def _length_text(length: timedelta) -> str:
    hours, minutes = divmod(round(length / _MINUTE), 60)
    parts = [f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count]
    return " ".join(parts) or "under 1 min"
