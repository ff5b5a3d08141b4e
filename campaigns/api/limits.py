from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from campaigns import limits
from campaigns.api.errors import error_response


class BodyLimitMiddleware:
    """Refuses an oversized request by its declared length, before any of it is read or spooled to disk."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        declared = str(request.META.get("CONTENT_LENGTH") or 0)
        is_api = request.path_info.startswith("/api/")
        most = limits.BODY_BYTES if is_api else limits.FORM_BYTES
        if not declared.isdecimal() or int(declared) <= most:
            return self.get_response(request)
        message = f"The request is {int(declared):,} bytes, and the limit is {most:,}."
        if is_api:
            return error_response(f"{message} Send smaller batches.", status=413)
        return HttpResponse(f"{message} Go back and choose a smaller file.", "text/plain", 413)
