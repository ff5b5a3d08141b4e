import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from django.http import HttpResponse
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from rest_framework.request import Request
from rest_framework.views import APIView

from campaigns.api.auth import access_of
from campaigns.models.request_counts import LATENCY_LIMITS_MS, SLOWER, RequestCount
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
        yield from _of_money(found)
        yield _by_label(
            "brandpacing_server_silence_seconds",
            "Since an ad server that has not left last polled.",
            "source",
            {source: silence.total_seconds() for source, silence in found.silences},
        )
        yield from _of_requests(found.requests)


def _of_money(found: Readings) -> Iterator[Metric]:
    labels = ["advertiser", "currency", "period"]
    spent = GaugeMetricFamily("brandpacing_spent", "Reported spend in the period.", labels=labels)
    planned = GaugeMetricFamily("brandpacing_planned_spend", "What the plan has spent by now.", labels=labels)
    budget = GaugeMetricFamily("brandpacing_budget", "What the period is meant to spend.", labels=labels)
    for pace in found.paces:
        whose = [str(pace.advertiser_id), pace.currency, "day" if pace.is_daily else "flight"]
        for family, amount in ((spent, pace.spent), (planned, pace.planned_spend), (budget, pace.budget)):
            family.add_metric(whose, float(amount))
    held = GaugeMetricFamily(
        "brandpacing_money_held",
        "May be spent, and is not reported.",
        labels=["advertiser", "currency", "day"],
    )
    for each in found.held:
        for day, amount in (("today", each.today), ("earlier", each.earlier)):
            held.add_metric([str(each.advertiser_id), each.currency, day], float(amount))
    yield from (spent, planned, budget, held)


def _of_requests(rows: Sequence[RequestCount]) -> Iterator[Metric]:
    answered = CounterMetricFamily(
        "brandpacing_requests", "Requests answered.", labels=["route", "method", "status"]
    )
    for labels, own in groupby(rows, lambda row: [row.route, row.method, str(row.status)]):
        answered.add_metric(labels, sum(row.count for row in own))
    latency = HistogramMetricFamily("brandpacing_request_seconds", "Time to answer.", labels=["route"])
    for route, own in groupby(rows, lambda row: row.route):
        counts = list(own)
        buckets = [
            (
                "+Inf" if limit == SLOWER else str(limit / 1000),
                float(sum(c.count for c in counts if c.within_ms <= limit)),
            )
            for limit in (*LATENCY_LIMITS_MS, SLOWER)
        ]
        latency.add_metric([route], buckets, sum(row.seconds for row in counts))
    yield from (answered, latency)


def _by_label(name: str, description: str, label: str, counts: Mapping[str, float]) -> Metric:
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
