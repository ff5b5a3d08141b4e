"""The page that an invitation's link opens."""

from django import forms
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import UserCreationForm, UsernameField
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from campaigns.services.members import accept_invitation, find_invitation
from campaigns.web.shortcuts import refusals_into


class NewLoginForm(UserCreationForm):
    class Meta:
        model = User
        field_classes = {"username": UsernameField}
        fields = ("username", "email")
        labels = {"email": "Email (optional)"}
        help_texts = {
            "username": "Letters, digits and @ . + - _",
            "email": "Where a password reset link is sent.",
        }


@login_not_required
@never_cache
@sensitive_post_parameters()
@require_http_methods(["GET", "HEAD", "POST"])
def join(request: HttpRequest, token: str) -> HttpResponse:
    invitation = find_invitation(token)
    if not invitation:
        return render(request, "account/join_spent.html", status=404)
    data = request.POST if request.method == "POST" else None
    known = request.user if isinstance(request.user, User) else None
    form = forms.Form(data) if known else NewLoginForm(data, initial={"email": invitation.email})
    if form.is_valid():
        user = form.save(commit=False) if isinstance(form, NewLoginForm) else known
        assert user
        with refusals_into(form):
            accept_invitation(invitation, user=user)
            login(request, user, "django.contrib.auth.backends.ModelBackend")
            messages.success(request, f"You have joined {invitation.advertiser}.")
            return redirect("portfolio")
    return render(request, "account/join.html", {"form": form, "invitation": invitation})
