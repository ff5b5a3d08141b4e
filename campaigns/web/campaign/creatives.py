"""A campaign's creatives and targeting. Markup is only ever shown as text."""

import re
from collections.abc import Iterable
from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from campaigns.bidder import traits
from campaigns.models import Campaign, Creative, Objective, Status, Targeting, Via
from campaigns.selectors import catalog
from campaigns.selectors.access import Level
from campaigns.services.creatives import save_creative, set_targeting
from campaigns.web.seen import EditForm, status_change
from campaigns.web.shortcuts import access_of, campaign_or_404, refusals_into, reporting

_reads_and_posts = require_http_methods(["GET", "HEAD", "POST"])


class _ListField(forms.CharField):
    """One entry a line, or as pasted from a spreadsheet or a sentence."""

    def __init__(self, label: str, help_text: str, *, between: str = r"[\s,;]", rows: int = 3) -> None:
        box = forms.Textarea({"rows": rows, "spellcheck": "false"})
        super().__init__(label=label, help_text=help_text, required=False, widget=box)
        self._between = between

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(map(str, value)) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [entry for entry in re.split(self._between, super().clean(value)) if entry.strip()]


class _Boxes(forms.MultipleChoiceField):
    def __init__(self, label: str, labels: dict[int, str]) -> None:
        super().__init__(label=label, choices=labels, required=False, widget=forms.CheckboxSelectMultiple)
        self._labels = labels

    def in_words(self, numbers: Iterable[int | str]) -> str:
        ticked = set(map(str, numbers))
        return "\n".join(label for number, label in self._labels.items() if str(number) in ticked)

    def from_words(self, text: str) -> list[str]:
        return [str(number) for number, label in self._labels.items() if label in text.splitlines()]


class TargetingForm(EditForm):
    noun = "targeting"
    allowed_sites = _ListField("Only these sites and apps", "A domain covers its subdomains. Empty: all.")
    blocked_sites = _ListField("Never these sites and apps", "Such as example.com or com.example.game.")
    countries = _ListField("Countries", "Codes such as USA or US. Empty: all, also when none is given.")
    deals = _ListField("Deal ids", "One a line. With any, it stays out of open auctions.", between=r"[\r\n]")
    view_seconds = forms.TypedChoiceField(
        label="A view is",
        choices=[*Targeting._meta.get_field("view_seconds").flatchoices, ("", "The whole video")],
        coerce=int,
        empty_value=None,
        required=False,
    )
    version = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, data: Any, *, campaign: Campaign, can_manage: bool) -> None:
        targeting = catalog.targeting_of(campaign)
        super().__init__(
            data, initial={name: getattr(targeting, name) for name in (*Targeting.SETTINGS, "version")}
        )
        if campaign.objective != Objective.VIDEO_VIEWS:
            del self.fields["view_seconds"]
        for field in self.fields.values():
            field.disabled = not can_manage
        self.catch_up()


class CreativeForm(EditForm):
    noun = "creative"
    name = forms.CharField(required=False, help_text="For reports. Empty: its size or duration.")
    advertiser_domain = forms.CharField(
        label="Advertiser's domain", help_text="Publishers block by it. Such as example.com."
    )
    width = forms.IntegerField()
    height = forms.IntegerField()
    markup = forms.CharField(
        widget=forms.Textarea({"rows": 8, "spellcheck": "false"}),
        help_text="HTML or an ad tag, with its images hosted elsewhere. It is never run on these pages.",
    )
    vast_url = forms.CharField(label="VAST tag", help_text="The address that your video's host gave you.")
    duration_seconds = forms.IntegerField(label="Duration")
    categories = _ListField(
        "Categories", "Such as IAB18-5. With none, no block by category stops it.", rows=2
    )
    mimes = _ListField("File types", "Such as image/png. Empty: those that the markup shows.", rows=2)
    language = forms.CharField(
        required=False, help_text="Such as en, or xx for none. Empty: no bid where languages are listed."
    )
    promoted_app = forms.CharField(
        label="App that it advertises", required=False, help_text="Its id in the store, if there is one."
    )
    vast_version = forms.TypedChoiceField(
        label="A player must read",
        choices=[("", "Any VAST"), *Creative._meta.get_field("vast_version").flatchoices],
        coerce=int,
        empty_value=None,
        required=False,
    )
    bitrates_kbps = _ListField("Bit rates", "In kbps, one for each file. Empty: not checked.", rows=2)
    attributes = _Boxes("What it has or does", traits.ATTRIBUTES)
    apis = _Boxes("What it cannot run without", traits.APIS)
    version = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def __init__(self, data: Any, *, creative: Creative, is_video: bool) -> None:
        super().__init__(
            data, initial={name: getattr(creative, name) for name in (*Creative.SETTINGS, "version")}
        )
        for name in Creative.BANNER if is_video else (*Creative.VIDEO, *Creative.VIDEO_TRAITS):
            del self.fields[name]
        if is_video:
            self.fields["mimes"].help_text = "Those that the tag offers. Empty: video/mp4."
        self._boxes = {name: field for name, field in self.fields.items() if isinstance(field, _Boxes)}
        self.catch_up(status=creative.get_status_display())

    @property
    def shows_traits(self) -> bool:
        return any(self[name].value() for name in Creative.TRAITS if name in self.fields)

    def shown(self) -> dict[str, str]:
        return super().shown() | {name: box.in_words(self.initial[name]) for name, box in self._boxes.items()}

    def typed(self, name: str) -> str | None:
        return self._boxes[name].in_words(self[name].data) if name in self._boxes else super().typed(name)

    def put(self, data: QueryDict, name: str, text: str) -> None:
        data.setlist(name, self._boxes[name].from_words(text) if name in self._boxes else [text])

    def clean_markup(self) -> str:
        return self.cleaned_data["markup"].replace("\r\n", "\n")


