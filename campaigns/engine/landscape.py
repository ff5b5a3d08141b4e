"""The fitted curves of a batch of campaigns, at the prices of the moment they were fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from campaigns.engine.grid import NODES, OFFSETS, TINY, Lookup
from campaigns.engine.inputs import Floats

_FORMAT = 1
_STEPS = 400  # stored logarithms are whole numbers of 1/400, so a stored value is within 0.13%
_RECORD = np.dtype([("format", "u1"), ("centre", "<f8"), ("logs", "<i2", (6, NODES))])
_LEAST_AUCTIONS = 0.5  # a pool that has faded below this is no longer shown


@dataclass(frozen=True)
class Observed:
    """The pooled reports behind one campaign's curves. Spend and conversions are per auction."""

    bid: Floats
    auctions: Floats
    spend: Floats
    conversions: Floats


@dataclass(frozen=True)
class Landscape:
    """Methods take bids shaped (campaigns, k). The arrays are (campaigns, NODES), on the grid."""

    centre: Floats
    log_spend: Floats
    log_conversions: Floats
    pool_offset: Floats
    pool_auctions: Floats
    pool_spend: Floats
    pool_conversions: Floats

    def spend_at(self, bids: Floats) -> Floats:
        """f: spend per auction entered."""
        return self._read(self.log_spend, bids)

    def conversions_at(self, bids: Floats) -> Floats:
        """g: conversions per auction entered."""
        return self._read(self.log_conversions, bids)

    def cost_at(self, bids: Floats) -> Floats:
        """h = f / g: cost per conversion."""
        return self._read(self.log_spend - self.log_conversions, bids)

    def observed(self, row: int) -> Observed:
        shown = self.pool_auctions[row] >= _LEAST_AUCTIONS
        auctions = self.pool_auctions[row, shown]
        return Observed(
            bid=np.exp(self.centre[row] + self.pool_offset[row, shown]),
            auctions=auctions,
            spend=self.pool_spend[row, shown] / auctions,
            conversions=self.pool_conversions[row, shown] / auctions,
        )

    def pack(self) -> list[bytes]:
        totals = np.log(np.maximum([self.pool_auctions, self.pool_spend, self.pool_conversions], TINY))
        logs = np.stack([self.log_spend, self.log_conversions, self.pool_offset, *totals], 1)
        records = np.empty(len(self.centre), _RECORD)
        records["format"], records["centre"] = _FORMAT, self.centre
        records["logs"] = np.rint(logs * _STEPS).clip(-32767, 32767)
        data, size = records.tobytes(), _RECORD.itemsize
        return [data[start : start + size] for start in range(0, len(data), size)]

    @classmethod
    def unpack(cls, packed: Sequence[bytes]) -> Self:
        if any(len(row) != _RECORD.itemsize or row[0] != _FORMAT for row in packed):
            raise ValueError("These curves were not stored in a format that this version reads")
        records = np.frombuffer(b"".join(packed), _RECORD)
        logs = np.ascontiguousarray(records["logs"].swapaxes(0, 1)) / _STEPS
        totals = np.where(logs[3:] > np.log(2 * TINY), np.exp(logs[3:]), 0.0)
        return cls(records["centre"].copy(), logs[0], logs[1], logs[2], totals[0], totals[1], totals[2])

    def _read(self, log_curve: Floats, bids: Floats) -> Floats:
        bids = np.asarray(bids, dtype=float)
        offsets = np.log(np.maximum(bids, TINY)) - self.centre[:, None]
        toward_zero = np.exp(np.minimum(offsets - OFFSETS[0], 0)) * (bids > 0)
        return np.exp(Lookup(offsets)(log_curve)) * toward_zero
