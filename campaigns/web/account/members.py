from typing import cast

from django import forms
from django.contrib.auth.models import User
from django.core.mail import send_mail
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.urls import reverse
from django.views.decorators.http import require_POST

from campaigns.models import Role
from campaigns.models.accounts import Invitation
from campaigns.selectors import settings
from campaigns.selectors.access import Level, access_of_user
from campaigns.services import members
from campaigns.services.mail import can_send_mail, inert, site_link
from campaigns.web.account.common import AdvertiserForm, page_of, settings_page
from campaigns.web.seen import check_seen
from campaigns.web.sends import mark_carried_out
from campaigns.web.shortcuts import access_of, refusals_into, reporting


class InvitationForm(AdvertiserForm):
    role = forms.ChoiceField(
        choices=Role.choices,
        help_text="A viewer looks. A manager also changes campaigns. An admin also changes these settings.",
    )
    email = forms.EmailField(
        label="Email (optional)", required=False, max_length=254, help_text="To send the link there too."
    )


@settings_page
def member_list(request: HttpRequest) -> HttpResponse:
    access = access_of(request)
    form, made = InvitationForm(request.POST, access=access), {}
    if form.is_valid():
        with refusals_into(form):
            invitation, token = members.invite(by=cast(User, request.user), **form.cleaned_data)
            link = site_link(reverse("join", args=[token]))
            made = {"invitation": invitation, "link": link, "is_mailed": _mail(invitation, link)}
            form = InvitationForm(None, access=access)
            mark_carried_out(request)
    context = {
        "form": form,
        "page": page_of(request, settings.members(access)),
        "invitations": settings.invitations(access),
        "roles": Role.choices,
        "can_send_mail": can_send_mail(),
    }
    return render(request, "account/members.html", context | made)


@require_POST
def change_role(request: HttpRequest, pk: int) -> HttpResponse:
    membership = get_object_or_404(settings.members(access_of(request)), pk=pk)
    with reporting(request, f"The role of {membership.user} is saved."):
        check_seen(request, membership)
        members.change_role(membership, access=access_of(request), role=request.POST.get("role", ""))
    return _back(request)


@require_POST
def remove_member(request: HttpRequest, pk: int) -> HttpResponse:
    membership = get_object_or_404(settings.members(access_of(request)), pk=pk)
    with reporting(request, f"{membership.user} is removed. Revoke any API keys that they know."):
        check_seen(request, membership)
        members.remove_member(membership, access=access_of(request))
    return _back(request)


@require_POST
def withdraw_invitation(request: HttpRequest, pk: int) -> HttpResponse:
    invitation = get_object_or_404(settings.invitations(access_of(request)), pk=pk)
    with reporting(request, "The invitation is withdrawn."):
        members.withdraw_invitation(invitation, access=access_of(request))
    return redirect("settings")


def _back(request: HttpRequest) -> HttpResponse:
    is_still_admin = access_of_user(cast(User, request.user)).allows_somewhere(Level.ADMIN)
    return redirect("settings" if is_still_admin else "portfolio")


def _mail(invitation: Invitation, link: str) -> bool:
    if not (invitation.email and can_send_mail()):
        return False
    context = {
        "sender": inert(invitation.invited_by.get_username()),
        "advertiser": inert(invitation.advertiser.name),
        "role": invitation.role,
        "link": link,
    }
    body = render_to_string("account/invitation_email.txt", context)
    return bool(send_mail("An invitation to brandpacing", body, None, [invitation.email], fail_silently=True))
