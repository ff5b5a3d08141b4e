"""Refusals that come before any view: for a body's size, a full web process or a sender that has gone."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse

from campaigns import limits
from campaigns.api.errors import BUSY, error_response
from campaigns.api.senders import SenderGone, while_awaited
from campaigns.errors import Busy
from campaigns.models import waits
from campaigns.request_kinds import Kind, kind_of

_HUNG_UP = 499  # as nginx logs it


def refusal(request: HttpRequest, message: str, status: int) -> HttpResponse:
    if request.path_info.startswith("/api/"):
        response = error_response(message, status=status)
    else:
        response = HttpResponse(message, "text/plain", status)
    if status == 503:
        response["Retry-After"] = "1"
    return response


class BodyLimitMiddleware:
    """Refuses an oversized request by its declared length, before any of it is read or spooled to disk."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        declared = str(request.META.get("CONTENT_LENGTH") or "")
        if not declared and "HTTP_TRANSFER_ENCODING" in request.META:
            return refusal(request, "The chunked body could not be read. Send it with a Content-Length.", 411)
        most = limits.body_bytes(request.path_info)
        if not declared.isdecimal() or int(declared) <= most:
            return self.get_response(request)
        size = (
            "over the limit of"
            if "HTTP_TRANSFER_ENCODING" in request.META
            else f"{int(declared):,} bytes, and the limit is"
        )
        advice = (
            "Send smaller batches." if most == limits.BODY_BYTES else "Go back and choose a smaller file."
        )
        return refusal(request, f"The request is {size} {most:,}. {advice}", 413)


class Turnstile:
    """Lets a few requests in at once. The others wait while it moves, and are refused when it does not."""

    def __init__(self, *, patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._changed = threading.Condition()
        self._inside = 0
        self._moved_at = 0.0
        self._is_failing = False

    def enter(self) -> bool:
        with self._changed:
            while self._inside >= limits.TURNSTILE_THREADS:
                wait = self._moved_at + self._patience_seconds - time.monotonic()
                if wait <= 0:
                    return False
                self._changed.wait(wait)
            self._inside += 1
            if not self._is_failing or self._inside == 1:
                self._moved_at = time.monotonic()
            return True

    def leave(self, *, failed: bool) -> None:
        with self._changed:
            self._inside -= 1
            self._is_failing = failed
            if not failed:
                self._moved_at = time.monotonic()
            self._changed.notify()


class TurnstileMiddleware:
    """Soon tells those who are queued behind a lock. Polls and edits pass no turnstile, and all go in."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        long_work = Turnstile(patience_seconds=3)
        self._turnstiles = {
            Kind.DELIVERY: Turnstile(patience_seconds=1.5),
            Kind.REPORT: long_work,
            Kind.FILE: long_work,
            Kind.OTHER: Turnstile(patience_seconds=3),
        }

    def __call__(self, request: HttpRequest) -> HttpResponse:
        kind = kind_of(request.method or "", request.path_info)
        if not (turnstile := self._turnstiles.get(kind)):
            return self._respond(request, kind)
        if not turnstile.enter():
            return refusal(request, str(Busy()), 503)
        failed = True
        try:
            response = self._respond(request, kind)
            failed = response.status_code >= 500
            return response
        finally:
            turnstile.leave(failed=failed)

    def _respond(self, request: HttpRequest, kind: Kind) -> HttpResponse:
        # A write goes through all the same: it may be a pause, or spend that nobody will send again.
        only_reads = kind is Kind.POLL or request.method in ("GET", "HEAD")
        try:
            with while_awaited(request) if only_reads else nullcontext():
                return self.get_response(request)
        except SenderGone:
            return refusal(request, "The connection was closed before the answer was ready.", _HUNG_UP)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, OperationalError) and waits.is_lock_wait(error):
            return refusal(request, BUSY, 503)
        return None
