"""Counts every request for the metrics, and logs each one that the API refuses."""

import gzip
import json
import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPMethod, HTTPStatus

from django.core.exceptions import SuspiciousOperation
from django.http import HttpRequest, HttpResponseBase
from django.urls import Resolver404, resolve

from brandpacing.proxies import client_address
from campaigns.api.auth import KEY_NAME
from campaigns.api.codec import BODY
from campaigns.services.request_counts import tally

logger = logging.getLogger("campaigns.refusals")

_REFUSAL = (
    "Refused %(method)s %(path)r with %(status)d: %(reason)r. Key %(key)r, source %(source)r, at %(address)s"
)
_OTHER = "other"
_SOURCE = re.compile(rb'"source"\s*:\s*("(?:[^"\\]|\\.){0,600}")')
_UNREAD_BYTES = 65_536  # that are searched for the source, of a body that was refused unread
_LONGEST_TEXT = 300
_IS_LOGGED = "brandpacing.is_logged"


class ObservingMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response
        logging.getLogger("django.request").addFilter(_is_news)

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        began = time.perf_counter()
        response = self.get_response(request)
        status = response.status_code
        tally.count(
            route=_route(request),
            method=str(request.method) if request.method in HTTPMethod.__members__ else _OTHER,
            status=status,
            seconds=time.perf_counter() - began,
        )
        if status >= HTTPStatus.BAD_REQUEST and request.path_info.startswith(("/api/", "/metrics")):
            _log_refusal(request, response)
        return response


def _route(request: HttpRequest) -> str:
    """A request that was refused before any view has not been resolved."""
    try:
        return (request.resolver_match or resolve(request.path_info)).view_name
    except Resolver404:
        return _OTHER


def _log_refusal(request: HttpRequest, response: HttpResponseBase) -> None:
    facts = {
        "method": request.method,
        "path": request.path[:_LONGEST_TEXT],
        "status": response.status_code,
        "key": request.META.get(KEY_NAME),
        "source": _source(request, response),
        "address": client_address(request),
        "reason": _reason(response)[:_LONGEST_TEXT],
    }
    logger.warning(_REFUSAL, facts, extra=facts)
    request.META[_IS_LOGGED] = True


def _reason(response: HttpResponseBase) -> str:
    with suppress(AttributeError, OSError, ValueError, KeyError):
        content = response.content  # type: ignore[attr-defined]
        return json.loads(gzip.decompress(content) if response.has_header("Content-Encoding") else content)[
            "message"
        ]
    return response.reason_phrase


def _source(request: HttpRequest, response: HttpResponseBase) -> str | None:
    """The ad server's name, from the address or else the first in the body."""
    with suppress(OSError, ValueError, SuspiciousOperation):
        if source := request.GET.get("source"):
            return source[:_LONGEST_TEXT]
        body = request.META.get(BODY, b"")
        if not body and response.status_code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            body = request.read(_UNREAD_BYTES)
        if found := _SOURCE.search(body):
            return json.loads(found[1])[:_LONGEST_TEXT]
    return None


def _is_news(record: logging.LogRecord) -> bool:
    """Django would add a second line, with only the path."""
    return _IS_LOGGED not in getattr(getattr(record, "request", None), "META", ())
