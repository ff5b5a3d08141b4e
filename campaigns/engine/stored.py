"""How an estimator declares its state: a frozen dataclass whose annotations say how each field is stored.

A field is an array with a row for each campaign, or another such dataclass.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from campaigns.engine.inputs import Bools, Floats

State = TypeVar("State")
Records = NDArray[np.void]


@dataclass(frozen=True)
class Stored:
    shape: tuple[int, ...] = ()  # for one campaign
    dtype: str = "<f8"
    blank: float = 0.0


Number = Annotated[Floats, Stored()]
Pair = Annotated[Floats, Stored((2,))]
Moment = Annotated[Floats, Stored(blank=-np.inf)]


def blank_record(kind: type) -> Records:
    """The record of one campaign that has no history."""
    parts = {
        name: np.full((1, *part.shape), part.blank, part.dtype)
        if isinstance(part, Stored)
        else blank_record(part)
        for name, part in _parts(kind)
    }
    record = np.zeros(1, [(name, part.dtype, part.shape[1:]) for name, part in parts.items()])
    for name, part in parts.items():
        record[name] = part
    return record


def read(kind: type[State], records: Records) -> State:
    values: Iterator[Any] = (
        records[name].astype(float) if isinstance(part, Stored) else read(part, records[name])
        for name, part in _parts(cast(Any, kind))
    )
    return kind(*values)


def write(state: object, records: Records) -> None:
    for name, part in _parts(cast(Any, type(state))):
        if isinstance(part, Stored):
            records[name] = getattr(state, name)
        else:
            write(getattr(state, name), records[name])


def choose(rows: Bools, chosen: State, otherwise: State) -> State:
    """`np.where` for whole states."""
    values = []
    for name, part in _parts(cast(Any, type(chosen))):
        a, b = getattr(chosen, name), getattr(otherwise, name)
        values.append(np.where(rows, a.T, b.T).T if isinstance(part, Stored) else choose(rows, a, b))
    return type(chosen)(*values)


@cache
def _parts(kind: Any) -> list[tuple[str, Any]]:
    """Each field's name, with its `Stored` or its own class."""
    annotations: dict[str, Any] = {field.name: field.type for field in fields(kind)}
    return [
        (name, each if is_dataclass(each) else each.__metadata__[0]) for name, each in annotations.items()
    ]
