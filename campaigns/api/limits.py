"""Refusals that come before any view: a body that is too large, and a web process that is full."""

import threading
import time
from collections.abc import Callable

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse

from campaigns import limits
from campaigns.api.errors import BUSY, error_response
from campaigns.models import waits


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


class Lane:
    """Lets a few requests in at once. The others wait while it moves, and are refused when it does not."""

    def __init__(self, *, patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._changed = threading.Condition()
        self._inside = 0
        self._moved_at = 0.0
        self._is_failing = False

    def enter(self) -> bool:
        with self._changed:
            while self._inside >= limits.THREADS_IN_LANE:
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


class LaneMiddleware:
    """Reports have one lane and pages and edits another, so that those queued behind a lock are soon told."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self._reports, self._others = Lane(patience_seconds=1.5), Lane(patience_seconds=3)

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.path_info in limits.POLLS:
            return self.get_response(request)
        lane = self._reports if request.path_info in limits.REPORTS else self._others
        if not lane.enter():
            return refusal(request, "The service is busy, and did nothing. Try again in a moment.", 503)
        failed = True
        try:
            response = self.get_response(request)
            failed = response.status_code >= 500
            return response
        finally:
            lane.leave(failed=failed)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, OperationalError) and waits.is_lock_wait(error):
            return refusal(request, BUSY, 503)
        return None
