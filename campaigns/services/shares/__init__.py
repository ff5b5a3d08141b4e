"""Who may spend how much of an order. Every change is made under the order's lock."""

from campaigns.services.shares.division import BATCH_SIZE, are_due, divide, divide_due, locked
from campaigns.services.shares.membership import follow_edits

__all__ = ["BATCH_SIZE", "are_due", "divide", "divide_due", "follow_edits", "locked"]