@_reads_and_posts
def creatives_page(request: HttpRequest, pk: int) -> HttpResponse:
    """A POST saves the targeting."""
    campaign = campaign_or_404(request, pk, Level.MANAGE if request.method == "POST" else Level.READ)
    can_manage = access_of(request).allows(Level.MANAGE, campaign.advertiser_id)
    form = TargetingForm(request.POST or None, campaign=campaign, can_manage=can_manage)
    if form.is_valid():
        with refusals_into(form):
            set_targeting(campaign, access=access_of(request), via=Via.PAGE, **form.cleaned_data)
            messages.success(request, "Saved the targeting.")
            return redirect("campaign-creatives", pk)
    creatives = campaign.creatives.exclude(status=Status.ARCHIVED).order_by("pk")
    context = {
        "campaign": campaign,
        "creatives": creatives,
        "insecure": {each.pk for each in creatives if not catalog.listed(each).is_secure},
        "form": form,
        "can_manage": can_manage,
    }
    return render(request, "campaign/creatives.html", context)


@_reads_and_posts
def new_creative(request: HttpRequest, pk: int) -> HttpResponse:
    campaign = campaign_or_404(request, pk, Level.MANAGE)
    domain = campaign.creatives.values_list("advertiser_domain", flat=True).last() or ""
    creative = Creative(campaign=campaign, advertiser_domain=domain)
    return _edit(
        request, creative, is_video="video" in request.GET or campaign.objective == Objective.VIDEO_VIEWS
    )


@_reads_and_posts
def edit_creative(request: HttpRequest, pk: int) -> HttpResponse:
    creative = _managed(request, pk)
    return _edit(request, creative, is_video=bool(creative.vast_url))


@require_POST
def set_status(request: HttpRequest, pk: int) -> HttpResponse:
    creative = _managed(request, pk)
    if (status := request.POST.get("status")) not in Status.values:
        raise BadRequest("Not a status.")
    with reporting(request, f"{creative} is {status}."):
        save_creative(creative, access=access_of(request), via=Via.PAGE, **status_change(request, creative))
    return redirect("campaign-creatives", creative.campaign_id)


def _managed(request: HttpRequest, pk: int) -> Creative:
    creative = get_object_or_404(catalog.creatives(access_of(request)), pk=pk)
    access_of(request).require(Level.MANAGE, creative.campaign.advertiser_id)
    return creative


def _edit(request: HttpRequest, creative: Creative, *, is_video: bool) -> HttpResponse:
    form = CreativeForm(request.POST or None, creative=creative, is_video=is_video)
    if form.is_valid():
        with refusals_into(form):
            save_creative(creative, access=access_of(request), via=Via.PAGE, **form.cleaned_data)
            messages.success(request, "Saved. A bidder follows within seconds.")
            return (
                redirect("first-run")
                if "first" in request.GET
                else redirect("campaign-creatives", creative.campaign_id)
            )
    context = {"form": form, "creative": creative, "campaign": creative.campaign, "is_video": is_video}
    return render(request, "campaign/creative_form.html", context)
