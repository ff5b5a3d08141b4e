from typing import Any

import django_filters
from django.db.models import QuerySet
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.fields import StrictModelSerializer
from campaigns.api.filters import IdFilter
from campaigns.api.views import CampaignPartView, EditableViewSet
from campaigns.errors import Problem, Refused
from campaigns.models import Creative, Targeting, Via
from campaigns.selectors import catalog
from campaigns.services.creatives import save_creative, set_targeting

_VERSION = "Send back the version you read, and a PATCH is refused if it has changed."


def _traits(child: serializers.Field, help_text: str) -> serializers.ListField:
    return serializers.ListField(
        child=child, required=False, max_length=limits.MOST_TRAITS, help_text=help_text
    )


class CreativeSerializer(StrictModelSerializer):
    campaign = serializers.IntegerField(source="campaign_id", min_value=1, max_value=limits.LARGEST_ID)
    categories = _traits(serializers.CharField(), "Such as IAB18-5, or 7:552 for id 552 of taxonomy 7.")
    attributes = _traits(serializers.IntegerField(), "AdCOM's creative attributes, which `battr` blocks.")
    apis = _traits(serializers.IntegerField(), "AdCOM's API frameworks that it cannot run without.")
    mimes = _traits(serializers.CharField(), "The types of its files. Empty: what the markup shows, or MP4.")
    bitrates_kbps = _traits(serializers.IntegerField(), "Those of a video's files. Empty: not checked.")
    version = serializers.IntegerField(required=False, help_text=_VERSION)

    class Meta:
        model = Creative
        fields = ["id", "campaign", *Creative.SETTINGS, "version", "created_at"]
        extra_kwargs = {
            "name": {"help_text": "Empty: it is named for its size or duration."},
            "language": {"help_text": "Such as en or pt-BR, or xx for none."},
            "promoted_app": {"help_text": "The store's id of the app that it advertises."},
            "vast_version": {"help_text": "What a player must read to play the tag. Null: any."},
        }


class CreativeFilter(django_filters.FilterSet):
    campaign = IdFilter()

    class Meta:
        model = Creative
        fields = ["campaign", "status"]


class CreativeViewSet(EditableViewSet):
    """A creative has a banner's `width`, `height` and `markup`, or `vast_url` and `duration_seconds`."""

    serializer_class = CreativeSerializer
    filterset_class = CreativeFilter

    def get_queryset(self) -> QuerySet[Creative]:
        return catalog.creatives(access_of(self.request))

    def perform_create(self, serializer: Any) -> None:
        access, values = access_of(self.request), dict(serializer.validated_data)
        if not (campaign := access.campaigns().filter(pk=values.pop("campaign_id")).first()):
            raise Refused([Problem("There is no such campaign, or you may not see it.", "campaign")])
        serializer.instance = save_creative(Creative(campaign=campaign), access=access, via=Via.API, **values)

    def perform_update(self, serializer: Any) -> None:
        creative, values = serializer.instance, dict(serializer.validated_data)
        if values.pop("campaign_id", creative.campaign_id) != creative.campaign_id:
            raise Refused([Problem("A creative cannot move to another campaign.", "campaign")])
        serializer.instance = save_creative(creative, access=access_of(self.request), via=Via.API, **values)


def _texts(help_text: str) -> serializers.ListField:
    return serializers.ListField(
        child=serializers.CharField(), required=False, max_length=limits.MOST_TARGETS, help_text=help_text
    )


class TargetingSerializer(StrictModelSerializer):
    allowed_sites = _texts("Domains, with their subdomains, and apps' bundles. Empty: all.")
    blocked_sites = _texts("A block beats an allowance.")
    countries = _texts("ISO 3166 codes of two or three letters. Empty: all.")
    deals = _texts("With any, it bids on these deals alone.")
    version = serializers.IntegerField(required=False, help_text=_VERSION)

    class Meta:
        model = Targeting
        fields = [*Targeting.SETTINGS, "version"]
        extra_kwargs = {"view_seconds": {"help_text": "How long a view is. Null: the whole video."}}


class TargetingView(CampaignPartView):
    serializer_class = TargetingSerializer
    pagination_class = None

    def get(self, request: Request, id: str) -> Response:
        """Where the bidder may buy for the campaign."""
        return Response(TargetingSerializer(catalog.targeting_of(self.campaign)).data)

    def patch(self, request: Request, id: str) -> Response:
        """A list that is named is replaced whole."""
        campaign, values = self.campaign, TargetingSerializer(data=request.data).checked()
        saved = set_targeting(campaign, access=access_of(request), via=Via.API, **values)
        return Response(TargetingSerializer(saved).data)
