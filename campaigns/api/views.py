"""Base views."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.utils.functional import cached_property
from rest_framework import generics, mixins, viewsets

from campaigns.api.auth import access_of
from campaigns.api.filters import StrictFilterBackend
from campaigns.api.idempotency import CreateOnceMixin
from campaigns.errors import Problem, Refused
from campaigns.models import Advertiser, Campaign
from campaigns.selectors.access import Access
from campaigns.selectors.history import History

ID_PATTERN = r"[0-9]{1,18}"


def advertiser_named(access: Access, pk: int) -> Advertiser:
    """The advertiser whose id a request's body gives, or a refusal of that field."""
    if not (advertiser := access.advertisers().filter(pk=pk).first()):
        raise Refused([Problem("There is no such advertiser, or you may not see it.", "advertiser")])
    return advertiser


class EditableViewSet(
    CreateOnceMixin,
    mixins.ListModelMixin,
    mixins.RetrieveModelMixin,
    mixins.UpdateModelMixin,
    viewsets.GenericViewSet,
):
    """No PUT, which would clear what it leaves out, and no DELETE, which would lose the record of spend."""

    http_method_names = ["get", "post", "patch", "head", "options"]
    lookup_value_regex = ID_PATTERN
    filter_backends = [StrictFilterBackend]


class CampaignPartView(generics.GenericAPIView):
    """Something that belongs to the campaign in the path."""

    filter_backends = [StrictFilterBackend]

    @cached_property
    def campaign(self) -> Campaign:
        if getattr(self, "swagger_fake_view", False):
            return Campaign(pk=0)
        return get_object_or_404(access_of(self.request).campaigns(), pk=self.kwargs["id"])

    def get_serializer_context(self) -> dict[str, Any]:
        return {**super().get_serializer_context(), "campaign": self.campaign}


class HistoryView(mixins.ListModelMixin, CampaignPartView):
    """A list of stats or decisions, which goes on into the packed ones."""

    filterset_class: Any

    def filter_queryset(self, queryset: Any) -> Any:
        super().filter_queryset(queryset)  # it refuses what cannot be read
        filters = self.filterset_class(self.request.query_params, queryset)
        history = History.of(queryset.model, [self.campaign.pk])
        filters.is_valid()
        for name, value in filters.form.cleaned_data.items():
            if value not in (None, ""):
                each = filters.filters[name]
                history = history.filter(
                    **{f"{each.field_name}__{each.lookup_expr}".removesuffix("__exact"): value}
                )
        return history
