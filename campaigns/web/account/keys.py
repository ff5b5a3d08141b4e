from datetime import timedelta

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from campaigns.models import Scope
from campaigns.selectors import settings
from campaigns.services.keys import create_key, revoke_key
from campaigns.web.account.common import AdvertiserForm, page_of, settings_page
from campaigns.web.sends import mark_carried_out
from campaigns.web.shortcuts import access_of, refusals_into, reporting


class KeyForm(AdvertiserForm):
    may_be_for_all = True
    name = forms.CharField(max_length=200, help_text="What will use it. The change history shows this name.")
    scope = forms.ChoiceField(
        choices=Scope.choices,
        initial=Scope.SERVE,
        help_text="Read looks. Serve, for ad servers, also reports stats. Manage also changes campaigns.",
    )
    days = forms.IntegerField(
        label="Expires after",
        required=False,
        min_value=1,
        max_value=3650,
        help_text="Empty for never. An ad server stops bidding when its key expires.",
    )


@settings_page
def key_list(request: HttpRequest) -> HttpResponse:
    access, now = access_of(request), timezone.now()
    form, made = KeyForm(request.POST, access=access), {}
    if form.is_valid():
        days = form.cleaned_data.pop("days")
        expires_at = now + timedelta(days=days) if days else None
        with refusals_into(form):
            key, text = create_key(access=access, expires_at=expires_at, **form.cleaned_data)
            form, made = KeyForm(None, access=access), {"new_key": key, "secret": text}
            mark_carried_out(request)
    context = {"form": form, "page": page_of(request, settings.keys(access)), "now": now}
    return render(request, "account/keys.html", context | made)


@require_POST
def revoke(request: HttpRequest, pk: int) -> HttpResponse:
    key = get_object_or_404(settings.keys(access_of(request)), pk=pk)
    with reporting(request, f"The {key} is revoked."):
        revoke_key(key, access=access_of(request))
    return redirect("keys")
