"""A run of one column's cells, packed small and read in bulk.

A million cells have only a few shapes ("99.99", "9999-99-99"). Each shape is interpreted once, with care, and
NumPy then picks the digits out of every cell that has it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]

_DIGITS_TO_NINES = bytes.maketrans(b"012345678", b"999999999")


@dataclass(frozen=True)
class Shape:
    """Cells that differ only in their digits. `text` is any of them with every digit as 9."""

    text: str
    indices: Indices
    _data: NDArray[np.uint8]
    _starts: NDArray[np.int32]

    def characters(self, positions: Sequence[int]) -> NDArray[np.uint8]:
        """The ASCII characters at these positions of `text`, one row per cell."""
        offsets = [len(self.text[:position].encode()) for position in positions]
        return self._data[self._starts[:, None] + np.array(offsets, dtype=np.intp)]

    def integers(self, start: int, end: int) -> NDArray[np.int64]:
        digits = self.characters(range(start, end)) - np.int64(ord("0"))
        return digits @ 10 ** np.arange(end - start - 1, -1, -1, dtype=np.int64)


@dataclass(frozen=True)
class Cells:
    """`data` is the cells' UTF-8 text, joined by NUL. A workbook's own numbers are in `numbers` instead."""

    data: bytes
    numbers: NDArray[np.float64]  # NaN where the cell is text

    @classmethod
    def pack(cls, values: Sequence[Any]) -> Self:
        try:
            return cls("\0".join(values).encode(), np.broadcast_to(np.nan, len(values)))
        except TypeError:
            pass
        kinds = set(map(type, values))
        if kinds <= {float, int}:
            return cls(b"\0" * (len(values) - 1), np.array(values, dtype=float))
        texts = ["" if type(value) in (float, int) else _as_text(value) for value in values]
        numbers = [value if type(value) in (float, int) else np.nan for value in values]
        return cls("\0".join(texts).encode(), np.array(numbers, dtype=float))

    @classmethod
    def join(cls, runs: Sequence[Self]) -> Self:
        return cls(b"\0".join(run.data for run in runs), np.concatenate([run.numbers for run in runs]))

    def __len__(self) -> int:
        return len(self.numbers)

    def without(self, edge: int) -> Self:
        """Less the first cell (0) or the last (-1)."""
        data = self.data.partition(b"\0")[2] if edge == 0 else self.data.rpartition(b"\0")[0]
        return type(self)(data, np.delete(self.numbers, edge))

    def texts(self) -> list[str]:
        texts = self.data.decode().split("\0")
        for index in np.flatnonzero(~np.isnan(self.numbers)):
            texts[index] = number_text(self.numbers[index])
        return texts

    def texts_at(self, indices: Indices) -> Iterator[str]:
        for index in indices:
            text = self.data[self._starts[index] : self._starts[index + 1] - 1].decode()
            yield text if np.isnan(self.numbers[index]) else number_text(self.numbers[index])

    @cached_property
    def _starts(self) -> NDArray[np.int32]:
        ends = np.flatnonzero(np.frombuffer(self.data + b"\0", dtype=np.uint8) == 0)
        return np.concatenate([[0], ends + 1]).astype(np.int32)

    def shapes(self) -> Iterator[Shape]:
        """The text cells, grouped by shape."""
        is_text = np.isnan(self.numbers)
        if not is_text.any():
            return
        data = np.frombuffer(self.data, dtype=np.uint8)
        shapes = self.data.translate(_DIGITS_TO_NINES).split(b"\0")
        known = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
        numbers = np.fromiter(map(known.__getitem__, shapes), dtype=np.uint16 if len(known) < 2**16 else int)
        groups = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
        for shape, group in zip(known, groups, strict=True):
            if len(indices := group[is_text[group]]):
                yield Shape(shape.decode(), indices, data, self._starts[indices])


def number_text(number: float) -> str:
    """A workbook's number to the 15 digits that spreadsheets keep, so 0.1 + 0.2 is 0.3."""
    return f"{number:.15g}"


def _as_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).replace("\0", "")
