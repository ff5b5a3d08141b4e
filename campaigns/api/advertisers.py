from typing import Any

from django.db.models import QuerySet

from campaigns.api.auth import access_of
from campaigns.api.fields import StrictModelSerializer
from campaigns.api.views import EditableViewSet
from campaigns.models import Advertiser
from campaigns.selectors.access import Level
from campaigns.services.advertisers import create_advertiser, update_advertiser


class AdvertiserSerializer(StrictModelSerializer):
    class Meta:
        model = Advertiser
        fields = ["id", "name", "currency", "timezone"]


class AdvertiserViewSet(EditableViewSet):
    """An advertiser owns campaigns, and gives them their currency and their calendar."""

    serializer_class = AdvertiserSerializer
    write_level = Level.ADMIN

    def get_queryset(self) -> QuerySet[Advertiser]:
        return access_of(self.request).advertisers()

    def perform_create(self, serializer: Any) -> None:
        serializer.instance = create_advertiser(access=access_of(self.request), **serializer.validated_data)

    def perform_update(self, serializer: Any) -> None:
        access = access_of(self.request)
        serializer.instance = update_advertiser(
            serializer.instance, access=access, **serializer.validated_data
        )
