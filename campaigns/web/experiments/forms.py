from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Q, QuerySet

from campaigns import display, limits
from campaigns.errors import Problem, Refused
from campaigns.models import Campaign, Controller
from campaigns.services.experiments import LONGEST, SMALLEST_SHARE

SHOWN_CAMPAIGNS = 50
_SMALLEST_PERCENT = int(100 * SMALLEST_SHARE)


class IdsField(forms.Field):
    widget = forms.CheckboxSelectMultiple

    def to_python(self, value: Any) -> set[int]:
        one = forms.IntegerField(min_value=1, max_value=limits.LARGEST_ID)
        return {one.clean(item) for item in value or ()}


class PickerForm(forms.Form):
    """Chooses among thousands of campaigns: those ticked, and if asked all that match the search."""

    search = forms.CharField(
        label="Name or external id", required=False, max_length=200, widget=forms.SearchInput
    )
    campaigns = IdsField(label="Campaigns", required=False)
    all_matching = forms.CharField(required=False, strip=False)

    def __init__(self, *args: Any, free: QuerySet[Campaign], **options: Any) -> None:
        super().__init__(*args, **options)
        self.is_valid()
        text = self.cleaned_data.get("search", "")
        self.free = free.order_by("name", "pk")
        self.matching = self.free.filter(Q(name__icontains=text) | Q(external_id__icontains=text))
        self.ticked = self.cleaned_data.get("campaigns", set())
        # "All" holds for the search that it was ticked under, so a wider search cannot draw in more.
        self.all_token = f"all:{text}"
        self.takes_all = self.cleaned_data.get("all_matching") == self.all_token

    def controllers(self) -> set[str]:
        """Those that the ticked campaigns use, or with no tick, that any of the campaigns uses."""
        chosen = self.free.filter(pk__in=self.ticked) if self.ticked else self.free
        return set(chosen.order_by().values_list("controller", flat=True).distinct())

    def rows(self) -> list[Campaign]:
        """The ticked ones stay in the list through any search."""
        return [
            *self.free.filter(pk__in=self.ticked),
            *self.matching.exclude(pk__in=self.ticked)[:SHOWN_CAMPAIGNS],
        ]


class ExperimentForm(forms.Form):
    name = forms.CharField(max_length=200)
    control = forms.ChoiceField(
        choices=[("", "The one that they use now"), *Controller.choices],
        required=False,
        help_text="The controller to compare with.",
    )
    challenger = forms.ChoiceField(
        choices=[choice for choice in Controller.choices if choice[0] != Controller.EXTERNAL],
        help_text="The one to try. The same on both sides checks your set-up.",
    )
    challenger_share = forms.IntegerField(
        label="Challenger's share",
        initial=50,
        min_value=_SMALLEST_PERCENT,
        max_value=100 - _SMALLEST_PERCENT,
        help_text="Of each campaign's traffic and budget. 50 gives the clearest answer.",
    )
    duration = forms.IntegerField(
        initial=7,
        min_value=1,
        max_value=LONGEST // timedelta(minutes=1),
        help_text="It starts at once. A week covers every weekday.",
    )
    unit = forms.ChoiceField(
        label="Counted in", choices=[(unit, unit) for unit in ("days", "hours", "minutes")], initial="days"
    )

    def __init__(self, *args: Any, in_use: set[str], **options: Any) -> None:
        super().__init__(*args, **options)
        is_default = Controller.MPC in in_use or not in_use
        self.fields["challenger"].initial = Controller.PID if is_default else Controller.MPC

    def terms(self, campaigns: Sequence[Campaign]) -> dict[str, Any]:
        """The answers as `start_experiment` takes them."""
        values: dict[str, Any] = {**self.cleaned_data, "campaigns": campaigns}
        if campaigns and not values["control"]:
            values["control"] = _own_controller(campaigns, challenger=values["challenger"])
        values["challenger_share"] = Decimal(values["challenger_share"]) / 100
        values["duration"] = timedelta(**{values.pop("unit"): values["duration"]})
        return values


def _own_controller(campaigns: Sequence[Campaign], *, challenger: str) -> str:
    used = {campaign.controller for campaign in campaigns}
    names = display.listed(sorted(Controller(each).label for each in used))
    if len(used) > 1:
        raise Refused([Problem(f"These campaigns use {names}. Choose one as the control.", "control")])
    if challenger in used:
        message = f"{names} is in use already. Choose another, or name it as the control too."
        raise Refused([Problem(message, "challenger")])
    return used.pop()
