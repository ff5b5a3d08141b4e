"""An hour of one campaign's older stats or decisions in one compressed row. Nothing of them is left out.

    format 1:  one byte of format, four of the next part's length, the columns, the curves

The columns are deflated JSON, with a list for each. A decision's curves differ little from those before, so
they are deflated as differences.
"""

import zlib
from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

import msgspec
import numpy as np
from django.db import DEFAULT_DB_ALIAS, models

from campaigns.models.campaigns import Campaign
from campaigns.models.decisions import Decision
from campaigns.models.stats import IntervalStat

Packable = type[IntervalStat] | type[Decision]

CURVES, CURVE_SIZES = "landscape", "landscape_bytes"

_FORMAT = b"\x01"
_PYTHON_TYPES = {"DecimalField": Decimal, "DateTimeField": datetime, "FloatField": float}


class Pack(models.Model):
    KINDS: dict[Packable, str] = {IntervalStat: "stats", Decision: "decisions"}

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="packs", db_index=False)
    kind = models.CharField(max_length=16)
    source = models.CharField(max_length=100, blank=True)  # of its stats
    start = models.DateTimeField()  # the earliest of any record; all start within one hour of UTC
    end = models.DateTimeField()  # the latest end of a stat, or start of a decision
    first_id = models.BigIntegerField()
    last_id = models.BigIntegerField()
    count = models.IntegerField()
    packed = models.BinaryField()

    class Meta:
        indexes = [models.Index(name="pack_by_time", fields=["campaign", "kind", "start"])]

    def __str__(self) -> str:
        return f"{self.kind} of campaign {self.campaign_id} from {self.start}"


def fields_of(model: Packable) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields]


def pack(columns_json: str, curves: Sequence[bytes] = ()) -> bytes:
    columns = zlib.compress(columns_json.encode())
    return _FORMAT + len(columns).to_bytes(4) + columns + (_pack_curves(curves) if any(curves) else b"")


def unpack(model: Packable, packed: bytes, names: Iterable[str]) -> list[tuple]:
    """These fields of each record. One that was added since it was packed has its default."""
    if packed[:1] != _FORMAT:
        raise ValueError("This history was not stored in a format that this version reads")
    names, curves_at = tuple(names), 5 + int.from_bytes(packed[1:5])
    stored = _columns.decode(zlib.decompress(packed[5:curves_at]))

    def column(name: str) -> list:
        field: Any = model._meta.get_field(name)
        if name == CURVES:
            return _unpack_curves(packed[curves_at:], msgspec.json.decode(stored[CURVE_SIZES]))
        if name not in stored:
            default = field.db_default if field.has_db_default() else field.get_default()
            return [default] * len(msgspec.json.decode(stored["id"]))
        values = _decoder(field.get_internal_type()).decode(stored[name])
        if isinstance(field, models.BinaryField):
            return [text and bytes.fromhex(text.removeprefix("\\x")) for text in values]
        return values

    return list(zip(*map(column, names), strict=True))


def records(model: Packable, packed: bytes) -> list[Any]:
    names = fields_of(model)
    return [model.from_db(DEFAULT_DB_ALIAS, names, row) for row in unpack(model, packed, names)]


_columns = msgspec.json.Decoder(dict[str, msgspec.Raw])


@cache
def _decoder(field_type: str) -> msgspec.json.Decoder:
    kind: Any = _PYTHON_TYPES.get(field_type)
    return msgspec.json.Decoder(list[kind | None] if kind else list, strict=False)


def _pack_curves(curves: Sequence[bytes]) -> bytes:
    """Packs 16-bit numbers: each less the one an instant before, and less its neighbour's change."""
    width = _even(max(map(len, curves)))
    numbers = np.frombuffer(b"".join(each.rjust(width, b"\0") for each in curves), "<i2").reshape(
        len(curves), -1
    )
    steps = np.diff(np.diff(numbers, axis=0, prepend=np.int16(0)), axis=1, prepend=np.int16(0))
    small = ((steps << 1) ^ (steps >> 15)).astype("<i2")  # so that a small negative has an empty high byte
    return zlib.compress(small.view("u1").reshape(len(curves), -1, 2).T.tobytes())


def _unpack_curves(packed: bytes, sizes: Sequence[int]) -> list[bytes]:
    if not packed:
        return [b""] * len(sizes)
    planes = np.frombuffer(zlib.decompress(packed), "u1").reshape(2, -1, len(sizes))
    small = np.ascontiguousarray(planes.T).view("<u2")[..., 0]
    steps = (small >> 1) ^ -(small & 1)
    numbers = steps.cumsum(1, dtype="<u2").cumsum(0, dtype="<u2")
    return [row.tobytes()[row.nbytes - size :] for row, size in zip(numbers, sizes, strict=True)]


def _even(number: int) -> int:
    return number + number % 2
