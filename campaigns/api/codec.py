"""JSON in and out. A number with a fraction is read as a Decimal, so money never passes through a float."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import IO, Any, TypeVar

import msgspec
from rest_framework.exceptions import ParseError
from rest_framework.parsers import BaseParser
from rest_framework.renderers import BaseRenderer

from campaigns import limits
from campaigns.errors import Problem, Refused

Kind = TypeVar("Kind")

BODY = "brandpacing.body"  # in a request's META, for the log of refusals
_TOO_DEEP = f"The JSON is nested more than {limits.JSON_DEPTH} deep."


class JsonParser(BaseParser):
    media_type = "application/json"

    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        body = stream.read()
        if request := (parser_context or {}).get("request"):
            request.META[BODY] = body
        return self.decode(body)

    def decode(self, body: bytes) -> Any:
        try:
            # NaN is not JSON, but Python writes it. Reading it lets the refusal name its row and field.
            data = json.loads(body, parse_float=Decimal, parse_constant=Decimal)
        except RecursionError:
            raise ParseError(_TOO_DEEP) from None
        except (ValueError, ArithmeticError) as error:
            raise ParseError(f"The body is not valid JSON: {error}") from None
        if body.count(b"[") + body.count(b"{") > limits.JSON_DEPTH and _is_too_deep(data):
            raise ParseError(_TOO_DEEP)
        if not _is_text(data):
            raise Refused([_lone_surrogate(data)])
        return data


def converted(data: Any, kind: type[Kind]) -> Kind:
    """Decoded JSON as a struct, or a refusal that names the first row and field at fault."""
    try:
        return msgspec.convert(data, kind)
    except (msgspec.ValidationError, ValueError) as error:
        message, _, place = str(error).partition(" - at `$")
        rows, names = re.findall(r"\[(\d+)]", place), re.findall(r"\.(\w+)", place)
        names += re.findall(r"field `(.*)`", message)
        raise Refused(
            [Problem(f"{message}.", names[-1] if names else None, int(rows[0]) if rows else None)]
        ) from None


def _is_text(data: Any) -> bool:
    """JSON can spell half of a surrogate pair, which is no character, and which nothing can store."""
    try:
        msgspec.json.encode(data)
    except UnicodeEncodeError:
        return False
    return True


def _lone_surrogate(data: Any) -> Problem:
    """Names the first row, and the outermost field, that has one."""
    row, field = None, None
    if isinstance(data, list):
        row, data = next((row, each) for row, each in enumerate(data) if not _is_text(each))
    if isinstance(data, dict):
        field = next(name for name, value in data.items() if not _is_text([name, value]))
    return Problem("This has half of a UTF-16 surrogate pair, which is no character.", field, row)


def _is_too_deep(data: Any) -> bool:
    level: list[Any] = [[data]]
    for _ in range(limits.JSON_DEPTH + 1):
        level = [
            child
            for node in level
            for child in (node.values() if isinstance(node, dict) else node)
            if isinstance(child, (list, dict))
        ]
    return bool(level)


class JsonRenderer(BaseRenderer):
    media_type = "application/json"
    format = "json"
    charset = None

    def render(
        self,
        data: Any,
        accepted_media_type: str | None = None,
        renderer_context: Mapping[str, Any] | None = None,
    ) -> bytes:
        return b"" if data is None else msgspec.json.encode(data, enc_hook=str)
