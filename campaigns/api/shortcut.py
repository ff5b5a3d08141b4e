"""Ad servers call each second, and most of an unchanged poll's cost would be work that only pages need."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponseBase
from django.template.response import SimpleTemplateResponse
from django.urls import resolve

from campaigns.api.auth import key_text
from campaigns.limits import POLLS, REPORTS


class ShortcutMiddleware:
    """Takes their requests straight to the view, past sessions, CSRF, messages and sign-in limits."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response
        self._routes = {path: resolve(path) for path in (*POLLS, *REPORTS)}

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        route = self._routes.get(request.path_info)
        if not route or key_text(request) is None:
            return self.get_response(request)
        request.get_host()  # it refuses one that is not allowed
        request.resolver_match = route
        response = route.func(request)
        if isinstance(response, SimpleTemplateResponse):
            response.render()
        response["Content-Length"] = len(response.content)
        return response
