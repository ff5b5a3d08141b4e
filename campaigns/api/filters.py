import django_filters
from django import forms
from drf_spectacular.utils import extend_schema_field


@extend_schema_field(int)
class IdFilter(django_filters.Filter):
    field_class = forms.IntegerField
