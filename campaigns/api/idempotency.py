"""`Idempotency-Key`: a POST that creates something can be sent again when its answer was lost."""

import hashlib
import json
from collections.abc import Callable
from functools import wraps
from typing import Any

import msgspec
from django.db import transaction
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import mixins, status
from rest_framework.exceptions import APIException
from rest_framework.request import Request
from rest_framework.response import Response

from campaigns.api.schema import IDEMPOTENCY_KEY
from campaigns.errors import Problem, Refused
from campaigns.models import ApiKey
from campaigns.services import sends

LONGEST_KEY = 255

_PARAMETER = OpenApiParameter(
    IDEMPOTENCY_KEY,
    {"type": "string", "maxLength": LONGEST_KEY},
    OpenApiParameter.HEADER,
    description="A text of your own, such as a UUID. For 24 hours, the same request with the same key "
    "creates nothing more and gets the first answer. A refused request does not use its key up.",
)


class KeyReused(APIException):
    status_code = status.HTTP_422_UNPROCESSABLE_ENTITY
    default_detail = f"This {IDEMPOTENCY_KEY} was used for a different request. Give each request its own."


class _Answer(msgspec.Struct):
    request_digest: str
    status: int
    body: Any


def once_per_key(handler: Callable[..., Response]) -> Callable[..., Response]:
    @extend_schema(parameters=[_PARAMETER])
    @wraps(handler)
    def guarded(view: Any, request: Request, *args: Any, **kwargs: Any) -> Response:
        if not (key := request.headers.get(IDEMPOTENCY_KEY)):
            return handler(view, request, *args, **kwargs)
        if len(key) > LONGEST_KEY:
            raise Refused([Problem(f"At most {LONGEST_KEY} characters.", IDEMPOTENCY_KEY)])
        caller = ["key", request.auth.pk] if isinstance(request.auth, ApiKey) else ["user", request.user.pk]
        asked = json.dumps([request.path, request.data], sort_keys=True, default=str)
        digest = hashlib.sha256(asked.encode()).hexdigest()
        with transaction.atomic(), sends.once(json.dumps([*caller, key])) as turn:
            if turn.earlier_answer is None:
                response = handler(view, request, *args, **kwargs)
                answer = _Answer(digest, response.status_code, response.data)
                turn.answer = msgspec.json.encode(answer, enc_hook=str)
                return response
        answer = msgspec.json.decode(turn.earlier_answer, type=_Answer)
        if answer.request_digest != digest:
            raise KeyReused
        return Response(answer.body, answer.status, headers={"Idempotent-Replayed": "true"})

    return guarded


class CreateOnceMixin(mixins.CreateModelMixin):
    @once_per_key
    def create(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        return super().create(request, *args, **kwargs)
