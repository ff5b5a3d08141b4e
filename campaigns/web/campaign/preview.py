"""What the campaign form would do if it were saved."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.forms import BoundField
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_POST

from campaigns import display, limits, special_days
from campaigns.errors import Refused
from campaigns.layout import Layout
from campaigns.localtime import local_hour
from campaigns.models import Campaign, Controller, Delivery, Via
from campaigns.selectors.access import Access, Level
from campaigns.selectors.campaign_words import edit_lines
from campaigns.selectors.decisions import latest_decision
from campaigns.selectors.estimates import estimate_of
from campaigns.selectors.flights import flight_warning, layout_of, layout_of_new, trouble_in, warning_of
from campaigns.selectors.health import projected_in_words
from campaigns.selectors.projections import as_on_its_page
from campaigns.selectors.standings import Gate, Standing, standing_of
from campaigns.services.campaign_rules import campaign_problems
from campaigns.services.campaigns import update_campaign
from campaigns.web.campaign.estimate import estimate_context, like_named
from campaigns.web.campaign.forms import CampaignForm, EditCampaignForm, NewCampaignForm
from campaigns.web.campaign.plan import plan_of
from campaigns.web.shortcuts import access_of, campaign_or_404, require_somewhere

_JUMP = 1.5
_DAYS_NAMED = 3


@require_POST
def preview_new(request: HttpRequest) -> HttpResponse:
    data = request.POST.copy()
    data["name"] = "Preview"
    advertisers = require_somewhere(request, Level.MANAGE).advertisers(Level.MANAGE)
    form = NewCampaignForm(data, advertisers=advertisers)
    if faults := _faults(form):
        return render(request, "campaign/preview.html", {"faults": faults})
    campaign = Campaign(advertiser=form.cleaned_data["advertiser"], **form.settings)
    return _preview(request, form, _of_new(campaign, data.get("like")))


@require_POST
def preview_edit(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk, Level.MANAGE)
    form = EditCampaignForm(request.POST, campaign=campaign)
    if faults := _faults(form):
        return render(request, "campaign/preview.html", {"faults": faults})
    like_text = request.POST.get("like")
    return _preview(request, form, _of_edit(campaign, form.settings, access_of(request), like_text))


def _faults(form: CampaignForm) -> list[BoundField]:
    """The fields that cannot be read. A price that is only questioned can still be previewed."""
    return [field for field in form if field.errors and field.name not in form.questioned]


def _preview(request: HttpRequest, form: CampaignForm, context: dict[str, Any]) -> HttpResponse:
    if (problem := context.get("problem")) and problem.field in form.fields:
        context["problem_field"] = form[problem.field]
    return render(request, "campaign/preview.html", context)


def _of_new(campaign: Campaign, like_text: str | None) -> dict[str, Any]:
    campaign.starts_at = max(campaign.starts_at, timezone.now())
    if problems := campaign_problems([campaign]):
        return {"problem": problems[0]}
    like = like_named(campaign, like_text)
    estimate = estimate_context(campaign, estimate_of(campaign, now=timezone.now(), like=like), like)
    if campaign.order:
        return {
            "obstacle": "Its days come from its share of the order, which it gets when it is saved.",
            "idle_days": list(_idle_days(campaign)),
            **estimate,
        }
    layout, currency, warning = layout_of_new(campaign), campaign.advertiser.currency, ""
    if (budget := campaign.lifetime_budget) and not campaign.goal:
        trouble = trouble_in(layout, budget=budget, delivery=campaign.delivery)
        warning = warning_of(trouble, layout, budget=budget, currency=currency)
    return {"plan": plan_of(layout, currency), "warning": warning, **_traits(campaign), **estimate}


@transaction.atomic
def _of_edit(
    campaign: Campaign, settings: dict[str, Any], access: Access, like_text: str | None
) -> dict[str, Any]:
    """The real edit, with the decision that follows it, rolled back."""
    before = standing_of(campaign.pk, now=timezone.now())
    try:
        saved = update_campaign(campaign, access=access, via=Via.PAGE, **settings)
    except Refused as refusal:
        return {"problem": refusal.problems[0]}
    after = standing_of(campaign.pk, now=timezone.now())
    pairs = {name: (getattr(campaign, name), getattr(saved, name)) for name in settings}
    fields = {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}
    context = {
        "edits": edit_lines(fields, campaign),
        "plan": plan_of(_from_now(after), after.currency)
        if after.gate not in (Gate.ENDED, Gate.ARCHIVED)
        else None,
        "warning": flight_warning(after)[1],
        **_traits(saved),
        **_estimate_after(saved, after, like_named(saved, like_text)),
        **(_effect(saved, before, after) if fields and not after.gate else {}),
    }
    transaction.set_rollback(True)
    return context


def _estimate_after(saved: Campaign, after: Standing, like: Campaign | None) -> dict[str, Any]:
    if after.gate == Gate.ARCHIVED or not (
        found := estimate_of(saved, now=after.now, standing=after, like=like)
    ):
        return {}
    return estimate_context(saved, as_on_its_page(found, after), like)


def _traits(campaign: Campaign) -> dict[str, Any]:
    return {
        "has_goal": campaign.goal,
        "is_external": campaign.controller == Controller.EXTERNAL,
        "is_asap": campaign.delivery == Delivery.ASAP,
        "idle_days": list(_idle_days(campaign)),
    }


def _idle_days(campaign: Campaign) -> Iterator[str]:
    """A sentence for each reason why some of its special days to come change nothing."""
    zone, end = campaign.advertiser.timezone, campaign.ends_at or limits.LATEST_TIME
    today = local_hour(zone, timezone.now()).day
    coming = {day: weight for day, weight in special_days.dated(campaign.day_weights) if day >= today}
    first, last = (local_hour(zone, at).day for at in (campaign.starts_at, end - timedelta.resolution))
    if outside := [day for day in coming if not first <= day <= last]:
        yield f"A special day outside the flight has no effect: {_named(outside)}."
    is_spread = campaign.lifetime_budget and (campaign.spread_lifetime or not campaign.daily_budget)
    weighted = [day for day, weight in coming.items() if weight and day not in outside]
    if weighted and not (is_spread or campaign.order or campaign.goal):
        yield (
            "A weight has no effect without a lifetime budget that is spread, an order or a goal: "
            f"{_named(weighted)}."
        )


def _named(days: list[date]) -> str:
    more = [f"{len(days) - _DAYS_NAMED} more"] if len(days) > _DAYS_NAMED else []
    return display.listed([*map(display.day, sorted(days)[:_DAYS_NAMED]), *more])


def _from_now(s: Standing) -> Layout:
    """Today counts with the money and the hours that it has left."""
    layout = layout_of(s)
    if not (s.is_daily and layout.first is not None):
        return layout
    spent, start = float(s.spent), max(s.now, layout.start)
    return replace(layout, start=start, first=max(layout.first - spent, 0), room=layout.room - spent)


def _effect(campaign: Campaign, before: Standing, after: Standing) -> dict[str, Any]:
    if after.is_external:
        stops = not before.is_external
        return {"effect": "This service would stop bidding for it at once.", "is_jump": True} if stops else {}
    decision = latest_decision(campaign)
    if not decision or after.cycle_start == before.cycle_start:
        return {}  # a worker holds it just now
    was, then = (
        display.price(bid, after.objective, after.currency) for bid in (before.bid, decision.planned_bid)
    )
    period = "today" if after.is_daily else "over the flight"
    spend = projected_in_words(after)
    outlook = (
        f"It would spend {spend} {period}." if after.is_projected else "What it would spend is not known yet."
    )
    if not decision.planned_bid:
        return {"effect": "Bidding would stop at once.", "is_jump": True}
    if before.gate or not before.bid or was == then:
        return {"effect": f"The bid would be {then}. {outlook}"}
    times = float(decision.planned_bid / before.bid)
    size = f"{times:,.1f} times as high" if times >= _JUMP else f"{times - 1:+.0%}"
    return {"effect": f"The bid would go from {was} to {then} ({size}). {outlook}", "is_jump": times >= _JUMP}
