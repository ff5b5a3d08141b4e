from typing import Any

import django_filters
from django.db.models import QuerySet
from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.campaigns import ChangeSerializer
from campaigns.api.fields import MomentField, MoneyField, StrictModelSerializer, StrictSerializer
from campaigns.api.filters import IdFilter
from campaigns.api.health import HeldPartSerializer
from campaigns.api.views import EditableViewSet, advertiser_named
from campaigns.errors import Problem, Refused
from campaigns.models import Order, Via
from campaigns.selectors.held_parts import held_for_order
from campaigns.selectors.orders import OrderReport, OrderState, report_of
from campaigns.services.orders import SEGMENT_FIELDS, create_order, update_order


class SegmentSerializer(StrictSerializer):
    starts_at = MomentField()
    ends_at = MomentField(help_text="Exclusive.")
    budget = MoneyField()

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        # A PATCH makes every field optional, but a segment is always given whole.
        if missing := [name for name in SEGMENT_FIELDS if name not in attrs]:
            raise serializers.ValidationError(dict.fromkeys(missing, "This field is required."))
        return attrs


class OrderSerializer(StrictModelSerializer):
    advertiser = serializers.IntegerField(source="advertiser_id", min_value=1)
    segments = serializers.ListField(
        child=SegmentSerializer(),
        source="dated_segments",
        required=False,
        allow_null=True,
        max_length=limits.MOST_SEGMENTS,
        help_text="They replace all earlier ones, and may not overlap. Empty for a monthly budget.",
    )
    version = serializers.IntegerField(
        required=False, help_text="Send back the version you read, and a PATCH is refused if it has changed."
    )

    class Meta:
        model = Order
        fields = ["id", "advertiser", *Order.SETTINGS, "segments", "version", "created_at"]
        extra_kwargs = {
            "monthly_budget": {"help_text": "For each calendar month of the advertiser, from this one on."},
            "roll_over": {"help_text": "Add what a segment or a month leaves to the next."},
            "external_id": {"allow_null": True},
        }

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "dated_segments" in attrs:
            attrs["segments"] = attrs.pop("dated_segments")
        if "external_id" in attrs:
            attrs["external_id"] = attrs["external_id"] or ""
        return attrs


class AccountSerializer(serializers.Serializer):
    starts_at = MomentField(source="segment.starts_at")
    ends_at = MomentField(source="segment.ends_at")
    budget = MoneyField(help_text="With what was rolled in.")
    rolled_in = MoneyField(help_text="Below zero if the segment before was passed.")
    spent = MoneyField()
    held = MoneyField(
        help_text="Kept back for earlier days and for campaigns that left. Today's lies in the shares."
    )


class ShareSerializer(serializers.Serializer):
    campaign = serializers.IntegerField(source="campaign.pk")
    share = MoneyField(source="amount", help_text="Its part of the current segment, with what it has spent.")
    spent = MoneyField()
    projected_spend = MoneyField()
    limit = serializers.CharField(help_text="What keeps it from spending more, if anything does.")


class MoveSerializer(serializers.Serializer):
    at = MomentField()
    text = serializers.CharField()


class OrderHealthSerializer(serializers.Serializer):
    order = serializers.IntegerField(source="order.pk")
    state = serializers.ChoiceField(OrderState.choices)
    reason = serializers.CharField()
    currency = serializers.CharField(source="order.advertiser.currency")
    budget = MoneyField(help_text="Of the segment that is running, or else the next, or else the last.")
    spent = MoneyField()
    projected_spend = MoneyField()
    is_projected = serializers.BooleanField(help_text="If not, `projected_spend` is in part only the plan.")
    holds = serializers.SerializerMethodField()
    segments = AccountSerializer(many=True, source="accounts", help_text="Up to the current one.")
    shares = ShareSerializer(many=True)
    moves = MoveSerializer(many=True, help_text="Why money moved, newest first.")

    @extend_schema_field(HeldPartSerializer(many=True))
    def get_holds(self, report: OrderReport) -> Any:
        return HeldPartSerializer(held_for_order(report).parts, many=True).data


class OrderFilter(django_filters.FilterSet):
    advertiser = IdFilter()

    class Meta:
        model = Order
        fields = ["advertiser", "external_id", "status"]


class OrderViewSet(EditableViewSet):
    """A budget that campaigns share. A PATCH that gives one kind of budget removes the other."""

    serializer_class = OrderSerializer
    filterset_class = OrderFilter

    @property
    def ordering(self) -> tuple[str]:
        return ("-id",) if self.action == "changes" else ("id",)

    def get_queryset(self) -> QuerySet[Order]:
        orders = access_of(self.request).orders()
        return orders.prefetch_related("segments") if self.action == "list" else orders

    def perform_create(self, serializer: Any) -> None:
        access, values = access_of(self.request), dict(serializer.validated_data)
        values.pop("version", None)
        advertiser = advertiser_named(access, values.pop("advertiser_id"))
        serializer.instance = create_order(access=access, via=Via.API, advertiser=advertiser, **values)

    def perform_update(self, serializer: Any) -> None:
        order, values = serializer.instance, dict(serializer.validated_data)
        if values.pop("advertiser_id", order.advertiser_id) != order.advertiser_id:
            raise Refused([Problem("An order cannot move to another advertiser.", "advertiser")])
        serializer.instance = update_order(order, access=access_of(self.request), via=Via.API, **values)

    @extend_schema(responses=OrderHealthSerializer)
    @action(detail=True)
    def health(self, request: Request, pk: str) -> Response:
        """What each segment has spent, each campaign's share, and why money moved."""
        return Response(OrderHealthSerializer(report_of(self.get_object(), now=timezone.now())).data)

    @extend_schema(responses=ChangeSerializer(many=True), filters=False)
    @action(detail=True)
    def changes(self, request: Request, pk: str) -> Response:
        """Who changed what, newest first."""
        page = self.paginate_queryset(self.get_object().changes.all())
        return self.get_paginated_response(ChangeSerializer(page, many=True).data)
