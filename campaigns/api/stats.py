from typing import Any

import django_filters
import msgspec
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns import limits
from campaigns.api.auth import access_of
from campaigns.api.codec import JsonParser
from campaigns.api.errors import refuse_long_batch
from campaigns.api.fields import StrictModelSerializer
from campaigns.api.filters import FlagFilter, MomentFilter
from campaigns.api.schema import reference
from campaigns.api.views import HistoryView
from campaigns.models import IntervalStat
from campaigns.selectors.access import Level
from campaigns.services.ingest import Receipt, Stat, ingest_json

_BATCH = {"type": "array", "items": reference(Stat), "maxItems": limits.BATCH_ROWS}


class StatsParser(JsonParser):
    def decode(self, body: bytes) -> Any:
        """Straight into stats, which is far quicker. A batch that will not go is read again to say why."""
        try:
            return msgspec.json.decode(body, type=list[Stat])
        except (ValueError, ArithmeticError, msgspec.DecodeError):
            return super().decode(body)


class StatsView(APIView):
    parser_classes = [StatsParser]
    write_level = Level.SERVE

    @extend_schema(request={"application/json": _BATCH}, responses={200: reference(Receipt)})
    def post(self, request: Request) -> Response:
        """Report a batch of interval stats. It is stored whole or not at all, and is safe to send again."""
        refuse_long_batch(request.data)
        return Response(ingest_json(request.data, access=access_of(request)))


class StoredStatSerializer(StrictModelSerializer):
    conversions = serializers.FloatField()

    class Meta:
        model = IntervalStat
        fields = ["campaign", "source", "arm", "start", "end", "bid", *IntervalStat.COUNTS, "suspect"]


class StatFilter(django_filters.FilterSet):
    since = MomentFilter("start", lookup_expr="gte")
    until = MomentFilter("start", lookup_expr="lt")
    source = django_filters.CharFilter()
    suspect = FlagFilter()


class StatList(HistoryView):
    serializer_class = StoredStatSerializer
    filterset_class = StatFilter
    ordering = ("-start", "-id")

    def get_queryset(self) -> QuerySet[IntervalStat]:
        return self.campaign.stats.all()

    def get(self, request: Request, id: str) -> Response:
        """The stored stats, newest first."""
        return self.list(request)
