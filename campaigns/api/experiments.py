from datetime import timedelta
from typing import Any

import django_filters
from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.fields import MoneyField, StrictModelSerializer, StrictSerializer
from campaigns.api.filters import FlagFilter, IdFilter
from campaigns.api.idempotency import CreateOnceMixin
from campaigns.api.views import ID_PATTERN, EditableViewSet
from campaigns.comparison import Metric, Verdict
from campaigns.errors import Problem, Refused
from campaigns.models import Arm, Controller, Experiment, Side
from campaigns.selectors import verdicts
from campaigns.selectors.experiments import experiments_of
from campaigns.selectors.results import Results, results_of
from campaigns.services.experiments import LONGEST, SHORTEST, end_experiment, start_experiment

MOST_CAMPAIGNS = 100_000


class ExperimentSerializer(StrictModelSerializer):
    campaigns = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=limits.LARGEST_ID),
        min_length=1,
        max_length=MOST_CAMPAIGNS,
        write_only=True,
        help_text="Ids, of one advertiser.",
    )
    duration_seconds = serializers.IntegerField(
        min_value=int(SHORTEST.total_seconds()), max_value=int(LONGEST.total_seconds()), write_only=True
    )
    challenger_share = MoneyField(
        required=False, help_text="From 0.05 to 0.95, in hundredths. 0.5 if left out."
    )
    campaign_count = serializers.IntegerField(read_only=True)
    adopted = serializers.SerializerMethodField()

    class Meta:
        model = Experiment
        read_only_fields = ["advertiser", "starts_at", "ends_at", "closed_at", "created_by"]
        fields = [
            *("id", "name", "campaigns", "campaign_count", "control", "challenger", "challenger_share"),
            *("duration_seconds", *read_only_fields, "adopted"),
        ]
        extra_kwargs = {"closed_at": {"help_text": "Null while it runs."}}

    @extend_schema_field(serializers.ChoiceField(Side.choices, allow_null=True))
    def get_adopted(self, experiment: Experiment) -> str | None:
        return experiment.adopted or None


class SideTotalSerializer(serializers.Serializer):
    side = serializers.ChoiceField(Side.choices)
    controller = serializers.ChoiceField(Controller.choices)
    share = serializers.FloatField()
    traffic_share = serializers.FloatField(allow_null=True)
    requests = serializers.IntegerField()
    impressions = serializers.IntegerField()
    spend = MoneyField()


class MetricSerializer(serializers.Serializer):
    metric = serializers.ChoiceField([metric.value for metric in Metric])
    control = serializers.FloatField()
    challenger = serializers.FloatField()
    difference = serializers.FloatField(help_text="The challenger's figure less the control's.")
    interval = serializers.ListField(
        child=serializers.FloatField(),
        allow_null=True,
        help_text="The difference's, at 95%. Null: too few pairs.",
    )
    pairs = serializers.IntegerField()


class ResultsSerializer(serializers.Serializer):
    verdict = serializers.ChoiceField([verdict.value for verdict in Verdict])
    headline = serializers.SerializerMethodField()
    reason = serializers.SerializerMethodField()
    warnings = serializers.SerializerMethodField()
    counted_until = serializers.DateTimeField(
        help_text="For the metrics. The sides hold everything reported."
    )
    metrics = serializers.SerializerMethodField()
    sides = SideTotalSerializer(many=True)

    def get_headline(self, results: Results) -> str:
        return verdicts.headline(results)

    def get_reason(self, results: Results) -> str:
        return verdicts.reason(results)

    def get_warnings(self, results: Results) -> list[str]:
        return list(verdicts.warnings(results))

    @extend_schema_field(MetricSerializer(many=True))
    def get_metrics(self, results: Results) -> Any:
        rows = [
            vars(found) | {"metric": metric, "difference": found.difference, "interval": found.interval()}
            for metric, found in results.differences.items()
        ]
        return MetricSerializer(rows, many=True).data


class ExperimentDetailSerializer(ExperimentSerializer):
    results = serializers.SerializerMethodField()

    class Meta(ExperimentSerializer.Meta):
        fields = [*ExperimentSerializer.Meta.fields, "results"]

    @extend_schema_field(ResultsSerializer)
    def get_results(self, experiment: Experiment) -> Any:
        return ResultsSerializer(results_of(experiment, now=timezone.now())).data


class ExperimentArmSerializer(StrictModelSerializer):
    share = serializers.FloatField()

    class Meta:
        model = Arm
        fields = ["id", "campaign", "side", "controller", "share"]


class EndingSerializer(StrictSerializer):
    adopt = serializers.ChoiceField(
        Side.choices,
        required=False,
        allow_null=True,
        help_text="Move the campaigns to this side's controller.",
    )


class ExperimentFilter(django_filters.FilterSet):
    advertiser = IdFilter()
    campaign = IdFilter("arms__campaign", distinct=True)
    running = FlagFilter("closed_at", lookup_expr="isnull")


class ExperimentViewSet(
    CreateOnceMixin, mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet
):
    """Budget-split tests of two controllers. One starts at once, and a read of one gives its results."""

    lookup_value_regex = ID_PATTERN
    filter_backends = EditableViewSet.filter_backends
    filterset_class = ExperimentFilter

    def get_queryset(self) -> QuerySet[Experiment]:
        return experiments_of(access_of(self.request))

    def get_serializer_class(self) -> type[ExperimentSerializer]:
        return ExperimentSerializer if self.action in ("list", "create") else ExperimentDetailSerializer

    def perform_create(self, serializer: Any) -> None:
        access, values = access_of(self.request), dict(serializer.validated_data)
        ids = values.pop("campaigns")
        found = access.campaigns().select_related(None).only("pk").in_bulk(ids)
        if unknown := [pk for pk in ids if pk not in found]:
            raise Refused(
                Problem(f"There is no campaign {pk} that you may see.", "campaigns") for pk in unknown
            )
        duration = timedelta(seconds=values.pop("duration_seconds"))
        started = start_experiment(access=access, campaigns=list(found.values()), duration=duration, **values)
        serializer.instance = self.get_queryset().get(pk=started.pk)

    @extend_schema(request=EndingSerializer)
    @action(detail=True, methods=["post"])
    def end(self, request: Request, pk: str) -> Response:
        """Stop it, and adopt a side if asked. A side may also be adopted after the end."""
        experiment = self.get_object()
        adopt = EndingSerializer(data=request.data).checked().get("adopt") or ""
        end_experiment(experiment, access=access_of(request), adopt=adopt)
        return Response(self.get_serializer(self.get_object()).data)

    @extend_schema(responses=ExperimentArmSerializer(many=True), filters=False)
    @action(detail=True)
    def arms(self, request: Request, pk: str) -> Response:
        """Each campaign has two arms, whose bids are in `bids/`."""
        page = self.paginate_queryset(self.get_object().arms.defer("memory"))
        return self.get_paginated_response(ExperimentArmSerializer(page, many=True).data)


router = SimpleRouter()
router.register("experiments", ExperimentViewSet, "experiment")
urlpatterns = router.urls
