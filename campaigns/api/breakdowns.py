from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.codec import converted
from campaigns.api.errors import refuse_long_batch
from campaigns.api.fields import MoneyField, StrictSerializer
from campaigns.api.idempotency import once_per_key
from campaigns.api.reports import DaysSerializer
from campaigns.api.schema import IDEMPOTENCY_KEY, reference
from campaigns.api.views import CampaignPartView
from campaigns.errors import Problem, Refused
from campaigns.selectors.access import Level
from campaigns.selectors.breakdowns import USUAL_DAYS, purchases_of
from campaigns.services.breakdowns import Bought, add_breakdowns

_BATCH = {"type": "array", "items": reference(Bought), "maxItems": limits.BATCH_ROWS}


class BreakdownsView(APIView):
    write_level = Level.SERVE

    @extend_schema(request={"application/json": _BATCH}, responses={201: {"type": "object"}})
    @once_per_key
    def post(self, request: Request) -> Response:
        """Add what was bought by site and creative. It needs an Idempotency-Key. No budget counts it."""
        refuse_long_batch(request.data)
        rows = converted(request.data, list[Bought])
        if not request.headers.get(IDEMPOTENCY_KEY):
            raise Refused(
                [Problem("Send this header, so that a repeat is not added twice.", IDEMPOTENCY_KEY)]
            )
        add_breakdowns(rows, access=access_of(request), now=timezone.now())
        return Response({}, status.HTTP_201_CREATED)


class BreakdownQuery(StrictSerializer):
    since = serializers.DateField(required=False, help_text=f"With no dates: its latest {USUAL_DAYS} days.")
    until = serializers.DateField(required=False, help_text="The last day, which is included.")


class LineSerializer(serializers.Serializer):
    name = serializers.CharField(allow_null=True, help_text="Null for the rest, and for the total.")
    spend = MoneyField(source="figures.spend")
    auctions = serializers.IntegerField(source="figures.auctions")
    impressions = serializers.IntegerField(source="figures.impressions")
    views = serializers.FloatField(source="figures.views", allow_null=True)
    cpm = MoneyField(source="figures.cpm", allow_null=True)
    cpv = MoneyField(source="figures.cpv", allow_null=True)
    win_rate = serializers.FloatField(source="figures.win_rate", allow_null=True)
    saved = MoneyField(help_text="How much more the same wins would have cost at the full bid.")


class SiteLineSerializer(LineSerializer):
    is_blocked = serializers.BooleanField()


class CreativeLineSerializer(LineSerializer):
    id = serializers.IntegerField(source="creative_id", allow_null=True, help_text="If it is kept here.")


class BreakdownSerializer(serializers.Serializer):
    days = DaysSerializer()
    sites = SiteLineSerializer(many=True)
    creatives = CreativeLineSerializer(many=True)
    total = LineSerializer()
    spend_in_stats = MoneyField(help_text="What these days spent. The total has only what was broken down.")


class CampaignBreakdownView(CampaignPartView):
    pagination_class = None
    filter_backends = []

    @extend_schema(parameters=[BreakdownQuery], responses=BreakdownSerializer)
    def get(self, request: Request, id: str) -> Response:
        """Where it bought: the sites and the creatives that spent most, each followed by the rest."""
        campaign, query = self.campaign, BreakdownQuery(data=request.query_params).checked()
        found = purchases_of(campaign, since=query.get("since"), until=query.get("until"), now=timezone.now())
        return Response(BreakdownSerializer(found).data)
