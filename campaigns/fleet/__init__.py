"""Divides a spend ceiling among ad servers that share nothing. No Django, I/O or clock.

`books` alone keeps the promise that the parts never pass the whole. `shares` only chooses their sizes.
"""

from campaigns.fleet.books import Books, Holder, Period, Reported
from campaigns.fleet.shares import Demand, margin, note_use, share_out

__all__ = ["Books", "Demand", "Holder", "Period", "Reported", "margin", "note_use", "share_out"]
