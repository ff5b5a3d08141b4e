import math
from typing import Any

import django_filters
from django.db.models import QuerySet
from django.http import Http404
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns.api.fields import MomentField, MoneyField, StrictModelSerializer
from campaigns.api.filters import IdFilter, MomentFilter
from campaigns.api.views import CampaignPartView, HistoryView
from campaigns.models import Decision
from campaigns.selectors.causes import what_changed
from campaigns.selectors.decisions import Points, curves_of, explain, latest_decision
from campaigns.selectors.history import History


class DecisionSerializer(StrictModelSerializer):
    conversions = serializers.FloatField()
    explanation = serializers.SerializerMethodField()
    what_changed = serializers.CharField(read_only=True, help_text="Since the decision before.")

    class Meta:
        model = Decision
        exclude = ["landscape", "intervals", "solved_level"]

    def get_explanation(self, decision: Decision) -> str:
        return explain(decision, self.context["campaign"])


class DecisionFilter(django_filters.FilterSet):
    since = MomentFilter("cycle_start", lookup_expr="gte")
    until = MomentFilter("cycle_start", lookup_expr="lt")
    arm = IdFilter(help_text="An experiment arm's decisions, in place of the campaign's own.")


class DecisionList(HistoryView):
    serializer_class = DecisionSerializer
    filterset_class = DecisionFilter
    ordering = ("-cycle_start",)

    def get_queryset(self) -> QuerySet[Decision]:
        return self.campaign.decisions.all()

    def filter_queryset(self, queryset: Any) -> Any:
        decisions = super().filter_queryset(queryset)
        return decisions if self.request.query_params.get("arm") else decisions.filter(arm=None)

    def paginate_queryset(self, queryset: Any) -> Any:
        page = super().paginate_queryset(queryset) or []
        changes = what_changed(page, self.campaign)
        for decision in page:
            decision.what_changed = changes[decision.pk]
        return page

    def get(self, request: Request, id: str) -> Response:
        """Each decision with its inputs and its reason, newest first."""
        return self.list(request)


class PointSerializer(serializers.Serializer):
    bid = MoneyField()
    spend = MoneyField(help_text="f: per 1,000 auctions entered.")
    conversions = serializers.FloatField(help_text="g: per 1,000 auctions entered.")
    cost = MoneyField(allow_null=True, help_text="h: per conversion.")


class ObservedPointSerializer(PointSerializer):
    auctions = serializers.FloatField(help_text="The point's weight in the fit.")


class LandscapeSerializer(serializers.Serializer):
    decision = serializers.IntegerField()
    cycle_start = MomentField()
    bid = MoneyField()
    target_spend = MoneyField(allow_null=True, help_text="Per 1,000 auctions entered.")
    adjusted_cap = MoneyField(allow_null=True)
    fitted = PointSerializer(many=True)
    observed = ObservedPointSerializer(many=True)


class LandscapeQuery(serializers.Serializer):
    decision = serializers.IntegerField(required=False)


class LandscapeView(CampaignPartView):
    serializer_class = LandscapeSerializer

    @extend_schema(parameters=[OpenApiParameter("decision", int, description="The latest, if left out.")])
    def get(self, request: Request, id: str) -> Response:
        """The curves as they were fitted for a decision. Both lists are empty until something is observed."""
        query = LandscapeQuery(data=request.query_params)
        query.is_valid(raise_exception=True)
        if "decision" in query.validated_data:
            decisions = History.of(Decision, [self.campaign.pk])
            decision = decisions.filter(id=query.validated_data["decision"]).first()
        else:
            decision = latest_decision(self.campaign)
        if not decision:
            raise Http404
        curves = curves_of(decision)
        weighted = zip(_rows(curves.observed), curves.observed_auctions, strict=True)
        landscape = {
            "decision": decision.pk,
            "cycle_start": decision.cycle_start,
            "bid": decision.bid,
            "target_spend": curves.target_spend,
            "adjusted_cap": decision.adjusted_cap,
            "fitted": _rows(curves.fitted),
            "observed": [row | {"auctions": auctions} for row, auctions in weighted],
        }
        return Response(LandscapeSerializer(landscape).data)


def _rows(points: Points) -> list[dict[str, Any]]:
    return [
        {
            "bid": bid,
            "spend": spend,
            "conversions": conversions,
            "cost": cost if math.isfinite(cost) else None,
        }
        for bid, spend, conversions, cost in zip(
            points.bid, points.spend, points.conversions, points.cost, strict=True
        )
    ]
