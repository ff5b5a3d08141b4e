"""Every refusal has one shape: a message, and a list of errors that name row and field."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import msgspec
from django.core.exceptions import PermissionDenied, SuspiciousOperation
from django.db import InterfaceError, OperationalError
from django.http import Http404, HttpResponse
from rest_framework import exceptions, status
from rest_framework.response import Response
from rest_framework.views import exception_handler

from campaigns import limits
from campaigns.errors import Busy, EditConflict, Problem, Refused
from campaigns.models import waits

logger = logging.getLogger(__name__)

MOST_ERRORS = 1000
BUSY = "Something else, such as an import, is changing the same campaigns. Nothing was stored. Try again."


class ErrorDetail(msgspec.Struct):
    row: int | None
    field: str | None
    message: str


class Error(msgspec.Struct):
    """Nothing was stored. `row` counts from 0 in a batch. `row` and `field` may be null."""

    message: str
    errors: list[ErrorDetail]


class TooLarge(exceptions.APIException):
    status_code = status.HTTP_413_REQUEST_ENTITY_TOO_LARGE


def refuse_long_batch(data: Any) -> None:
    if isinstance(data, list) and len(data) > limits.BATCH_ROWS:
        raise TooLarge(f"The batch has {len(data):,} rows, and the limit is {limits.BATCH_ROWS:,}.")


def error_body(problems: Sequence[Problem]) -> dict[str, Any]:
    def printable(text: str) -> str:
        return text.encode(errors="replace").decode()  # the caller's own field names may hold lone surrogates

    details = [
        ErrorDetail(p.row, p.field and printable(p.field), printable(p.message))
        for p in problems[:MOST_ERRORS]
    ]
    return msgspec.to_builtins(Error(printable(str(Refused(problems))), details))


def error_response(message: str, *, status: int) -> HttpResponse:
    """An error in the API's form, for code that runs outside a REST view."""
    return HttpResponse(msgspec.json.encode(error_body([Problem(message)])), "application/json", status)


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    match error:
        case Refused():
            code = (
                status.HTTP_409_CONFLICT if isinstance(error, EditConflict) else status.HTTP_400_BAD_REQUEST
            )
            return Response(error_body(error.problems), code)
        case Busy():
            return _try_again(str(error))
        case OperationalError() | InterfaceError():
            logger.error("The database did not answer: %s", error)
            is_busy = isinstance(error, OperationalError) and waits.is_lock_wait(error)
            message = BUSY if is_busy else "The database did not answer. It is safe to send a stat again."
            return _try_again(message)
        case SuspiciousOperation():
            error = exceptions.ParseError(str(error))
        case PermissionDenied():
            error = exceptions.PermissionDenied(str(error))
        case Http404():
            error = exceptions.NotFound("There is no such object, or you may not see it.")
    response = exception_handler(error, context)
    if response is not None and isinstance(error, exceptions.APIException):
        response.data = error_body(list(_flatten(error.detail)))
    return response


def _try_again(message: str) -> Response:
    body = error_body([Problem(message)])
    return Response(body, status.HTTP_503_SERVICE_UNAVAILABLE, headers={"Retry-After": "1"})


def _flatten(detail: Any, field: str | None = None) -> Iterator[Problem]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            for problem in _flatten(inner, field or (None if name == "non_field_errors" else str(name))):
                is_part = field == "segments" and name != "non_field_errors"
                place = f"Segment {name + 1}" if isinstance(name, int) else name
                yield replace(problem, message=f"{place}: {problem.message}") if is_part else problem
    elif isinstance(detail, list):
        for inner in detail:
            yield from _flatten(inner, field)
    else:
        yield Problem(str(detail), field)
