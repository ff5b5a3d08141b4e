"""What the engine carries from one cycle to the next: one fixed-size record per campaign."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from campaigns.engine.grid import NODES
from campaigns.engine.inputs import Floats

Memory = NDArray[np.void]

LOGGED_DECISIONS = 8
_FORMAT = b"\x03"  # change it with the record: a campaign with an older one warms up from its stats
_RECORD = np.dtype(
    [
        # The last decision (control.py)
        ("decided_at", "<f8"),
        ("period_end", "<f8"),
        ("bid", "<f8"),  # the last one above 0
        ("ceiling", "<f8"),  # the highest of this period
        ("pid_errors", "<f8", 2),
        # What reports have left out (arrivals.py, losses.py)
        ("reported_spend", "<f8"),
        ("corrected_share", "<f4"),
        ("most_sources", "<f4"),
        ("lost_spend", "<f8", 2),  # suspected, and confirmed
        # Reports absorbed so far (evidence.py)
        ("settled_until", "<f8"),
        ("centre", "<f8"),  # the log bid in the middle of the grid, at the usual price level
        ("price_level", "<f8"),  # the log price level that the last decision assumed
        ("price_swing", "<f4"),
        ("win_rate", "<f4"),
        ("pools", "<f4", (5, 2, NODES)),
        # Traffic (traffic.py)
        ("counted_until", "<f8"),
        ("traffic_level", "<f8"),
        ("traffic_weight", "<f8"),
        ("swing_requests", "<f8", 2),
        ("swing_forecast", "<f8", 2),
        ("skipped_share", "<f8"),
        # What counts as a change in the market (change.py)
        ("clumping", "<f8"),
        ("usual_price", "<f8", 2),
        ("rhythm_match", "<f8", 2),
        # Decisions that may not be reported yet, oldest first (ledger.py)
        ("log_start", "<f8", LOGGED_DECISIONS),
        ("log_end", "<f8", LOGGED_DECISIONS),
        ("log_traffic", "<f4", LOGGED_DECISIONS),
        ("log_bid", "<f4", LOGGED_DECISIONS),
        ("log_stop", "<f4", LOGGED_DECISIONS),
        ("log_ceiling", "<f4", LOGGED_DECISIONS),
        ("standing_bid", "<f8"),
        ("standing_stop", "<f8"),
    ]
)
_BLANK = np.zeros(1, _RECORD)
for _name in ("decided_at", "period_end", "settled_until", "counted_until"):
    _BLANK[_name] = -np.inf
_BLANK_BYTES = _BLANK.tobytes()


def blank_memory(campaigns: int) -> Memory:
    return _from_bytes(_BLANK_BYTES * campaigns)


def copy_memory(memory: Memory) -> Memory:
    return _from_bytes(memory.tobytes())  # several times as fast as copying field by field


def pack_memory(memory: Memory) -> list[bytes]:
    data, size = memory.tobytes(), _RECORD.itemsize
    return [_FORMAT + data[start : start + size] for start in range(0, len(data), size)]


def unpack_memory(packed: Sequence[bytes | None]) -> Memory:
    """A missing record, or one in another format, becomes a blank one."""
    size = 1 + _RECORD.itemsize
    return _from_bytes(
        b"".join(
            row[1:] if row and len(row) == size and row[:1] == _FORMAT else _BLANK_BYTES for row in packed
        )
    )


def settled_until(memory: Memory) -> Floats:
    """Stats that start before this time are absorbed, and need not be passed again."""
    return memory["settled_until"].copy()


def take_over_bids(memory: Memory, bids: Sequence[float]) -> Memory:
    """The same memory, going on from bids that something else has been serving."""
    memory = copy_memory(memory)
    memory["bid"] = bids
    return memory


def _from_bytes(data: bytes) -> Memory:
    return np.frombuffer(bytearray(data), _RECORD)
