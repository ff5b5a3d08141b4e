from typing import Any

from django.core.exceptions import ValidationError as DjangoValidationError
from rest_framework.exceptions import NotFound, ValidationError
from rest_framework.fields import IntegerField
from rest_framework.pagination import CursorPagination
from rest_framework.response import Response


class Pages(CursorPagination):
    """Pages by cursor, so that rows arriving during a walk neither repeat nor hide others."""

    page_size = 100
    page_size_query_param = "limit"
    max_page_size = 1000

    def get_ordering(self, request: Any, queryset: Any, view: Any) -> tuple[str, ...]:
        return getattr(view, "ordering", ("id",))

    def get_page_size(self, request: Any) -> int:
        size = IntegerField(min_value=1)
        try:
            return min(
                size.run_validation(request.query_params.get("limit", self.page_size)), self.max_page_size
            )
        except ValidationError as error:
            raise ValidationError({"limit": error.detail}) from None

    def get_schema_operation_parameters(self, view: Any) -> list[Any]:
        cursor, limit = super().get_schema_operation_parameters(view)
        limit["schema"] = {"type": "integer", "minimum": 1, "default": self.page_size}
        limit["description"] = f"Rows in a page, which never holds more than {self.max_page_size:,}."
        return [cursor, limit]

    def paginate_queryset(self, queryset: Any, request: Any, view: Any = None) -> list[Any] | None:
        try:
            return super().paginate_queryset(queryset, request, view)
        except (NotFound, DjangoValidationError, ValueError):
            raise ValidationError({"cursor": "Not a cursor of this list. Follow the `next` link."}) from None

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.get_next_link()})

    def get_paginated_response_schema(self, schema: Any) -> dict[str, Any]:
        return {
            "type": "object",
            "required": ["results", "next"],
            "properties": {"results": schema, "next": {"type": ["string", "null"], "format": "uri"}},
        }
