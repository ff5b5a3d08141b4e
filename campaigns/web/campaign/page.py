"""The campaign page: how it stands, why it bids what it does, and what could be changed."""

from decimal import Decimal
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe
from django_htmx.http import HttpResponseClientRefresh

from campaigns import display
from campaigns.models import Campaign
from campaigns.money import plain
from campaigns.selectors.access import Level
from campaigns.selectors.alerts import open_alerts
from campaigns.selectors.bids import BidState, bid_of
from campaigns.selectors.decisions import latest_decision
from campaigns.selectors.estimates import estimate_of
from campaigns.selectors.experiments import running_experiment
from campaigns.selectors.fits import fit_of
from campaigns.selectors.flights import layout_of
from campaigns.selectors.health import health_reason
from campaigns.selectors.held_parts import held_for
from campaigns.selectors.history import decisions_of
from campaigns.selectors.projections import Suggestion, budget_setting, foreseen_flight, suggestion
from campaigns.selectors.series import Range
from campaigns.selectors.shadow import cost_of_difference
from campaigns.selectors.standings import Gate, Standing, standing_of
from campaigns.web.campaign.constraints import SPEND_CEILING, constraints
from campaigns.web.campaign.curves import curve_figures
from campaigns.web.campaign.day import day_page
from campaigns.web.campaign.estimate import estimate_context, like_named
from campaigns.web.campaign.history import describe
from campaigns.web.campaign.plan import plan_of
from campaigns.web.campaign.timelines import Timelines
from campaigns.web.campaign.viewing import RANGES, view_of
from campaigns.web.campaign.what_if import WhatIfForm, trial_of
from campaigns.web.campaign.why import why_context
from campaigns.web.shortcuts import access_of, campaign_or_404

RECENT_CHANGES = 5
CHANGES_PER_PAGE = 50
LONGEST_POLL_SECONDS = 10


@require_safe
def campaign_page(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk)
    if request.GET.get("day"):
        return day_page(request, campaign, template="campaign/day.html")
    context = _live_context(request, campaign)
    context["poll_seconds"] = min(campaign.cycle_seconds, LONGEST_POLL_SECONDS)
    context["has_breakdown"] = campaign.breakdowns.exists()
    return render(request, "campaign/page.html", context)


@require_safe
def campaign_live(request: HttpRequest, pk: int) -> HttpResponse:
    """The parts of the page that move."""
    campaign = campaign_or_404(request, pk)
    if request.GET.get("day"):
        return day_page(request, campaign, template="campaign/viewed.html")
    context = _live_context(request, campaign)
    has_begun = "waiting" in request.GET and not context["is_waiting"]
    if has_begun or request.GET.get("layout", context["layout"]) != context["layout"]:
        return HttpResponseClientRefresh()
    return render(request, "campaign/live.html", context)


@require_safe
def campaign_changes(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk)
    page = Paginator(campaign.changes.all(), CHANGES_PER_PAGE).get_page(request.GET.get("page"))
    context = {"campaign": campaign, "page": page, "entries": [describe(change, campaign) for change in page]}
    return render(request, "campaign/changes.html", context)


def _live_context(request: HttpRequest, campaign: Campaign) -> dict[str, Any]:
    standing = standing_of(campaign.pk, now=timezone.now())
    decisions = decisions_of(campaign)
    view = view_of(request, campaign, decisions)
    chosen, zoom, opened = view.range or _default_range(standing), view.zoom, view.opened
    decision = opened or latest_decision(campaign)
    bid, fit, advice = bid_of(standing), fit_of(decision) if decision else None, suggestion(standing)
    can_manage = access_of(request).allows(Level.MANAGE, campaign.advertiser_id)
    is_waiting = standing.now < standing.starts_at and not decision and not standing.lifetime_spent
    held = held_for(standing)
    shows_bids = standing.has_bids or not standing.is_external
    shows_held = can_manage and (bool(held.parts) or not standing.is_only_watched)
    # What the page's fixed parts depend on. It is loaded again when this changes.
    flags = [is_waiting, standing.is_daily, can_manage, shows_bids, shows_held]
    flags += [standing.is_external, standing.is_only_watched]
    like = like_named(campaign, request.GET.get("like")) if is_waiting else None
    estimate = estimate_of(campaign, now=standing.now, standing=standing, like=like) if is_waiting else None
    return {
        **_trial(request, campaign, standing, like),
        **estimate_context(campaign, estimate, like),
        "shows_bids": shows_bids,
        "shows_held": shows_held,
        "difference": "" if opened else cost_of_difference(standing, decision),
        "flight": foreseen_flight(standing),
        "is_waiting": is_waiting,
        "layout": "".join(f"{flag:d}" for flag in flags) + campaign.objective + standing.currency,
        "plan": plan_of(layout_of(standing), standing.currency) if is_waiting else None,
        "is_muted": campaign.muted_until and campaign.muted_until > standing.now,
        "campaign": campaign,
        "standing": standing,
        "can_manage": can_manage,
        "price_unit": display.price_unit(campaign.objective),
        "reason": health_reason(standing),
        "bid": Decimal(bid.bid),
        "is_stalled": bid.state == BidState.PACING_STALLED,
        "constraints": [
            each
            for each in constraints(campaign, standing, bid, estimate)
            if can_manage or each.name != SPEND_CEILING
        ],
        "held": held,
        "alerts": open_alerts(campaign.pk),
        "experiment": running_experiment(campaign.pk),
        **_suggestion(advice, standing),
        "ranges": RANGES,
        "range": chosen,
        "is_zoomed": bool(zoom),
        "figures": Timelines(campaign, standing, chosen, zoom).figures(opened)
        | curve_figures(decision, fit, campaign),
        "is_opened": bool(opened),
        **why_context(decision, fit, campaign, decisions),
        "entries": [describe(change, campaign) for change in campaign.changes.all()[:RECENT_CHANGES]],
    }


def _default_range(s: Standing) -> Range:
    """A long flight's first day would be a speck on a chart of the whole of it."""
    if s.gate in (Gate.SCHEDULED, Gate.ENDED, Gate.ARCHIVED):
        return Range.FLIGHT
    if s.is_behind:
        return Range.WEEK if s.room is None else Range.FLIGHT
    is_first_day = s.hour.day_start <= s.starts_at and s.hour.day_end < s.plan_end
    return Range.TODAY if s.is_daily or is_first_day else Range.FLIGHT


def _trial(
    request: HttpRequest, campaign: Campaign, standing: Standing, like: Campaign | None
) -> dict[str, Any]:
    """The what-if panel is renewed with the rest, so that all are of one moment."""
    if "version" not in request.GET:
        return {"what_if": WhatIfForm(None, campaign=campaign, standing=standing)}
    form = WhatIfForm(request.GET, campaign=campaign, standing=standing)
    form.full_clean()
    fields = WhatIfForm(None, campaign=campaign, standing=standing, typed=form.typed_texts())
    return trial_of(form, standing, like) | {"what_if": fields}


def _suggestion(advice: Suggestion | None, standing: Standing) -> dict[str, Any]:
    """The suggestion, with the what-if field that tries it out and the text to put there."""
    if not advice:
        return {}
    is_price = advice.setting in Campaign.PRICES
    budget_field = "budget" if advice.setting == budget_setting(standing) else ""
    return {
        "suggestion": advice,
        "suggested_field": advice.setting if is_price else budget_field,
        "suggested_text": plain(advice.value * (display.price_scale(standing.objective) if is_price else 1)),
    }
