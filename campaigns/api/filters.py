"""Filters that refuse what they cannot read. Ignoring one would answer with more than was asked for."""

import re
from datetime import datetime
from typing import Any

import django_filters
from django import forms
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request

from campaigns.api.fields import MomentField
from campaigns.errors import Problem, Refused

_PAGING = ("cursor", "limit")


class StrictFilterBackend(DjangoFilterBackend):
    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        if getattr(view, "detail", False):
            return queryset
        filters = getattr(self.get_filterset_class(view, queryset), "base_filters", {})
        problems = []
        for name, values in request.query_params.lists():
            if name not in filters and name not in _PAGING:
                known = ", ".join([*filters, *_PAGING])
                problems.append(Problem(f"Not a parameter. The parameters are {known}.", name))
            elif len(values) > 1:
                problems.append(Problem("May be given only once.", name))
            elif not values[0].strip() and name != "cursor" and not _is_text(filters.get(name)):
                problems.append(Problem("Needs a value.", name))
        if problems:
            raise Refused(problems)
        return super().filter_queryset(request, queryset, view)


def _is_text(one: django_filters.Filter | None) -> bool:
    return isinstance(one, django_filters.CharFilter)


class _Flag(forms.Field):
    def to_python(self, value: str | None) -> bool | None:
        if value and value.lower() not in ("true", "false"):
            raise forms.ValidationError("Must be true or false.")
        return value.lower() == "true" if value else None


class _Moment(forms.Field):
    def to_python(self, value: str | None) -> datetime | None:
        try:
            # An offset's plus sign that was not percent-encoded arrives as a space.
            return MomentField().to_internal_value(re.sub(r" (?=\d\d:\d\d$)", "+", value)) if value else None
        except ValidationError as error:
            raise forms.ValidationError(error.detail) from None


@extend_schema_field(int)
class IdFilter(django_filters.Filter):
    field_class = forms.IntegerField


@extend_schema_field(bool)
class FlagFilter(django_filters.Filter):
    field_class = _Flag


@extend_schema_field(OpenApiTypes.DATETIME)
class MomentFilter(django_filters.Filter):
    field_class = _Moment
