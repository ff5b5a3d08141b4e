"""The campaign page's panel of where it bought. A POST blocks a site."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_http_methods

from campaigns.models import Via
from campaigns.selectors.access import Level
from campaigns.selectors.breakdowns import purchases_of
from campaigns.services.creatives import block_site
from campaigns.web.shortcuts import access_of, campaign_or_404, refusals_into

_WHOLE = 0.99  # of the stats' spend: the two are reported at different moments


class DaysForm(forms.Form):
    since = forms.DateField(label="From", required=False, widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(label="To", required=False, widget=forms.DateInput({"type": "date"}))


@require_http_methods(["GET", "HEAD", "POST"])
def breakdown_panel(request: HttpRequest, pk: int) -> HttpResponse:
    is_blocking, access = request.method == "POST", access_of(request)
    campaign = campaign_or_404(request, pk, Level.MANAGE if is_blocking else Level.READ)
    form, found = DaysForm(request.GET, auto_id="where-%s"), None
    if form.is_valid() and is_blocking:
        with refusals_into(form):
            block_site(campaign, request.POST.get("site", ""), access=access, via=Via.PAGE)
    if not form.has_error("since") and not form.has_error("until"):
        with refusals_into(form):
            found = purchases_of(campaign, **form.cleaned_data, now=timezone.now())
            form.data = {"since": found.days.first, "until": found.days.last}
    context = {
        "campaign": campaign,
        "form": form,
        "found": found,
        "is_partial": found and float(found.total.figures.spend) < _WHOLE * float(found.spend_in_stats),
        "can_block": access.allows(Level.MANAGE, campaign.advertiser_id),
        "has_creatives": campaign.creatives.exists(),
    }
    return render(request, "campaign/breakdown.html", context)
