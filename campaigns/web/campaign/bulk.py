"""One change to many campaigns: previewed, and then made to all of them or to none."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from campaigns import display
from campaigns.errors import Refused
from campaigns.models import Campaign, Via
from campaigns.selectors.access import Access, Level
from campaigns.selectors.campaign_words import setting_label, setting_text
from campaigns.selectors.flights import flight_warning
from campaigns.selectors.standings import standings
from campaigns.services.campaigns import Edit, update_campaigns
from campaigns.services.price_doubts import price_doubt
from campaigns.web.campaign.fields import MoneyField, WallTimeField, moments_at, set_currency
from campaigns.web.campaign.prices import stored_money
from campaigns.web.shortcuts import require_somewhere

SETTINGS = (*Campaign.AMOUNTS, "cost_cap", "max_bid", "ends_at")


class SelectionForm(forms.Form):
    campaigns = forms.ModelMultipleChoiceField(Campaign.objects.none())

    def __init__(self, request: HttpRequest, access: Access) -> None:
        super().__init__(request.POST)
        self.fields["campaigns"].queryset = access.campaigns().order_by("name", "pk")  # type: ignore[attr-defined]


class ChangeForm(forms.Form):
    setting = forms.ChoiceField(choices={name: setting_label(name) for name in SETTINGS})
    how = forms.ChoiceField(label="Change it", choices={"to": "To a value", "by": "By a percentage"})
    value = MoneyField(help_text="A cap or a bid is a CPM for awareness, and a CPV for video views.")
    percent = forms.DecimalField(
        label="Percentage",
        required=False,
        min_value=Decimal("-99.99"),
        max_value=10_000,
        decimal_places=2,
        help_text="-10 lowers each by a tenth.",
    )
    end = WallTimeField(required=False, help_text="On each advertiser's own clock.")

    def __init__(self, data: Any, *, campaigns: list[Campaign]) -> None:
        super().__init__(data)
        self.campaigns = campaigns
        self.currencies = {campaign.advertiser.currency for campaign in campaigns}
        set_currency(self, min(self.currencies))

    def clean(self) -> None:
        setting, how = self.cleaned_data.get("setting"), self.cleaned_data.get("how")
        needed = "end" if setting == "ends_at" else "value" if how == "to" else "percent"
        for unused in {"end", "value", "percent"} - {needed}:
            self.errors.pop(unused, None)
        if self.errors:
            return
        if self.cleaned_data[needed] is None:
            self.add_error(needed, "This field is required.")
        elif needed == "value" and len(self.currencies) > 1:
            self.add_error(
                needed, "These campaigns pay in different currencies. Change them by a percentage."
            )
        elif (
            needed == "value"
            and setting in Campaign.PRICES
            and len({c.objective for c in self.campaigns}) > 1
        ):
            self.add_error(needed, "Some are priced by CPM and some by CPV. Change them by a percentage.")
        elif needed == "end" and any(len(self._moments(c)) != 1 for c in self.campaigns):
            self.add_error(needed, "The clocks change at that time. Choose another.")

    def value_for(self, campaign: Campaign) -> Any:
        setting, given = self.cleaned_data["setting"], self.cleaned_data
        if setting == "ends_at":
            return self._moments(campaign)[0]
        if given["how"] == "to":
            return stored_money(setting, given["value"], campaign.objective)
        if (value := getattr(campaign, setting)) is None:
            return None
        changed = value * (1 + given["percent"] / 100)
        return (
            changed
            if setting in Campaign.PRICES
            else display.to_currency(changed, campaign.advertiser.currency)
        )

    def _moments(self, campaign: Campaign) -> list:
        return moments_at(self.cleaned_data["end"], campaign.advertiser.zone)


@dataclass
class Line:
    campaign: Campaign
    value: Any
    before: str
    after: str
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@require_POST
def edit_many(request: HttpRequest) -> HttpResponse:
    access, back = require_somewhere(request, Level.MANAGE), reverse("portfolio", query=request.GET)
    selection = SelectionForm(request, access)
    if not selection.is_valid():
        messages.error(request, "Nothing was changed. Select one or more of your campaigns first.")
        return redirect(back)
    campaigns = list(selection.cleaned_data["campaigns"])
    for campaign in campaigns:
        access.require(Level.MANAGE, campaign.advertiser_id)
    form = ChangeForm(request.POST if "setting" in request.POST else None, campaigns=campaigns)
    context: dict[str, Any] = {"form": form, "campaigns": campaigns, "back": back}
    if form.is_valid():
        lines = [_line(campaign, form) for campaign in campaigns]
        # What is applied must be what was previewed, on campaigns that nobody has edited since.
        seen = ";".join(f"{line.campaign.pk} {line.campaign.version} {line.value}" for line in lines)
        seen = f"{form.cleaned_data['setting']};{seen}"
        is_applied = request.POST.get("apply") == seen
        changed = _make(lines, form.cleaned_data["setting"], access, keep=is_applied)
        if is_applied and changed is not None:
            messages.success(request, f"Changed {changed} campaign{pluralize(changed)}.")
            return redirect(back)
        context |= {"lines": lines, "changed": changed, "seen": seen, "outdated": "apply" in request.POST}
    return render(request, "campaign/bulk.html", context)


def _line(campaign: Campaign, form: ChangeForm) -> Line:
    name, value, owner = form.cleaned_data["setting"], form.value_for(campaign), campaign.advertiser
    before, after = (
        setting_text(name, each, campaign.objective, owner) for each in (getattr(campaign, name), value)
    )
    doubt = name in Campaign.PRICES and value and price_doubt(value, campaign.objective, owner.currency)
    return Line(campaign, value, before, after, [doubt] if doubt else [])


@transaction.atomic
def _make(lines: list[Line], setting: str, access: Access, *, keep: bool) -> int | None:
    """How many it changes, or None if it is refused. A preview is the real change, rolled back."""
    edits = [Edit(line.campaign.pk, {setting: line.value}, line.campaign.version) for line in lines]
    try:
        saved = update_campaigns(edits, access=access, via=Via.PAGE)
    except Refused as refusal:
        for problem in refusal.problems:
            lines[problem.row or 0].problems.append(problem.message)
        return None
    by_id = {line.campaign.pk: line for line in lines}
    for s in standings(now=timezone.now(), campaign_ids=list(by_id)):
        line = by_id[s.campaign_id]
        line.warnings += filter(None, [flight_warning(s)[1]])
        if line.before != line.after and (s.spent >= s.budget or s.gate == "ended"):
            line.warnings.append("It would not bid any more today.")
    transaction.set_rollback(not keep)
    return sum(after.version != line.campaign.version for after, line in zip(saved, lines, strict=True))
