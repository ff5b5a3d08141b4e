from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.urls import include, path, re_path
from drf_spectacular.utils import extend_schema
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.exceptions import NotAuthenticated, NotFound
from rest_framework.request import Request
from rest_framework.routers import SimpleRouter
from rest_framework.views import APIView

from campaigns.api import (
    advertisers,
    alerts,
    bids,
    breakdowns,
    campaigns,
    catalog,
    creatives,
    decisions,
    estimates,
    experiments,
    health,
    late_bills,
    orders,
    reports,
    stats,
    what_if,
)


class SchemaViewer(SpectacularSwaggerSplitView):
    http_method_names = ["get", "head"]
    template_name = "api/docs.html"

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, NotAuthenticated):
            return redirect_to_login(self.request.get_full_path())
        return super().handle_exception(exc)


@extend_schema(exclude=True)
class NoSuchRoute(APIView):
    def http_method_not_allowed(self, request: Request, *args: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        raise NotFound("There is no such route. Routes end with a slash, and /api/docs/ lists them.")


router = SimpleRouter()
router.register("advertisers", advertisers.AdvertiserViewSet, "advertiser")
router.register("campaigns", campaigns.CampaignViewSet, "campaign")
router.register("creatives", creatives.CreativeViewSet, "creative")
router.register("orders", orders.OrderViewSet, "order")

campaign_parts = [
    path("breakdown/", breakdowns.CampaignBreakdownView.as_view(), name="campaign-breakdown"),
    path("changes/", campaigns.ChangeList.as_view(), name="campaign-changes"),
    path("decisions/", decisions.DecisionList.as_view(), name="campaign-decisions"),
    path("health/", health.HealthView.as_view(), name="campaign-health"),
    path("landscape/", decisions.LandscapeView.as_view(), name="campaign-landscape"),
    path("stats/", stats.StatList.as_view(), name="campaign-stats"),
    path("targeting/", creatives.TargetingView.as_view(), name="campaign-targeting"),
    path("what-if/", what_if.WhatIfView.as_view(), name="campaign-what-if"),
]

version_1 = [
    path("bids/", bids.BidsView.as_view(), name="bids"),
    path("bids/changes/", bids.BidChangesView.as_view(), name="bid-changes"),
    path("allowances/", bids.AllowancesView.as_view(), name="allowances"),
    path("late-bills/", late_bills.LateBillsView.as_view(), name="late-bills"),
    path("breakdowns/", breakdowns.BreakdownsView.as_view(), name="breakdowns"),
    path("catalog/", catalog.CatalogView.as_view(), name="catalog"),
    path("catalog/versions/", catalog.CatalogVersionsView.as_view(), name="catalog-versions"),
    path("stats/", stats.StatsView.as_view(), name="stats"),
    path("estimates/", estimates.EstimateView.as_view(), name="estimates"),
    path("reports/", reports.ReportView.as_view(), name="reports"),
    path("campaigns/<int:id>/", include(campaign_parts)),
    *router.urls,
    *alerts.urlpatterns,
    *experiments.urlpatterns,
]

app_name = "api"
urlpatterns = [
    path("v1/", include(version_1)),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SchemaViewer.as_view(url_name="api:schema"), name="docs"),
    re_path(r"^v1/", NoSuchRoute.as_view(), name="no-such-route"),
]
