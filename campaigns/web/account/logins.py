"""A person's own login: its email address, and getting a new password. The rest is Django's."""

import logging
from collections.abc import Iterator
from typing import Any, cast

from django import forms
from django.contrib import messages
from django.contrib.auth import views as auth
from django.contrib.auth.forms import PasswordResetForm
from django.contrib.auth.models import User
from django.contrib.messages.views import SuccessMessageMixin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse_lazy
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from campaigns.services.logins import change_email, claim_reset_mail, release_reset_mail, unlock
from campaigns.services.mail import can_send_mail, site_link
from campaigns.web.seen import EditForm

logger = logging.getLogger(__name__)


class ThrottledResetForm(PasswordResetForm):
    def get_users(self, email: str) -> Iterator[User]:
        """Without a mail server the link would be written to the log, for anyone who can read that."""
        if can_send_mail():
            yield from filter(claim_reset_mail, super().get_users(email))

    def send_mail(self, subject_template: str, body_template: str, context: Any, *_: Any, **__: Any) -> None:  # type: ignore[override]
        """Django's own hides a failure, which would leave the user waiting for a mail that never left."""
        user = context["user"]
        subject = render_to_string(subject_template, context).strip()
        try:
            user.email_user(subject, render_to_string(body_template, context))
        except Exception:  # each mail backend has errors of its own
            logger.exception("Could not mail a reset link to user %s", user.pk)
            release_reset_mail(user)


class ResetView(auth.PasswordResetView):
    form_class = ThrottledResetForm
    extra_context = {"can_send_mail": can_send_mail}
    email_template_name = "registration/password_reset_email.txt"

    def form_valid(self, form: Any) -> HttpResponse:
        self.extra_email_context = {"site": site_link("")}
        return super().form_valid(form)


class ResetConfirmView(SuccessMessageMixin, auth.PasswordResetConfirmView):
    success_url = reverse_lazy("login")
    success_message = "Your password is set. Log in with it."

    def form_valid(self, form: Any) -> HttpResponse:
        unlock(form.user)
        return super().form_valid(form)


class ChangePasswordView(SuccessMessageMixin, auth.PasswordChangeView):
    success_url = reverse_lazy("account")
    success_message = "Your password is changed, and your other sessions are logged out."


class EmailForm(EditForm):
    noun = "login"
    email = forms.EmailField(required=False, max_length=254, help_text="Where a password reset link is sent.")
    password = forms.CharField(
        label="Your password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
        help_text="Whoever controls this address can take over your login.",
    )

    def __init__(self, data: Any, *, user: User) -> None:
        super().__init__(data, initial={"email": user.email})
        self.user = user
        self.catch_up()

    def clean_password(self) -> None:
        if not self.user.check_password(self.cleaned_data["password"]):
            raise forms.ValidationError("That is not your password.")


@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
def account(request: HttpRequest) -> HttpResponse:
    user = cast(User, request.user)
    form = EmailForm(request.POST or None, user=user)
    if form.is_valid():
        change_email(user, email=form.cleaned_data["email"])
        messages.success(request, "Your email address is saved.")
        return redirect("account")
    memberships = user.memberships.select_related("advertiser").order_by("advertiser__name")
    return render(request, "account/account.html", {"form": form, "memberships": memberships})
