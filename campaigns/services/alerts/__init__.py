"""Alerts open and close by themselves. People only acknowledge them."""

from campaigns.services.alerts.late_bills import LateBills, note_late_bills
from campaigns.services.alerts.lifecycle import acknowledge, mute, sweep

__all__ = ["LateBills", "acknowledge", "mute", "note_late_bills", "sweep"]
