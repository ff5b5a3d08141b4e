"""What the reader of a campaign's page is looking at, as its address says."""

from dataclasses import dataclass
from datetime import UTC

from django import forms
from django.http import Http404, HttpRequest

from campaigns.models import Campaign, Decision
from campaigns.selectors.history import History
from campaigns.selectors.series import Range, Window
from campaigns.web.campaign.fields import WallTimeField
from campaigns.web.campaign.time_axis import moment_at

RANGES = {Range.HOUR: "Last hour", Range.TODAY: "Today", Range.WEEK: "7 days", Range.FLIGHT: "Whole flight"}


class ViewForm(forms.Form):
    """A value that makes no sense gives the default view."""

    range = forms.TypedChoiceField(required=False, choices=RANGES, coerce=Range)
    decision = forms.IntegerField(required=False)
    at = WallTimeField(required=False)  # opens the decision that stood then
    zoom_start = WallTimeField(required=False)
    zoom_end = WallTimeField(required=False)


@dataclass(frozen=True)
class View:
    range: Range | None
    zoom: Window | None
    opened: Decision | None


def view_of(request: HttpRequest, campaign: Campaign, decisions: History) -> View:
    """`decisions` are those that the page can open."""
    form = ViewForm(request.GET)
    form.full_clean()
    asked, zone = (
        {name: value for name, value in form.cleaned_data.items() if value},
        campaign.advertiser.zone,
    )
    start, end = (
        moment_at(asked[name], zone) if name in asked else None for name in ("zoom_start", "zoom_end")
    )
    opened = None
    if "decision" in asked:
        if not (opened := decisions.filter(id=asked["decision"]).first()):
            raise Http404
    elif "at" in asked:
        at = asked["at"].replace(tzinfo=zone).astimezone(UTC)
        opened = decisions.filter(cycle_start__lte=at).last() or decisions.first()
    return View(asked.get("range"), Window(start, end) if start and end and start < end else None, opened)
