from decimal import Decimal
from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns import limits
from campaigns.api.estimates import EstimateSerializer
from campaigns.api.fields import MomentField, MoneyField, StrictSerializer
from campaigns.api.health import ProjectionSerializer
from campaigns.api.views import CampaignPartView
from campaigns.errors import Problem, Refused
from campaigns.money import AMOUNT_STEP
from campaigns.selectors.projections import Projection, compare_flights, what_if
from campaigns.selectors.standings import standing_of


class WhatIfQuery(StrictSerializer):
    budget = MoneyField(
        required=False,
        help_text="In place of the daily budget, or of the lifetime one if that stands alone or is spread.",
    )
    spread_lifetime = serializers.BooleanField(required=False, allow_null=True)
    cost_cap = MoneyField(required=False, allow_null=True, help_text="Empty for no cap.")
    max_bid = MoneyField(required=False, allow_null=True, help_text="Empty for no maximum.")
    ends_at = MomentField(required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        for name, value in attrs.items():
            if isinstance(value, Decimal) and not AMOUNT_STEP <= value <= limits.LARGEST_AMOUNT:
                raise serializers.ValidationError(
                    {name: f"Must be above zero, up to {limits.LARGEST_AMOUNT:,}."}
                )
        return attrs


class WhatIfSerializer(ProjectionSerializer):
    if_resumed = ProjectionSerializer(
        allow_null=True, help_text="For a paused campaign, which spends no more: if it were resumed now."
    )
    flight = serializers.SerializerMethodField(
        help_text="To its end, or its order's segment's. Null with no end."
    )

    @extend_schema_field(EstimateSerializer(allow_null=True))
    def get_flight(self, projection: Projection) -> Any:
        flights = self.context["flights"]
        return EstimateSerializer(flights.then).data if flights else None


class WhatIfView(CampaignPartView):
    serializer_class = WhatIfSerializer

    @extend_schema(parameters=[WhatIfQuery])
    def get(self, request: Request, id: str) -> Response:
        """How the period and the flight would end with other settings. Nothing is changed."""
        standing = standing_of(self.campaign.pk, now=timezone.now())
        settings = WhatIfQuery(data=request.query_params).checked()
        if "ends_at" in settings and not standing.now < settings["ends_at"] <= limits.LATEST_TIME:
            raise Refused(
                [Problem(f"Must be after now, and up to the year {limits.LATEST_TIME.year}.", "ends_at")]
            )
        projection = what_if(standing, **settings)
        if not projection:
            raise Refused(
                [Problem("There is nothing to project from: it needs stats, and a flight under way.")]
            )
        flights = compare_flights(self.campaign, standing, settings)
        return Response(WhatIfSerializer(projection, context={"flights": flights}).data)
