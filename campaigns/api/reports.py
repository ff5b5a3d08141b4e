from typing import Any

from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from campaigns.api.auth import access_of
from campaigns.api.fields import MoneyField, StrictSerializer
from campaigns.api.views import advertiser_named
from campaigns.models import Health, Objective, Status
from campaigns.selectors.portfolio import ATTENTION, Selection, healths_for
from campaigns.selectors.reports import PRESETS, By, days_of, report_of, today_for


class ReportQuery(StrictSerializer):
    range = serializers.ChoiceField(list(PRESETS), required=False, help_text="In place of the two dates.")
    since = serializers.DateField(
        required=False, help_text="The first day. With no range or date: last week."
    )
    until = serializers.DateField(required=False, help_text="The last day, which is included.")
    by = serializers.ChoiceField([each.value for each in By], default=By.DAY.value)
    q = serializers.CharField(required=False, max_length=200, help_text="Part of a name or an id.")
    advertiser = serializers.IntegerField(required=False, min_value=1)
    objective = serializers.ChoiceField(Objective.choices, required=False)
    status = serializers.ChoiceField(Status.choices, required=False)
    health = serializers.ChoiceField([ATTENTION, *Health.values], required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if odd := [name for name, values in self.initial_data.lists() if len(values) > 1 or not values[0]]:
            raise serializers.ValidationError(dict.fromkeys(odd, "Give it once, with a value."))
        return attrs


class FiguresSerializer(serializers.Serializer):
    spend = MoneyField()
    budget = MoneyField(
        allow_null=True, help_text="What these days were meant to spend. An ad server has none."
    )
    impressions = serializers.IntegerField()
    views = serializers.FloatField(allow_null=True)
    view_rate = serializers.FloatField(allow_null=True)
    cpm = MoneyField(allow_null=True)
    cpv = MoneyField(allow_null=True)
    win_rate = serializers.FloatField(allow_null=True)


class DaysSerializer(serializers.Serializer):
    since = serializers.DateField(source="first")
    until = serializers.DateField(source="last")


class ReportRowSerializer(serializers.Serializer):
    name = serializers.CharField()
    label = serializers.CharField(help_text="The name, made to differ from other rows'.")  # type: ignore[assignment]
    id = serializers.IntegerField(allow_null=True, help_text="Of the campaign, the order or the advertiser.")
    days = DaysSerializer(allow_null=True, help_text="Of a day, a week or a month.")
    source = serializers.CharField(allow_null=True, help_text="Of an ad server, if it is known.")  # type: ignore[assignment]
    currency = serializers.CharField()
    figures = FiguresSerializer()
    before = FiguresSerializer(
        source="known_before",
        allow_null=True,
        help_text="In the period before. Null by server if either period has spend of no known server.",
    )
    change = serializers.DictField(
        child=serializers.FloatField(allow_null=True), help_text="0.1 is 10% more."
    )


class ReportSerializer(serializers.Serializer):
    days = DaysSerializer()
    days_before = DaysSerializer(source="days.before")
    is_unfinished = serializers.BooleanField(
        help_text="The days are not over, so `before` stops at the same point. Budgets are of whole days."
    )
    by = serializers.CharField()
    results = ReportRowSerializer(many=True, source="rows")
    totals = ReportRowSerializer(many=True, help_text="One for each currency.")


class ReportView(APIView):
    @extend_schema(parameters=[ReportQuery], responses=ReportSerializer)
    def get(self, request: Request) -> Response:
        """What campaigns spent and bought in a range of days, beside the period before. It is one page."""
        access, query, now = (
            access_of(request),
            ReportQuery(data=request.query_params).checked(),
            timezone.now(),
        )
        ids = (
            [advertiser_named(access, query["advertiser"]).pk]
            if "advertiser" in query
            else access.advertiser_ids()
        )
        selection = Selection(
            advertiser_ids=ids,
            search=query.get("q", ""),
            objective=query.get("objective", ""),
            statuses=[query["status"]] if "status" in query else Status.values,
            healths=healths_for(query.get("health")),
        )
        dates = {name: query.get(name) for name in ("since", "until")}
        days = days_of(preset=query.get("range"), today=today_for(ids, now), **dates)
        return Response(ReportSerializer(report_of(selection, days, By(query["by"]), now=now)).data)
