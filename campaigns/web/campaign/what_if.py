"""Trying another budget, cap, maximum bid or end on the fitted curves, and applying it."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from campaigns import display, limits
from campaigns.errors import Refused
from campaigns.models import Binding, Campaign, Status, Via
from campaigns.selectors.access import Level
from campaigns.selectors.campaign_words import setting_label
from campaigns.selectors.estimates import Likely
from campaigns.selectors.projections import (
    Projection,
    budget_setting,
    changed_campaign,
    compare,
    compare_flights,
)
from campaigns.selectors.standings import Standing, standing_of
from campaigns.services.campaign_rules import campaign_problems
from campaigns.services.campaigns import update_campaign
from campaigns.templatetags.ui import number
from campaigns.web.campaign.estimate import LIMITS, range_text, ranges_of
from campaigns.web.campaign.fields import MoneyField, WallTimeField, moments_at, set_currency, wall_text
from campaigns.web.campaign.prices import PriceQuestions, money_text, stored_money
from campaigns.web.seen import EditForm, changes_since
from campaigns.web.shortcuts import access_of, campaign_or_404

_LIMITS: dict[str, str] = {
    Binding.COST_CAP: "The cost cap would set the bid.",
    Binding.MAX_BID: "The maximum bid would hold it back.",
    Binding.TRAFFIC: "There would be too few auctions to spend it all.",
    Binding.BUDGET_SPENT: "Nothing of that budget is free, so bidding would stop at once.",
    Binding.LEARNING: "It is still learning, so this is a rough guess.",
}


class WhatIfForm(EditForm, PriceQuestions):
    version = forms.IntegerField(widget=forms.HiddenInput)
    budget = MoneyField(required=True)
    cost_cap = MoneyField(placeholder="No cap")
    max_bid = MoneyField(label="Maximum bid", placeholder="No limit")
    ends_at = WallTimeField(label="End", required=False)
    spread_lifetime = forms.BooleanField(label=setting_label("spread_lifetime"), required=False)

    def __init__(
        self,
        data: QueryDict | None,
        *,
        campaign: Campaign,
        standing: Standing,
        typed: dict[str, Any] | None = None,
    ) -> None:
        self.campaign, self.standing = campaign, standing
        self.names = {"budget": budget_setting(standing), "cost_cap": "cost_cap", "max_bid": "max_bid"}
        texts = {field: money_text(campaign, name) for field, name in self.names.items()}
        texts["ends_at"] = wall_text(campaign.ends_at, standing.zone) if campaign.ends_at else ""
        initial = {"version": campaign.version, "spread_lifetime": campaign.spread_lifetime}
        super().__init__(data, initial=texts | initial)
        if not (campaign.daily_budget and campaign.lifetime_budget) or campaign.order_id or campaign.goal:
            del self.fields["spread_lifetime"]
        self.fields["budget"].label = setting_label(self.names["budget"])
        if not texts["budget"]:  # its order is all that it has
            del self.fields["budget"], self.names["budget"]
        set_currency(self, standing.currency)
        self.catch_up()
        self.initial = {**self.initial, **(typed or {})}
        self.values: dict[str, Any] = {}  # by field, once all of them can be read
        self.changes: dict[str, Any] = {}  # by setting

    def typed_texts(self) -> dict[str, str]:
        names = [name for name in self.shown() if name != "confirmed"]
        return {name: self.typed(name) or "" for name in names if name != "ends_at" or name in self.data}

    def changes_in_words(self, by_field: list[str]) -> list[str]:
        return changes_since(self.data.get("version"), self.campaign)

    def tell_of_changes(self) -> None:
        """A projection is simply made on the present state. Only applying is refused."""

    def clean(self) -> None:
        for field in self.names:
            if (self.cleaned_data.get(field) or 0) > limits.LARGEST_AMOUNT:
                self.add_error(field, f"Must be at most {limits.LARGEST_AMOUNT:,}.")
        if not self.errors:
            self._read_end()
        if self.errors:
            return
        for field, name in self.names.items():
            self.values[field] = stored_money(name, self.cleaned_data[field], self.campaign.objective)
            if self.values[field] != getattr(self.campaign, name):
                self.changes[name] = self.values[field]
        if (spread := self.cleaned_data.get("spread_lifetime")) not in (None, self.campaign.spread_lifetime):
            self.values["spread_lifetime"] = self.changes["spread_lifetime"] = spread
        self.question_prices(
            self.changes, objective=self.campaign.objective, currency=self.campaign.advertiser.currency
        )

    def _read_end(self) -> None:
        """An end that was not typed over keeps the seconds that its field does not show."""
        if self.data.get("ends_at") in (None, self.initial["ends_at"]):
            return
        wall, end = self.cleaned_data["ends_at"], None
        if wall and not (end := min(moments_at(wall, self.standing.zone), default=None)):
            self.add_error("ends_at", f"The clocks go forward over {wall:%H:%M} that day.")
        elif end and end <= self.standing.now:
            self.add_error("ends_at", "That is past. To stop it now, pause it.")
        elif problems := campaign_problems(
            [changed_campaign(self.campaign, self.standing, {"ends_at": end})]
        ):
            self.add_error("ends_at", problems[0].message)
        else:
            self.values["ends_at"] = self.changes["ends_at"] = end


def what_if_panel(request: HttpRequest, pk: int) -> HttpResponse:
    """A GET projects, which anyone who can see the campaign may do. A POST applies."""
    applying = request.method == "POST"
    campaign = campaign_or_404(request, pk, Level.MANAGE if applying else Level.READ)
    now = timezone.now()
    standing = standing_of(pk, now=now)
    form = WhatIfForm(request.POST if applying else request.GET, campaign=campaign, standing=standing)
    form.full_clean()
    if applying:
        return _apply(request, form, campaign)
    can_manage = access_of(request).allows(Level.MANAGE, campaign.advertiser_id)
    context = {"campaign": campaign, "standing": standing, "can_manage": can_manage}
    return render(request, "campaign/what_if_result.html", context | trial_of(form, standing))


def trial_of(form: WhatIfForm, standing: Standing, like: Campaign | None = None) -> dict[str, Any]:
    """What the panel shows for a form that has been cleaned."""
    if not form.changes:
        return {"form": form}
    found = compare(standing, form.values)
    # With only a lifetime budget, the period is already the flight.
    whole = {} if found and not standing.is_daily else _whole_flight(form, standing, like)
    if not found:
        return {"form": form, **whole}
    then = found.then.if_resumed or found.then
    return {
        "form": form,
        **whole,
        "current": found.current,
        "then": then,
        "likely": _likely(then, standing),
        "extra": found.extra,
        "notes": [] if standing.status == Status.PAUSED and not found.then.if_resumed else _notes(then, form),
    }


def _whole_flight(form: WhatIfForm, standing: Standing, like: Campaign | None) -> dict[str, Any]:
    if not (whole := compare_flights(form.campaign, standing, form.values, like=like)):
        return {}
    return {
        "whole": whole,
        "whole_likely": ranges_of(whole.then, form.campaign),
        "whole_limits": [
            LIMITS[each.limited_by or ""] if each else "No end" for each in (whole.current, whole.then)
        ],
    }


def _notes(then: Projection, form: WhatIfForm) -> list[str]:
    notes = [_LIMITS[then.binding]] if then.binding in _LIMITS else []
    if "spread_lifetime" in form.fields and form.cleaned_data["spread_lifetime"]:
        share = display.amount(then.budget, form.campaign.advertiser.currency)
        notes.append(f"Spread over the flight, the lifetime budget gives today {share}.")
    elif "spread_lifetime" in form.fields and then.budget < (form.values["budget"] or 0):
        notes.append("The lifetime budget leaves less than that for today.")
    if then.pattern_unknown and then.binding != Binding.BUDGET_SPENT:
        notes.append(
            "It has not yet observed two whole days, so this takes prices and traffic to stay as they are."
        )
    return notes


def _likely(then: Projection, standing: Standing) -> dict[str, str]:
    """The ranges in words, without those too narrow to matter."""
    scale = display.price_scale(standing.objective)
    figures: dict[str, tuple[Likely | None, Callable[[float], str]]] = {
        "spend": (then.likely_spend, lambda value: display.amount(value, standing.currency)),
        "conversions": (then.likely_conversions, number),
        "cost": (then.likely_cost, lambda value: display.precise(scale * value, standing.currency)),
    }
    return {name: range_text(likely, write) for name, (likely, write) in figures.items()}


def _apply(request: HttpRequest, form: WhatIfForm, campaign: Campaign) -> HttpResponse:
    problems = [str(error) for errors in form.errors.values() for error in errors]
    if form.is_outdated:
        problems = ["Someone else changed this campaign first.", *form.missed, "Look at What if again."]
    if not problems:
        try:
            version = form.cleaned_data["version"]
            update_campaign(
                campaign, access=access_of(request), via=Via.PAGE, version=version, **form.changes
            )
        except Refused as refusal:
            problems = [problem.message for problem in refusal.problems]
    if problems:
        messages.error(request, f"Nothing was applied. {' '.join(problems)}")
        typed = form.typed_texts() | {name: form.initial[name] for name in ("version", "seen")}
        return redirect(reverse("campaign", args=[campaign.pk], query=typed))
    messages.success(request, "Applied. The bid has been worked out again.")
    return redirect("campaign", campaign.pk)
