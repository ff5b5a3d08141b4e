"""For load balancers and monitoring."""

from collections.abc import Callable

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.urls import path
from django.utils import timezone
from django.views.decorators.http import require_safe

from campaigns.api.metrics import MetricsView
from campaigns.selectors.heartbeat import has_stalled, tick_age


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


@login_not_required
@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Stalled pacing is reported but does not fail the probe: stats must still be taken in."""
    try:
        age, is_stalled = tick_age(now=timezone.now()), has_stalled(now=timezone.now())
    except DatabaseError:
        return JsonResponse({"status": "the database does not answer, or is not migrated"}, status=503)
    return JsonResponse(
        {
            "status": "ok",
            "pacing": "stalled" if is_stalled else "running",
            "tick_age_seconds": None if age is None else age.total_seconds(),
        }
    )


class ProbeMiddleware:
    """Probes come from inside, by any address and past the TLS proxy, so nothing checks their Host."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        probes = {"/healthz": healthz, "/readyz": readyz} if request.method in ("GET", "HEAD") else {}
        return probes.get(request.path_info, self.get_response)(request)


urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("readyz", readyz, name="readyz"),
    path("metrics", MetricsView.as_view(), name="metrics"),
]
