"""Who a request is from, for login throttling. Behind a proxy, every connection is from the proxy."""

from ipaddress import ip_address

from django.conf import settings
from django.http import HttpRequest


def client_address(request: HttpRequest) -> str | None:
    """Each proxy appends its caller to X-Forwarded-For. Anything before those is the client's to forge."""
    forwarded = request.headers.get("X-Forwarded-For", "").split(",")
    if 0 < settings.PROXY_COUNT <= len(forwarded):
        try:
            return str(ip_address(forwarded[-settings.PROXY_COUNT].strip().partition("%")[0]))
        except ValueError:
            pass
    return request.META.get("REMOTE_ADDR") or None
