"""Reads the memory that release 0.1 stored, so that a live campaign goes on through the upgrade."""

from typing import Any

import numpy as np

# In stored order, by the state and the field that now hold each value. "-" is no longer used.
_FIELDS: list[Any] = [
    ("ledger.decided_at", "<f8"),
    ("ledger.period_end", "<f8"),
    ("ledger.bid", "<f8"),
    ("ledger.ceiling", "<f8"),
    ("feedback.errors", "<f8", 2),
    ("progress.reported_spend", "<f8"),
    ("progress.corrected_share", "<f4"),
    ("progress.most_sources", "<f4"),
    ("losses.suspected", "<f8"),
    ("losses.confirmed", "<f8"),
    ("progress.settled_until", "<f8"),
    ("pools.centre", "<f8"),
    ("pools.price_level", "<f8"),
    ("pools.price_swing", "<f4"),
    ("pools.win_rate", "<f4"),
    ("pools.totals", "<f4", (5, 2, 25)),
    ("progress.counted_until", "<f8"),
    ("traffic.lasting", "<f8"),
    ("traffic.weight", "<f8"),
    ("traffic.requests", "<f8", 2),
    ("traffic.forecast", "<f8", 2),
    ("entry.skipped_share", "<f8"),
    ("-", "<f8"),
    ("rhythm.usual_price", "<f8", 2),
    ("rhythm.match", "<f8", 2),
    ("ledger.starts", "<f8", 8),
    ("ledger.ends", "<f8", 8),
    ("ledger.traffic", "<f4", 8),
    ("ledger.bids", "<f4", 8),
    ("ledger.stops", "<f4", 8),
    ("ledger.ceilings", "<f4", 8),
    ("ledger.standing_bid", "<f8"),
    ("ledger.standing_stop", "<f8"),
]
_RECORD = np.dtype(_FIELDS)


def is_record(row: bytes) -> bool:
    return row[:1] == b"\x03" and len(row) == 1 + _RECORD.itemsize


def read(row: bytes) -> dict[tuple[str, ...], Any]:
    record = np.frombuffer(row, _RECORD, offset=1)
    return {tuple(name.split(".")): record[name] for name, *_ in _FIELDS if name != "-"}
