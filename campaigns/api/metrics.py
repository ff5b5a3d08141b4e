import math
from collections.abc import Iterator
from dataclasses import dataclass

from django.http import HttpResponse
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from rest_framework.request import Request
from rest_framework.views import APIView

from campaigns.api.auth import access_of
from campaigns.selectors.metrics import Readings, readings


@dataclass
class _Collector:
    readings: Readings

    def collect(self) -> Iterator[Metric]:
        found = self.readings
        yield GaugeMetricFamily(
            "brandpacing_tick_age_seconds",
            "Since the pacing loop last finished a tick. +Inf if it never has.",
            math.inf if found.tick_age is None else found.tick_age.total_seconds(),
        )
        yield GaugeMetricFamily(
            "brandpacing_cycle_lag_seconds",
            "How long the most overdue campaign has waited for its decision.",
            found.cycle_lag.total_seconds(),
        )
        yield CounterMetricFamily(
            "brandpacing_stats_ingested", "Interval stats created or corrected.", found.stats_stored
        )
        yield _by_label("brandpacing_campaigns", "Campaigns, by health.", "health", found.campaigns_by_health)
        yield GaugeMetricFamily(
            "brandpacing_needing_attention", "Campaigns that need attention.", found.needing_attention
        )
        yield _by_label("brandpacing_open_alerts", "Open alerts, by kind.", "kind", found.open_alerts_by_kind)
        yield GaugeMetricFamily(
            "brandpacing_failing_notifications",
            "Alert messages that could not be sent and are being retried.",
            found.failing_notifications,
        )


def _by_label(name: str, description: str, label: str, counts: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(name, description, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family


@extend_schema(exclude=True)
class MetricsView(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> tuple:
        """Scrapers do not ask for JSON, which only a refusal is written in."""
        return super().perform_content_negotiation(request, force=True)

    def get(self, request: Request) -> HttpResponse:
        text = generate_latest(_Collector(readings(access_of(request), now=timezone.now())))
        return HttpResponse(text, "text/plain; version=0.0.4; charset=utf-8")
