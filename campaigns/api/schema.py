"""What drf-spectacular cannot see for itself: keys, money, the bulk routes' structs and the error shape."""

from typing import Any

import msgspec
from drf_spectacular.extensions import OpenApiAuthenticationExtension, OpenApiSerializerFieldExtension
from drf_spectacular.hooks import postprocess_schema_enums
from drf_spectacular.openapi import AutoSchema

from campaigns.api.errors import Error
from campaigns.api.fields import StrictSerializer

IDEMPOTENCY_KEY = "Idempotency-Key"

_REFERENCE = "#/components/schemas/{name}"
_MONEY_IN = {"type": ["string", "number"], "pattern": r"^[0-9]+(\.[0-9]+)?$", "minimum": 0}
_MONEY_OUT = {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$", "examples": ["0.0052"]}
# msgspec describes a Decimal as a string, though it reads a number too.
_AMOUNTS_IN = {
    "Stat": ("bid", "spend", "conversions"),
    "Use": ("used", "reserved"),
    "Bought": ("views", "saved"),
}
_REFUSALS = {
    "400": "The input is bad.",
    "401": "There is no valid key or login.",
    "403": "The key or role does not allow this.",
    "404": "There is no such object, or the caller may not see it.",
    "503": "The database did not answer. Try again.",
}
_BODY_REFUSALS = {
    "409": "Someone else changed it first.",
    "413": "The request is past a limit.",
    "415": "The body is not application/json.",
}
_referenced: dict[str, type] = {}


def reference(struct: type) -> dict[str, Any]:
    """The finished schema then has this struct among its components."""
    _referenced[struct.__name__] = struct
    return {"$ref": _REFERENCE.format(name=struct.__name__)}


def one_page_of(struct: type) -> dict[str, Any]:
    return {
        "type": "object",
        "required": ["results", "next"],
        "properties": {"results": {"type": "array", "items": reference(struct)}, "next": {"type": "null"}},
    }


class Schema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            content = {"application/json": {"schema": reference(Error)}}
            refusals = _REFUSALS | (_BODY_REFUSALS if "requestBody" in operation else {})
            if any(each["name"] == IDEMPOTENCY_KEY for each in operation.get("parameters", ())):
                refusals |= {"422": f"The {IDEMPOTENCY_KEY} was used for a different request."}
            for status, description in refusals.items():
                operation["responses"].setdefault(status, {"description": description, "content": content})
        return operation

    def _map_basic_serializer(self, serializer: Any, direction: Any) -> Any:
        schema = super()._map_basic_serializer(serializer, direction)
        if direction == "request" and isinstance(serializer, StrictSerializer):
            schema["additionalProperties"] = False
        return schema


class KeyScheme(OpenApiAuthenticationExtension):
    target_class = "campaigns.api.auth.KeyAuthentication"
    name = "key"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, Any]:
        return {
            "type": "http",
            "scheme": "bearer",
            "description": "From `brandpacing create-key`, or the Keys page.",
        }


class MoneySchema(OpenApiSerializerFieldExtension):
    target_class = "campaigns.api.fields.MoneyField"

    def map_serializer_field(self, auto_schema: AutoSchema, direction: Any) -> dict[str, Any]:
        schema = _MONEY_IN if direction == "request" else _MONEY_OUT
        return msgspec.json.decode(msgspec.json.encode(schema))  # a copy, as the caller adds to it


def finish(result: dict[str, Any], generator: Any, **options: Any) -> dict[str, Any]:
    result = postprocess_schema_enums(result, generator, **options)
    _, structs = msgspec.json.schema_components(_referenced.values(), ref_template=_REFERENCE)
    for struct, names in _AMOUNTS_IN.items():
        fields = structs[struct]["properties"]
        for name in names:
            kept = {key: fields[name][key] for key in ("description",) if key in fields[name]}
            is_optional = {"type": "null"} in fields[name].get("anyOf", ())
            fields[name] = kept | ({"anyOf": [_MONEY_IN, {"type": "null"}]} if is_optional else _MONEY_IN)
    structs["Bought"]["properties"]["spend"]["type"] = _MONEY_IN["type"]  # which may be below 0
    result["components"].setdefault("schemas", {}).update(structs)
    return result
