import django_filters
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from campaigns.api.auth import access_of
from campaigns.api.fields import StrictModelSerializer
from campaigns.api.filters import FlagFilter, IdFilter, StrictFilterBackend
from campaigns.api.views import ID_PATTERN
from campaigns.models.alerts import Alert, AlertKind
from campaigns.selectors.alerts import alerts_of
from campaigns.services.alerts import acknowledge


class AlertSerializer(StrictModelSerializer):
    campaign_name = serializers.CharField(source="campaign.name")
    advertiser = serializers.IntegerField(source="campaign.advertiser_id")
    advertiser_name = serializers.CharField(source="campaign.advertiser.name")

    class Meta:
        model = Alert
        exclude = ["clear_since"]
        extra_kwargs = {"message": {"help_text": "As things stood when it opened."}}


class AlertFilter(django_filters.FilterSet):
    campaign = IdFilter()
    advertiser = IdFilter("campaign__advertiser")
    kind = django_filters.ChoiceFilter(choices=AlertKind.choices)
    open = FlagFilter("closed_at", lookup_expr="isnull")
    acknowledged = FlagFilter("acknowledged_at", lookup_expr="isnull", exclude=True)


class AlertViewSet(viewsets.ReadOnlyModelViewSet):
    """Alerts open and close by themselves. Newest first."""

    serializer_class = AlertSerializer
    filter_backends = [StrictFilterBackend]
    filterset_class = AlertFilter
    lookup_value_regex = ID_PATTERN
    ordering = ("-id",)

    def get_queryset(self) -> QuerySet[Alert]:
        return alerts_of(access_of(self.request))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """Say that someone has taken it on. It stays open until its cause is gone."""
        acknowledge(Alert.objects.filter(pk=self.get_object().pk), access=access_of(request))
        return Response(self.get_serializer(self.get_object()).data)


router = SimpleRouter()
router.register("alerts", AlertViewSet, "alert")
urlpatterns = router.urls
