"""Alerts open and close by themselves. People only acknowledge them."""

from campaigns.services.alerts.lifecycle import acknowledge, mute, sweep

__all__ = ["acknowledge", "mute", "sweep"]
