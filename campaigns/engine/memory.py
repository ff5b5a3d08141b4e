"""What the engine carries from one cycle to the next: each estimator's state, in one record per campaign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from campaigns.engine import format_3, stored
from campaigns.engine.arrivals import Progress
from campaigns.engine.drift import Drift
from campaigns.engine.entry import Entry
from campaigns.engine.evidence import Pools
from campaigns.engine.feedback import Feedback
from campaigns.engine.inputs import Floats
from campaigns.engine.ledger import Ledger
from campaigns.engine.losses import Losses
from campaigns.engine.reshaping import ForecastMarks
from campaigns.engine.rhythm_check import RhythmCheck
from campaigns.engine.traffic import TrafficLevel

Memory = NDArray[np.void]


@dataclass(frozen=True)
class States:
    """The estimators' states that memory holds. Each is changed by its own module alone."""

    marks: ForecastMarks
    ledger: Ledger
    progress: Progress
    traffic: TrafficLevel
    pools: Pools
    drift: Drift
    rhythm: RhythmCheck
    losses: Losses
    entry: Entry
    feedback: Feedback


_FORMAT = b"\x04"  # change it with any state's fields, and give a released format a reader
_BLANK = stored.blank_record(States)
_RECORD = _BLANK.dtype
_BLANK_BYTES = _BLANK.tobytes()


def blank_memory(campaigns: int) -> Memory:
    return _from_bytes(_BLANK_BYTES * campaigns)


def states_of(memory: Memory) -> States:
    return stored.read(States, memory)


def memory_of(states: States) -> Memory:
    memory = np.empty(len(states.ledger.bid), _RECORD)
    stored.write(states, memory)
    return memory


def pack_memory(memory: Memory) -> list[bytes]:
    data, size = memory.tobytes(), _RECORD.itemsize
    return [_FORMAT + data[start : start + size] for start in range(0, len(data), size)]


def unpack_memory(packed: Sequence[bytes | None]) -> Memory:
    """A missing record, or one in an unknown format, becomes a blank one."""
    return _from_bytes(b"".join(map(_current_record, packed)))


def settled_until(memory: Memory) -> Floats:
    """Stats that start before this time are absorbed, and need not be passed again."""
    return memory["progress"]["settled_until"].copy()


def take_over_bids(memory: Memory, bids: Sequence[float]) -> Memory:
    """The same memory, going on from bids that something else has been serving."""
    memory = _from_bytes(memory.tobytes())
    memory["ledger"]["bid"] = bids
    return memory


def _current_record(row: bytes | None) -> bytes:
    if row and row[:1] == _FORMAT and len(row) == 1 + _RECORD.itemsize:
        return row[1:]
    if not (row and format_3.is_record(row)):
        return _BLANK_BYTES
    upgraded = blank_memory(1)
    for (state, name), value in format_3.read(row).items():
        upgraded[state][name] = value
    return upgraded.tobytes()


def _from_bytes(data: bytes) -> Memory:
    return np.frombuffer(bytearray(data), _RECORD)
