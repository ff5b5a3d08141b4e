from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from campaigns.models.alerts import AlertKind
from campaigns.selectors import settings
from campaigns.services import notifications
from campaigns.services.mail import can_send_mail
from campaigns.web.account.common import AdvertiserForm, page_of, settings_page
from campaigns.web.seen import check_seen
from campaigns.web.sends import mark_carried_out
from campaigns.web.shortcuts import access_of, refusals_into, reporting


class DestinationForm(AdvertiserForm):
    may_be_for_all = True
    address = forms.CharField(
        label="Email address or webhook URL",
        max_length=2000,
        help_text="A Slack incoming webhook works as it is.",
    )


@settings_page
def destination_list(request: HttpRequest) -> HttpResponse:
    access = access_of(request)
    form, made = DestinationForm(request.POST, access=access), {}
    if form.is_valid():
        with refusals_into(form):
            made = {"added": notifications.add_destination(access=access, **form.cleaned_data)}
            form = DestinationForm(None, access=access)
            mark_carried_out(request)
    page = page_of(request, settings.destinations(access))
    context = {
        "form": form,
        "page": page,
        "kinds": AlertKind.choices,
        "is_sending": any(m.due_at and not m.attempts for destination in page for m in destination.recent),
        "can_send_mail": can_send_mail(),
    }
    return render(request, "account/destinations.html", context | made)


@require_POST
def send_test(request: HttpRequest, pk: int) -> HttpResponse:
    destination = get_object_or_404(settings.destinations(access_of(request)), pk=pk)
    with reporting(request, f"A test is on its way to {destination}."):
        notifications.send_test(destination, access=access_of(request))
    return redirect("destinations")


@require_POST
def choose_kinds(request: HttpRequest, pk: int) -> HttpResponse:
    destination = get_object_or_404(settings.destinations(access_of(request)), pk=pk)
    with reporting(request, f"Saved the kinds of alert for {destination}."):
        check_seen(request, destination)
        notifications.choose_kinds(
            destination, access=access_of(request), kinds=request.POST.getlist("kinds")
        )
    return redirect("destinations")


@require_POST
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    destination = get_object_or_404(settings.destinations(access_of(request)), pk=pk)
    with reporting(request, f"Alerts no longer go to {destination}."):
        check_seen(request, destination)
        notifications.remove_destination(destination, access=access_of(request))
    return redirect("destinations")
