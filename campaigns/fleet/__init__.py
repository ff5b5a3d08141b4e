"""Divides a spend ceiling among ad servers that share nothing. No Django, I/O or clock.

`books` alone keeps the promise that the parts never pass the whole. `shares` only chooses their sizes.
"""

from campaigns.fleet.books import NOTICE_SECONDS, Books
from campaigns.fleet.entries import Holder, Period, Reported, WriteOff
from campaigns.fleet.shares import Demand, margin, note_use, share_out

__all__ = [
    "NOTICE_SECONDS",
    "Books",
    "Demand",
    "Holder",
    "Period",
    "Reported",
    "WriteOff",
    "margin",
    "note_use",
    "share_out",
]
