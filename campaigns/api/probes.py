"""For load balancers and monitoring."""

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse
from django.urls import path
from django.utils import timezone
from django.views.decorators.http import require_safe

from campaigns.api.metrics import MetricsView
from campaigns.selectors.heartbeat import is_stalled, tick_age


@login_not_required
@require_safe
def healthz(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


@login_not_required
@require_safe
def readyz(request: HttpRequest) -> JsonResponse:
    """Stalled pacing is reported but does not fail the probe: stats must still be taken in."""
    try:
        age = tick_age(now=timezone.now())
    except DatabaseError:
        return JsonResponse({"status": "the database does not answer, or is not migrated"}, status=503)
    return JsonResponse(
        {
            "status": "ok",
            "pacing": "stalled" if is_stalled(age) else "running",
            "tick_age_seconds": None if age is None else age.total_seconds(),
        }
    )


urlpatterns = [
    path("healthz", healthz, name="healthz"),
    path("readyz", readyz, name="readyz"),
    path("metrics", MetricsView.as_view(), name="metrics"),
]
