from typing import Any

from django.contrib.auth.models import AnonymousUser, User
from django.http import HttpRequest
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from campaigns.models import ApiKey
from campaigns.selectors.access import Access, Level, access_of_key, access_of_user
from campaigns.services.keys import BadKey, use_key

KEY_NAME = "brandpacing.key_name"  # in a request's META, for the log of refusals


def key_text(request: HttpRequest) -> str | None:
    scheme, _, text = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
    return text.strip() if scheme.lower() == "bearer" else None


class KeyAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[AnonymousUser, ApiKey] | None:
        if (text := key_text(request)) is None:
            return None
        try:
            key = use_key(text)
        except BadKey as error:
            request.META[KEY_NAME] = error.key_name
            raise AuthenticationFailed(str(error)) from None
        request.META[KEY_NAME] = key.name
        return AnonymousUser(), key

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


def access_of(request: Request) -> Access:
    if isinstance(request.auth, ApiKey):
        return access_of_key(request.auth)
    return access_of_user(request.user) if isinstance(request.user, User) else Access(actor="nobody")


class HasAccess(BasePermission):
    """The first gate. Each queryset and service then holds the caller to their own advertisers."""

    def has_permission(self, request: Request, view: Any) -> bool:
        if not request.successful_authenticator:
            return False
        if request.method in SAFE_METHODS or not hasattr(view, str(request.method).lower()):
            return True
        level = getattr(view, "write_level", Level.MANAGE)
        self.message = f"This needs {level.name.lower()} access."
        return access_of(request).allows_somewhere(level)
