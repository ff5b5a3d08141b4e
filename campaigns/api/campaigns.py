from typing import Any

import django_filters
from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns.api.auth import access_of
from campaigns.api.fields import (
    DaypartField,
    DayWeightsField,
    MomentField,
    StrictModelSerializer,
    StrictSerializer,
)
from campaigns.api.filters import FlagFilter, IdFilter
from campaigns.api.idempotency import once_per_key
from campaigns.api.views import CampaignPartView, EditableViewSet, advertiser_named
from campaigns.errors import Problem, Refused
from campaigns.models import Advertiser, Campaign, Change, Health, Status, Via
from campaigns.selectors.access import Access
from campaigns.selectors.portfolio import ATTENTION, Selection, matching_ids
from campaigns.services import alerts
from campaigns.services.campaigns import create_campaign, duplicate_campaign, update_campaign

_PER_CONVERSION = "Per conversion: an awareness CPM of 5 is 0.005."


class CampaignSerializer(StrictModelSerializer):
    advertiser = serializers.IntegerField(source="advertiser_id", min_value=1)
    order = serializers.IntegerField(
        source="order_id", required=False, allow_null=True, min_value=1, help_text="Whose budget it shares."
    )
    day_weights = DayWeightsField(
        required=False, allow_null=True, help_text="By date: 0 shuts a day, and 2 doubles its part."
    )
    daypart = DaypartField(
        required=False,
        allow_null=True,
        help_text="Open hours by weekday, on the advertiser's clock. Null: always.",
    )
    version = serializers.IntegerField(
        required=False, help_text="Send back the version you read, and a PATCH is refused if it has changed."
    )

    class Meta:
        model = Campaign
        fields = ["id", "advertiser", *Campaign.SETTINGS, "version", "muted_until", "created_at"]
        read_only_fields = ["muted_until"]
        extra_kwargs = {
            "cost_cap": {"help_text": f"The most a period may cost on average. {_PER_CONVERSION}"},
            "spread_lifetime": {
                "help_text": "With both budgets: pace the lifetime one over the flight, within the daily one."
            },
            "order_weight": {"help_text": "Its part of the order, against the other campaigns' weights."},
            "goal": {"help_text": "Impressions or views to deliver over the flight, at the least cost."},
            "max_bid": {"help_text": _PER_CONVERSION},
            "initial_bid": {"help_text": _PER_CONVERSION},
            "starts_at": {"help_text": "Now, if left out.", "allow_null": True},
            "ends_at": {"help_text": "Exclusive. A lifetime budget needs one."},
            "external_id": {"allow_null": True},
        }

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "starts_at" in attrs and attrs["starts_at"] is None:
            del attrs["starts_at"]
        if "external_id" in attrs:
            attrs["external_id"] = attrs["external_id"] or ""
        return attrs


class MuteSerializer(StrictSerializer):
    until = MomentField(allow_null=True, help_text="Null lets it alert again at once.")


class CampaignFilter(django_filters.FilterSet):
    advertiser = IdFilter()
    order = IdFilter()
    health = django_filters.ChoiceFilter(choices=Health.choices, method="with_health")
    needs_attention = FlagFilter(method="with_attention")

    class Meta:
        model = Campaign
        fields = ["advertiser", "order", "external_id", "objective", "status"]

    def with_health(self, campaigns: QuerySet[Campaign], name: str, health: str) -> QuerySet[Campaign]:
        return campaigns.filter(pk__in=self._ids_with(health))

    def with_attention(self, campaigns: QuerySet[Campaign], name: str, wanted: bool) -> QuerySet[Campaign]:
        ids = self._ids_with(ATTENTION)
        return campaigns.filter(pk__in=ids) if wanted else campaigns.exclude(pk__in=ids)

    def _ids_with(self, health: str) -> list[int]:
        own = access_of(self.request).advertiser_ids()
        selection = Selection(advertiser_ids=own, statuses=Status.values, healths=[health])
        return matching_ids(selection, now=timezone.now())


class CampaignViewSet(EditableViewSet):
    """A PATCH changes only the fields it names; null removes a cap, a maximum bid or one of two budgets."""

    serializer_class = CampaignSerializer
    filterset_class = CampaignFilter

    def get_queryset(self) -> QuerySet[Campaign]:
        return access_of(self.request).campaigns()

    def perform_create(self, serializer: Any) -> None:
        access = access_of(self.request)
        settings = new_settings(access, serializer.validated_data)
        serializer.instance = create_campaign(access=access, via=Via.API, **settings)

    def perform_update(self, serializer: Any) -> None:
        campaign, values = serializer.instance, dict(serializer.validated_data)
        if values.pop("advertiser_id", campaign.advertiser_id) != campaign.advertiser_id:
            raise Refused([Problem("A campaign cannot move to another advertiser.", "advertiser")])
        _find_order(values, campaign.advertiser)
        serializer.instance = update_campaign(campaign, access=access_of(self.request), via=Via.API, **values)

    @extend_schema(request=None, responses={201: CampaignSerializer})
    @once_per_key
    @action(detail=True, methods=["post"])
    def duplicate(self, request: Request, pk: str) -> Response:
        """A paused copy of the settings."""
        copy = duplicate_campaign(self.get_object(), access=access_of(request), via=Via.API)
        return Response(self.get_serializer(copy).data, status=201)

    @extend_schema(request=MuteSerializer, responses=CampaignSerializer)
    @action(detail=True, methods=["post"])
    def mute(self, request: Request, pk: str) -> Response:
        """Mute the campaign for up to 90 days, during which only urgent alerts open for it."""
        campaign = self.get_object()
        alerts.mute(campaign, access=access_of(request), **MuteSerializer(data=request.data).checked())
        return Response(self.get_serializer(campaign).data)


def new_settings(access: Access, validated: dict[str, Any]) -> dict[str, Any]:
    """A new campaign's fields, with its advertiser and its order in place of their ids."""
    values = dict(validated)
    values.pop("version", None)
    values["advertiser"] = advertiser_named(access, values.pop("advertiser_id"))
    _find_order(values, values["advertiser"])
    return values


def _find_order(values: dict[str, Any], advertiser: Advertiser) -> None:
    if "order_id" in values:
        given = values.pop("order_id")
        values["order"] = given and advertiser.orders.filter(pk=given).first()
        if given and not values["order"]:
            raise Refused([Problem("The advertiser has no such order.", "order")])


class ChangeSerializer(StrictModelSerializer):
    class Meta:
        model = Change
        fields = ["id", "at", "actor", "via", "is_creation", "fields"]


class ChangeList(mixins.ListModelMixin, CampaignPartView):
    serializer_class = ChangeSerializer
    ordering = ("-id",)

    def get_queryset(self) -> QuerySet[Change]:
        return self.campaign.changes.all()

    def get(self, request: Request, id: str) -> Response:
        """Who changed what, newest first. `fields` maps each setting to its value before and after."""
        return self.list(request)
