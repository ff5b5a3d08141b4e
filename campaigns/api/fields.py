"""Serializer parts that make the API strict about names and times, and exact about money."""

from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import msgspec
from django.db import models
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from campaigns import dayparts, limits, special_days
from campaigns.api.errors import MOST_ERRORS
from campaigns.money import BID_STEP, plain
from campaigns.services.ingest.rows import Moment

_HOUR_RANGES = dict[str, list[tuple[int, int]]]


class MoneyField(serializers.Field):
    """A number or a string in; a string out. Ranges are the services' to check."""

    def __init__(self, *, max_digits: Any = None, decimal_places: Any = None, **options: Any) -> None:
        options.pop("validators", None)
        super().__init__(**options)

    def to_internal_value(self, data: Any) -> Decimal:
        try:
            value = msgspec.convert(data, Decimal)
        except (msgspec.ValidationError, ValueError):
            value = None
        if value is None or not value.is_finite():
            raise serializers.ValidationError('Must be a number, such as 12.5 or "12.5".')
        return value

    def to_representation(self, value: Decimal | float) -> str:
        if isinstance(value, Decimal):
            return plain(value)
        return plain(Decimal(f"{value:.9g}")) if abs(value) >= BID_STEP else "0"  # an estimate


class MomentField(serializers.DateTimeField):
    def to_internal_value(self, value: Any) -> datetime:
        try:
            # PostgreSQL refuses an offset past 16 hours, which RFC 3339 allows.
            return msgspec.convert(value, Moment).astimezone(UTC)
        except (msgspec.ValidationError, ValueError, OverflowError):
            message = "Must be an RFC 3339 time with an offset, such as 2026-03-01T09:30:00Z."
            raise serializers.ValidationError(message) from None


_HOUR = {"type": "integer", "minimum": 0, "maximum": 24}
_RANGES = {"type": "array", "items": {"type": "array", "items": _HOUR, "minItems": 2, "maxItems": 2}}


@extend_schema_field(
    {"type": "object", "properties": dict.fromkeys(dayparts.WEEKDAYS, _RANGES), "additionalProperties": False}
)
class DaypartField(serializers.Field):
    def validate_empty_values(self, data: Any) -> tuple[bool, Any]:
        return (True, "") if data is None else super().validate_empty_values(data)

    def to_internal_value(self, data: Any) -> str:
        try:
            return dayparts.from_ranges(msgspec.convert(data, _HOUR_RANGES))
        except msgspec.ValidationError:
            raise serializers.ValidationError(
                'Must be null, or hours by weekday: {"mon": [[9, 17]]}.'
            ) from None
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None

    def to_representation(self, value: str) -> dict[str, list[list[int]]] | None:
        return dayparts.to_ranges(value) if value else None


@extend_schema_field(
    {
        "type": "object",
        "additionalProperties": {"type": "number", "minimum": 0, "maximum": limits.DAY_WEIGHTS[1]},
        "maxProperties": limits.MOST_SPECIAL_DAYS,
    }
)
class DayWeightsField(serializers.Field):
    def validate_empty_values(self, data: Any) -> tuple[bool, Any]:
        return (True, {}) if data is None else super().validate_empty_values(data)

    def to_internal_value(self, data: Any) -> dict[str, float]:
        try:
            return special_days.checked(data)
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None

    def to_representation(self, value: dict[str, float]) -> dict[str, float]:
        return value


class StrictSerializer(serializers.Serializer):
    """A misspelt field is an error. Read-only fields may be sent back, and are ignored."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := [name for name in data if name not in self.fields]):
            known = ", ".join(name for name, field in self.fields.items() if not field.read_only)
            message = f"Not a field. The fields are {known}."
            raise serializers.ValidationError(dict.fromkeys(unknown[:MOST_ERRORS], message))
        if type(data) is dict and (mistyped := dict(self._mistyped(data))):  # a query's values are all text
            raise serializers.ValidationError(mistyped)
        return super().to_internal_value(data)

    def _mistyped(self, data: dict[str, Any]) -> Iterator[tuple[str, str]]:
        """REST framework would take 5 for "5" and "5" for 5, which the schema does not allow.

        It would also check each item of a list before the list's length.
        """
        for name, value in data.items():
            field = self.fields[name]
            if field.read_only:
                continue
            if isinstance(field, serializers.CharField) and isinstance(value, (int, Decimal)):
                yield name, "Must be a string."
            if isinstance(field, serializers.IntegerField) and isinstance(value, str):
                yield name, "Must be a whole number, without quotes."
            most = field.max_length if isinstance(field, serializers.ListField) else None
            if most and isinstance(value, list) and len(value) > most:
                yield name, f"It has {len(value):,} items, and the limit is {most:,}."

    def checked(self) -> dict[str, Any]:
        self.is_valid(raise_exception=True)
        return dict(self.validated_data)


class StrictModelSerializer(StrictSerializer, serializers.ModelSerializer):
    serializer_field_mapping = {
        **serializers.ModelSerializer.serializer_field_mapping,
        models.DecimalField: MoneyField,
        models.DateTimeField: MomentField,
    }

    def get_validators(self) -> list[Any]:
        return []  # the services hold the rules, for every way in
