"""The estimate as the form and a scheduled campaign's page show it."""

import re
from collections.abc import Callable
from typing import Any

from campaigns import display
from campaigns.models import Campaign, Controller, Status
from campaigns.money import plain
from campaigns.selectors.estimates import Advice, Estimate, Likely
from campaigns.selectors.siblings import observed_siblings, siblings_of
from campaigns.templatetags.ui import number

MOST_CHOICES = 50
_WORTH_SHOWING = 1.01  # a range's top over its bottom
LIMITS = {
    "budget": "Its budget",
    "goal": "Its goal",
    "cost_cap": "Cost cap",
    "max_bid": "Maximum bid",
    "traffic": "Traffic",
}


def like_named(campaign: Campaign, text: str | None) -> Campaign | None:
    """A choice that no longer fits the advertiser or the objective is no choice."""
    if not (text and re.fullmatch(r"[0-9]{1,18}", text)):
        return None
    return siblings_of(campaign).filter(pk=text).first()


def estimate_context(campaign: Campaign, estimate: Estimate | None, like: Campaign | None) -> dict[str, Any]:
    """What campaign/estimate.html needs."""
    if not estimate:
        return {}
    choices = dict(observed_siblings(campaign).values_list("pk", "name")[:MOST_CHOICES])
    if like:
        choices[like.pk] = like.name
    is_external = campaign.controller == Controller.EXTERNAL
    return {
        "estimate": estimate,
        "estimate_heading": "If this service took over" if is_external else _heading(campaign),
        "planned": campaign,
        "covers": covers(estimate, campaign),
        "limit": LIMITS.get(estimate.limited_by or ""),
        "ranges_of_estimate": ranges_of(estimate, campaign),
        "warnings": [(each, _field_text(each, campaign)) for each in estimate.warnings if not is_external],
        "most_conversions": max((step.conversions for step in estimate.budgets), default=0),
        "like": like,
        "like_choices": sorted(choices.items(), key=lambda choice: choice[1].casefold()),
    }


def _heading(campaign: Campaign) -> str:
    is_paused = Status.PAUSED in (campaign.status, campaign.order and campaign.order.status)
    return "What to expect if resumed now" if is_paused else "What to expect"


def covers(estimate: Estimate, campaign: Campaign) -> str:
    return display.span(estimate.scope.starts_at, estimate.scope.ends_at, campaign.advertiser.zone)


def ranges_of(estimate: Estimate, campaign: Campaign) -> dict[str, str]:
    currency = campaign.advertiser.currency
    return {
        "spend": range_text(estimate.likely_spend, lambda value: display.amount(value, currency)),
        "conversions": range_text(estimate.likely_conversions, number),
    }


def range_text(likely: Likely | None, write: Callable[[float], str]) -> str:
    """The likely range in words, or nothing if it is too narrow to matter."""
    if not likely or likely.high <= _WORTH_SHOWING * likely.low:
        return ""
    low, high = write(likely.low), write(likely.high)
    return "" if low == high else f"{low} to {high}"


def _field_text(advice: Advice, campaign: Campaign) -> str:
    scale = display.price_scale(campaign.objective) if advice.setting in Campaign.PRICES else 1
    return plain(advice.value * scale)
