from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns.api.fields import MomentField, MoneyField
from campaigns.api.views import CampaignPartView
from campaigns.models import Basis, Binding, Health, Trouble
from campaigns.selectors.goals import progress_of
from campaigns.selectors.health import health_reason
from campaigns.selectors.held_parts import held_for
from campaigns.selectors.limiting import Limit, limit_of
from campaigns.selectors.projections import foreseen_flight, suggestion
from campaigns.selectors.standings import Standing, standing_of

_BASIS = "What `projected_spend` rests on. With `none` it is only the plan."


class LikelyMoneySerializer(serializers.Serializer):
    low = MoneyField()
    high = MoneyField()


class LikelyCountSerializer(serializers.Serializer):
    low = serializers.FloatField()
    high = serializers.FloatField()


class ProjectionSerializer(serializers.Serializer):
    budget = MoneyField()
    spend = MoneyField()
    conversions = serializers.FloatField()
    cost = MoneyField(allow_null=True)
    bid = MoneyField()
    binding = serializers.ChoiceField(Binding.choices)
    extrapolated = serializers.BooleanField(help_text="The bid lies outside those observed.")
    rough = serializers.BooleanField(help_text="Too little has been observed to be within 10%.")
    pattern_unknown = serializers.BooleanField(
        help_text="With under two days of stats, the hours to come are taken to be like the last ones."
    )
    likely_spend = LikelyMoneySerializer(allow_null=True, help_text="Null where the bid is extrapolated.")
    likely_conversions = LikelyCountSerializer(allow_null=True)
    likely_cost = LikelyMoneySerializer(allow_null=True)


class SuggestionSerializer(serializers.Serializer):
    setting = serializers.CharField()
    value = MoneyField()
    text = serializers.CharField()
    projection = ProjectionSerializer()


class ProgressSerializer(serializers.Serializer):
    goal = serializers.IntegerField()
    delivered = serializers.FloatField()
    projected = serializers.FloatField()
    shortfall = serializers.FloatField()


class FlightSerializer(serializers.Serializer):
    budget = MoneyField(help_text="The lifetime budget, or its share of its order's segment.")
    spent = MoneyField()
    planned_spend = MoneyField()
    projected_spend = MoneyField()
    basis = serializers.ChoiceField(Basis.choices, help_text=_BASIS)
    needed_per_day = MoneyField(
        allow_null=True, help_text="What is left of the budget, over the open days that are not yet reported."
    )
    runs_out_at = MomentField(allow_null=True, help_text="Null if the money lasts to the end.")
    days_left = serializers.IntegerField()
    trouble = serializers.ChoiceField(Trouble.choices, allow_null=True)


class HeldPartSerializer(serializers.Serializer):
    campaign = serializers.IntegerField(source="campaign_id")
    day = serializers.DateField(allow_null=True, help_text="Null if it was stored before holds had dates.")
    amount = MoneyField(help_text="What may be spent beyond the reports.")
    sources = serializers.ListField(
        child=serializers.CharField(), help_text="The ad servers that hold it. None: those with no allowance."
    )
    is_in_doubt = serializers.BooleanField(help_text="No stat is expected for it, so it awaits a manager.")


class CampaignHealthSerializer(serializers.Serializer):
    campaign = serializers.IntegerField(source="campaign_id")
    state = serializers.ChoiceField(Health.choices, source="health")
    reason = serializers.SerializerMethodField()
    needs_attention = serializers.BooleanField(help_text="For its state, or for its flight's trouble.")
    limit = serializers.SerializerMethodField(help_text="What keeps it from spending more, if anything does.")
    since = MomentField(source="health_since")
    currency = serializers.CharField()
    period_start = MomentField()
    period_end = MomentField()
    budget = MoneyField(help_text="This period's, after any lifetime budget has had its say.")
    planned_budget = MoneyField(help_text="The same, or today's share of a larger one, or what a goal takes.")
    spent = MoneyField()
    planned_spend = MoneyField()
    projected_spend = MoneyField()
    basis = serializers.ChoiceField(Basis.choices, help_text=_BASIS)
    run_rate = MoneyField(allow_null=True, help_text="With that basis, an average open day's spend.")
    suggested_bid = MoneyField(
        allow_null=True, help_text="For an external campaign whose stats have bids: what `mpc` would bid now."
    )
    conversions = serializers.FloatField()
    cost = MoneyField(allow_null=True)
    cost_cap = MoneyField(allow_null=True)
    reported_until = MomentField(allow_null=True)
    flight = serializers.SerializerMethodField()
    goal = serializers.SerializerMethodField()
    suggestion = serializers.SerializerMethodField()
    holds = serializers.SerializerMethodField()

    def get_reason(self, standing: Standing) -> str:
        return health_reason(standing)

    @extend_schema_field(serializers.ChoiceField(Limit.choices, allow_null=True))
    def get_limit(self, standing: Standing) -> str | None:
        return limit_of(standing)

    @extend_schema_field(HeldPartSerializer(many=True))
    def get_holds(self, standing: Standing) -> Any:
        return HeldPartSerializer(held_for(standing).parts, many=True).data

    @extend_schema_field(FlightSerializer(allow_null=True))
    def get_flight(self, standing: Standing) -> Any:
        found = foreseen_flight(standing)
        return FlightSerializer(found).data if found else None

    @extend_schema_field(ProgressSerializer(allow_null=True))
    def get_goal(self, standing: Standing) -> Any:
        found = progress_of(standing)
        return ProgressSerializer(found).data if found else None

    @extend_schema_field(SuggestionSerializer(allow_null=True))
    def get_suggestion(self, standing: Standing) -> Any:
        found = suggestion(standing)
        return SuggestionSerializer(found).data if found else None


class HealthView(CampaignPartView):
    serializer_class = CampaignHealthSerializer

    def get(self, request: Request, id: str) -> Response:
        """One named state with its reason, the period's figures, and a suggestion for a limited campaign."""
        standing = standing_of(self.campaign.pk, now=timezone.now())
        return Response(CampaignHealthSerializer(standing).data)
