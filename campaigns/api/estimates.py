from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns.api.auth import access_of
from campaigns.api.campaigns import CampaignSerializer, new_settings
from campaigns.api.fields import MomentField, MoneyField
from campaigns.api.health import LikelyCountSerializer, LikelyMoneySerializer
from campaigns.errors import Problem, Refused
from campaigns.models import Campaign
from campaigns.selectors.access import Level
from campaigns.selectors.estimates import Estimate, estimate_of
from campaigns.selectors.siblings import siblings_of
from campaigns.services.campaign_rules import campaign_problems


class PlannedCampaignSerializer(CampaignSerializer):
    name = serializers.CharField(max_length=200, default="Estimate")
    like = serializers.IntegerField(
        required=False,
        allow_null=True,
        min_value=1,
        help_text="A campaign of the same advertiser and objective, whose market to assume.",
    )

    class Meta(CampaignSerializer.Meta):
        fields = [*CampaignSerializer.Meta.fields, "like"]


class BudgetStepSerializer(serializers.Serializer):
    budget = MoneyField()
    spend = MoneyField()
    conversions = serializers.FloatField()
    cost = MoneyField(allow_null=True)


class AdviceSerializer(serializers.Serializer):
    setting = serializers.CharField()
    value = MoneyField(help_text="One that can work.")
    text = serializers.CharField()


class EstimateSerializer(serializers.Serializer):
    starts_at = MomentField(source="scope.starts_at")
    ends_at = MomentField(
        source="scope.ends_at", help_text="Of the flight, of its order's segment, or of its first whole week."
    )
    spend = MoneyField(allow_null=True)
    conversions = serializers.FloatField(allow_null=True)
    cost = MoneyField(allow_null=True)
    likely_spend = LikelyMoneySerializer(allow_null=True)
    likely_conversions = LikelyCountSerializer(allow_null=True)
    limited_by = serializers.ChoiceField(
        ["budget", "goal", "cost_cap", "max_bid", "traffic"], allow_null=True
    )
    basis = serializers.CharField(
        help_text="`siblings`, its own `curves`, or `none`: then the figures are null."
    )
    rests_on = serializers.SerializerMethodField(help_text="The campaigns whose stats were used.")
    extrapolated = serializers.BooleanField(help_text="Its bid lies outside those observed.")
    budgets = BudgetStepSerializer(many=True, help_text="What a smaller or a larger budget buys.")
    warnings = AdviceSerializer(many=True, help_text="Settings that cannot work.")

    def get_rests_on(self, estimate: Estimate) -> list[int]:
        return [source.id for source in estimate.rests_on]


class EstimateView(APIView):
    @extend_schema(request=PlannedCampaignSerializer, responses=EstimateSerializer)
    def post(self, request: Request) -> Response:
        """What a campaign with these settings would spend and win. Nothing is stored."""
        access, now = access_of(request), timezone.now()
        values: dict[str, Any] = PlannedCampaignSerializer(data=request.data).checked()
        like_id, like = values.pop("like", None), None
        campaign = Campaign(**new_settings(access, values) | {"external_id": ""})
        access.require(Level.MANAGE, campaign.advertiser_id)
        if problems := campaign_problems([campaign]):
            raise Refused([Problem(each.message, each.field) for each in problems])
        if like_id and not (like := siblings_of(campaign).filter(pk=like_id).first()):
            raise Refused([Problem("The advertiser has no such campaign with this objective.", "like")])
        if not (estimate := estimate_of(campaign, now=now, like=like)):
            raise Refused([Problem("The flight, or its order, has no time left to estimate.", "ends_at")])
        return Response(EstimateSerializer(estimate).data)
