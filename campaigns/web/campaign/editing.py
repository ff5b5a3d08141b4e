"""Creating, editing, pausing, archiving and copying a campaign."""

import re
from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from campaigns import display
from campaigns.models import Advertiser, Campaign, Controller, Status, Via
from campaigns.selectors.access import Level
from campaigns.services.alerts import mute
from campaigns.services.campaigns import create_campaign, duplicate_campaign, update_campaign
from campaigns.web.campaign.forms import (
    DELIVERY_HELP,
    OBJECTIVE_HELP,
    CampaignForm,
    EditCampaignForm,
    NewCampaignForm,
)
from campaigns.web.seen import RESTORED, check_seen, entries_since, status_change
from campaigns.web.shortcuts import (
    access_of,
    campaign_or_404,
    refusals_into,
    reporting,
    require_somewhere,
    units_of,
)

_STATUS_NEWS: dict[str, str] = {
    Status.ACTIVE: "Resumed.",
    Status.PAUSED: "Paused. It does not bid until it is resumed.",
    RESTORED: "Restored. It does not bid until it is resumed.",
    Status.ARCHIVED: "Archived. The status filter on the list of campaigns finds it again.",
}
_EXTERNAL_NEWS = _STATUS_NEWS | {
    Status.PAUSED: "Paused here, which does not stop whatever bids for it.",
    RESTORED: "Restored, and paused here. That does not stop whatever bids for it.",
}
_MUTE_HOURS = ("0", "4", "24", "168")


def new_campaign(request: HttpRequest) -> HttpResponse:
    access = require_somewhere(request, Level.MANAGE)
    advertisers = access.advertisers(Level.MANAGE)
    if not advertisers:
        return redirect("first-run")
    asked = request.GET.get("order", "")
    order = (
        access.orders(Level.MANAGE).filter(pk=asked).first() if re.fullmatch(r"[0-9]{1,18}", asked) else None
    )
    form = NewCampaignForm(request.POST or None, advertisers=advertisers, order=order)
    if form.is_valid():
        with refusals_into(form):
            campaign = create_campaign(
                access=access,
                via=Via.PAGE,
                advertiser=form.cleaned_data["advertiser"],
                status=Status.PAUSED if "paused" in request.POST else Status.ACTIVE,
                **form.settings,
            )
            messages.success(request, f"Created {campaign.name}.")
            if order and campaign.order == order:
                return redirect("order", order.pk)
            return redirect("first-run") if "first" in request.GET else redirect("campaign", campaign.pk)
    return _form_page(request, form, list(advertisers))


def edit_campaign(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk, Level.MANAGE)
    form = EditCampaignForm(request.POST or None, campaign=campaign)
    if form.is_valid():
        version = form.cleaned_data["version"]
        if version != campaign.version:
            return _merge_page(request, form, campaign, seen_version=version)
        with refusals_into(form):
            saved = update_campaign(
                campaign, access=access_of(request), via=Via.PAGE, version=version, **form.settings
            )
            messages.success(request, "Saved." if saved.version != version else "Nothing was changed.")
            return redirect("campaign", pk)
    return _form_page(request, form, [campaign.advertiser], campaign=campaign)


@require_POST
def set_status(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk, Level.MANAGE)
    status = request.POST.get("status")
    if status not in _STATUS_NEWS:
        raise BadRequest("Not a status.")
    news = _EXTERNAL_NEWS if campaign.controller == Controller.EXTERNAL else _STATUS_NEWS
    with reporting(request, news[status]):
        update_campaign(campaign, access=access_of(request), via=Via.PAGE, **status_change(request, campaign))
    return redirect("campaign", pk)


@require_POST
def set_mute(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk, Level.MANAGE)
    if (hours := request.POST.get("hours")) not in _MUTE_HOURS:
        raise BadRequest("Not a time to mute for.")
    until = timezone.now() + timedelta(hours=int(hours)) if int(hours) else None
    with reporting(request, "Muted. Only urgent alerts will open." if until else "It can alert again."):
        check_seen(request, campaign)
        mute(campaign, access=access_of(request), until=until)
    return redirect("campaign", pk)


@require_POST
def duplicate(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk, Level.MANAGE)
    with reporting(request, "This is the copy. It stays paused until you resume it."):
        check_seen(request, campaign)
        copy = duplicate_campaign(campaign, access=access_of(request), via=Via.PAGE)
        return redirect("campaign-edit", copy.pk)
    return redirect("campaign", pk)


def _merge_page(
    request: HttpRequest, form: EditCampaignForm, campaign: Campaign, *, seen_version: int
) -> HttpResponse:
    """The other person's values with this one's typing on top, to be looked at and saved again."""
    merged = EditCampaignForm(None, campaign=campaign, typed=form.touched())
    entries = entries_since(seen_version, campaign)
    return _form_page(request, merged, [campaign.advertiser], campaign=campaign, missed=entries)


def _form_page(
    request: HttpRequest,
    form: CampaignForm,
    advertisers: list[Advertiser],
    campaign: Campaign | None = None,
    **context: Any,
) -> HttpResponse:
    chosen = form["advertiser"].value() if "advertiser" in form.fields else None
    context |= units_of(advertisers, chosen=chosen, orders=list(form.orders))
    objective = form["objective"].value()
    context |= {
        "form": form,
        "campaign": campaign,
        "back": reverse("campaign", args=[campaign.pk]) if campaign else reverse("portfolio"),
        "price_unit": f"{context['advertiser'].currency} {display.price_unit(objective)}",
        "noun": display.conversion_noun(objective),
        "objectives": zip(form["objective"], OBJECTIVE_HELP.values(), strict=True),
        "deliveries": zip(form["delivery"], DELIVERY_HELP.values(), strict=True),
    }
    return render(request, "campaign/form.html", context)
