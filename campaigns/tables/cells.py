"""A run of one column's cells, packed small and read in bulk.

A million cells have only a few shapes ("99.99", "9999-99-99"). Each shape is interpreted once, with care, and
NumPy then picks the digits out of every cell that has it.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any, Self

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Indices = NDArray[np.intp]

_DIGITS_TO_NINES = bytes.maketrans(b"012345678", b"999999999")


@dataclass(frozen=True)
class Shape:
    """Cells that differ only in their digits. `text` is any of them with every digit as 9."""

    text: str
    indices: Indices
    _bytes: NDArray[np.uint8]  # one row per cell

    def characters(self, positions: Sequence[int]) -> NDArray[np.uint8]:
        """The ASCII characters at these positions of `text`, one row per cell."""
        return self._bytes.take([len(self.text[:position].encode()) for position in positions], axis=1)

    def integers(self, positions: Sequence[int]) -> NDArray[np.int64]:
        """The digits at these positions, as one number per cell."""
        total = np.zeros(len(self.indices), dtype=np.int64)
        for digits in self.characters(positions).T:
            total *= 10
            total += digits - ord("0")
        return total


@dataclass(frozen=True)
class Cells:
    """`data` is the cells' UTF-8 text, joined by NUL. A workbook's own numbers are in `numbers` instead."""

    data: bytes
    numbers: NDArray[np.float64]  # NaN where the cell is text

    @classmethod
    def pack(cls, values: Sequence[Any]) -> Self:
        try:
            return cls("\0".join(values).encode(), np.full(len(values), np.nan))
        except TypeError:
            pass
        kinds = set(map(type, values))
        if kinds <= {float, int}:
            return cls(b"\0" * (len(values) - 1), np.array(values, dtype=float))
        if kinds <= {date, datetime}:  # ten times quicker than isoformat
            listed = msgspec.json.encode(values)
            return cls(listed[2:-2].replace(b'","', b"\0"), np.full(len(values), np.nan))
        texts = ["" if type(value) in (float, int) else _as_text(value) for value in values]
        numbers = [value if type(value) in (float, int) else np.nan for value in values]
        return cls("\0".join(texts).encode(), np.array(numbers, dtype=float))

    @classmethod
    def join(cls, runs: Sequence[Self]) -> Self:
        return cls(b"\0".join(run.data for run in runs), np.concatenate([run.numbers for run in runs]))

    def __len__(self) -> int:
        return len(self.numbers)

    def narrowed(self) -> Self:
        """These cells with the full-width digits and signs of East Asian keyboards as ASCII."""
        if self.data.isascii() or b"\xef\xbc" not in self.data:
            return self
        return type(self)(unicodedata.normalize("NFKC", self.data.decode()).encode(), self.numbers)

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
        """The text cells that are not empty, grouped by shape."""
        data = np.frombuffer(self.data, dtype=np.uint8)
        nines = np.frombuffer(self.data.translate(_DIGITS_TO_NINES), dtype=np.uint8)
        lengths = np.diff(self._starts) - 1
        for length, indices in _groups(lengths):
            if length:
                starts = self._starts[indices]
                shapes = sliding_window_view(nines, length)[starts].view(f"S{length}").ravel()
                for shape, group in _groups(shapes):
                    yield Shape(
                        shape.decode(), indices[group], sliding_window_view(data, length)[starts[group]]
                    )


def _groups(values: NDArray[Any]) -> Iterator[tuple[Any, Indices]]:
    """Each distinct value with its indices. The first few are peeled off, which is quicker than sorting."""
    indices = np.arange(len(values))
    for _ in range(6):
        same = values == values[0]
        yield values[0], indices[same]
        values, indices = values[~same], indices[~same]
        if not len(values):
            return
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    yield from zip(distinct, np.split(indices[order], starts[1:]), strict=True)


def number_text(number: float) -> str:
    """A workbook's number to the 15 digits that spreadsheets keep, so 0.1 + 0.2 is 0.3."""
    return f"{number:.15g}"


def _as_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).replace("\0", "")
