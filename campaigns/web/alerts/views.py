from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Case, Q, QuerySet, When
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST, require_safe

from campaigns import limits
from campaigns.models.alerts import Alert, AlertKind
from campaigns.selectors.access import Level
from campaigns.selectors.alerts import SEVERITY, alerts_of
from campaigns.services.alerts import acknowledge
from campaigns.web.shortcuts import access_of, campaign_or_404

PAGE_SIZE = 50


class Selection(forms.Form):
    """A value that makes no sense is left out, as in an old bookmark."""

    campaign = forms.IntegerField(required=False)
    kind = forms.ChoiceField(required=False, choices=[("", "All kinds"), *AlertKind.choices])
    closed = forms.BooleanField(required=False)


class Acknowledgement(forms.Form):
    alert = forms.Field(widget=forms.MultipleHiddenInput)

    def clean_alert(self) -> list[int]:
        an_id = forms.IntegerField(min_value=1, max_value=limits.LARGEST_ID)
        return [an_id.clean(text) for text in self.cleaned_data["alert"]]


@require_safe
def alert_list(request: HttpRequest) -> HttpResponse:
    access, form = access_of(request), Selection(request.GET)
    form.full_clean()
    chosen = form.cleaned_data
    campaign = campaign_or_404(request, chosen["campaign"]) if chosen.get("campaign") else None
    alerts = alerts_of(access)
    if campaign:
        alerts = alerts.filter(campaign=campaign)
    if chosen.get("kind"):
        alerts = alerts.filter(kind=chosen["kind"])
    page = Paginator(_in_order(alerts, closed=chosen["closed"]), PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "form": form,
        "chosen": chosen,
        "campaign": campaign,
        "page": page,
        "waiting": [
            alert
            for alert in page
            if not (alert.acknowledged_at or alert.closed_at)
            and access.allows(Level.MANAGE, alert.campaign.advertiser_id)
        ],
        "is_admin": access.allows_somewhere(Level.ADMIN),
    }
    return render(request, "alerts/list.html", context)


@require_POST
def acknowledge_alerts(request: HttpRequest) -> HttpResponse:
    access, form = access_of(request), Acknowledgement(request.POST)
    alerts = alerts_of(access).filter(pk__in=form.cleaned_data["alert"] if form.is_valid() else [])
    if not alerts.exists():
        raise Http404
    count = acknowledge(alerts, access=access)
    messages.success(
        request,
        f"Acknowledged {count} alert{pluralize(count)}." if count else "That was already acknowledged.",
    )
    back = request.POST.get("next", "")
    is_ours = back.startswith("/") and back.isprintable() and url_has_allowed_host_and_scheme(back, None)
    return redirect(back if is_ours else "alerts")


def _in_order(alerts: QuerySet[Alert], *, closed: bool) -> QuerySet[Alert]:
    if closed:
        return alerts.filter(closed_at__isnull=False).order_by("-closed_at", "-id")
    is_taken_on = Q(acknowledged_at__isnull=False)
    return alerts.filter(closed_at=None).order_by(Case(When(is_taken_on, then=1), default=0), SEVERITY, "-id")
