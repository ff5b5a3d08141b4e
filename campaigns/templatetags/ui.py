"""The parts that pages are built from."""

from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from django import forms, template
from django.templatetags.static import static
from django.utils.html import format_html

from campaigns import display
from campaigns.models import Campaign, Health, Segment
from campaigns.selectors.orders import OrderState

register = template.Library()

MISSING = "\N{EN DASH}"
_TONE_ICONS = {"good": "check", "warn": "alert", "bad": "alert", "info": "info", "neutral": "minus"}
_HEALTH_LOOKS: dict[str, tuple[str, str]] = {
    Health.CAP_EXCEEDED: ("bad", "alert"),
    Health.STATS_STALE: ("bad", "clock"),
    Health.SHORT_OF_GOAL: ("warn", "flag"),
    Health.OVERPACING: ("warn", "up"),
    Health.UNDERPACING: ("warn", "down"),
    Health.LIMITED_BY_COST_CAP: ("warn", "limit"),
    Health.LIMITED_BY_MAX_BID: ("warn", "limit"),
    Health.LIMITED_BY_TRAFFIC: ("warn", "limit"),
    Health.OFF_COURSE: ("warn", "calendar"),
    Health.MONEY_HELD: ("warn", "clock"),
    Health.BUDGET_SPENT: ("info", "flag"),
    Health.GOAL_REACHED: ("good", "flag"),
    Health.LEARNING: ("info", "search"),
    Health.ON_PACE: ("good", "check"),
    Health.OFF_SCHEDULE: ("neutral", "moon"),
    Health.SCHEDULED: ("neutral", "calendar"),
    Health.PAUSED: ("neutral", "pause"),
    Health.ENDED: ("neutral", "flag"),
}
_ORDER_LOOKS: dict[str, tuple[str, str]] = {
    OrderState.OVERSPENT: ("bad", "alert"),
    OrderState.SHORT: ("warn", "limit"),
    OrderState.EMPTY: ("warn", "minus"),
    OrderState.SPENT: _HEALTH_LOOKS[Health.BUDGET_SPENT],
    OrderState.UNKNOWN: _HEALTH_LOOKS[Health.LEARNING],
    OrderState.ON_COURSE: _HEALTH_LOOKS[Health.ON_PACE],
}


@register.simple_tag
@cache
def icon(name: str) -> str:
    return format_html(
        '<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', static("icons.svg"), name
    )


@register.simple_tag
def badge(text: str, tone: str = "neutral", icon_name: str = "") -> str:
    return format_html('<span class="badge {}">{}{}</span>', tone, icon(icon_name or _TONE_ICONS[tone]), text)


@register.simple_tag
def health_badge(health: str, count: int | None = None) -> str:
    label = Health(health).label
    return badge(label if count is None else f"{count:,} {label.lower()}", *_HEALTH_LOOKS[health])


@register.simple_tag
def order_badge(state: OrderState) -> str:
    return badge(state.label, *_ORDER_LOOKS.get(state) or _HEALTH_LOOKS[state])


@register.simple_tag
def span(segment: Segment, zone: str) -> str:
    return display.span(segment.starts_at, segment.ends_at, ZoneInfo(zone))


@register.simple_block_tag
def notice(content: str, tone: str = "info") -> str:
    return format_html('<div class="notice {}">{}<div>{}</div></div>', tone, icon(_TONE_ICONS[tone]), content)


@register.inclusion_tag("components/field.html")
def field(bound: forms.BoundField, unit: str = "") -> dict[str, Any]:
    return {"field": bound, "unit": unit}


@register.inclusion_tag("components/form_errors.html")
def form_errors(form: forms.BaseForm) -> dict[str, Any]:
    return {"form": form, "faulty": [bound for bound in form.visible_fields() if bound.errors]}


@register.filter
def amount(value: display.Number | None, currency: str) -> str:
    return MISSING if value is None else display.amount(value, currency)


@register.filter
def amounts(by_currency: Mapping[str, display.Number]) -> str:
    return " and ".join(display.amount(value, currency) for currency, value in by_currency.items())


@register.filter
def price(per_conversion: display.Number | None, campaign: Campaign) -> str:
    if per_conversion is None:
        return MISSING
    return display.price(per_conversion, campaign.objective, campaign.advertiser.currency)


@register.filter
def number(value: display.Number | None) -> str:
    return MISSING if value is None else f"{value:,.0f}"


@register.filter
def percent(fraction: display.Number | None, places: int = 0) -> str:
    return MISSING if fraction is None else f"{fraction:.{places}%}"


@register.filter
def local(moment: datetime | None, zone: str) -> str:
    return MISSING if moment is None else display.moment(moment, ZoneInfo(zone))


@register.filter
def clock(moment: datetime, zone: str) -> str:
    """A moment to the second, for what happens every cycle."""
    wall = moment.astimezone(ZoneInfo(zone))
    return f"{wall.day} {wall:%b, %H:%M:%S %Z}"


@register.filter
def conversion_noun(campaign: Campaign) -> str:
    return display.conversion_noun(campaign.objective)
