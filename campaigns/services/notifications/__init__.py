"""Telling people about alerts: destinations, the outbox, and sending by email and webhook."""

from campaigns.services.notifications.delivery import deliver_due
from campaigns.services.notifications.destinations import (
    add_destination,
    choose_kinds,
    remove_destination,
    send_test,
)
from campaigns.services.notifications.outbox import post_news

__all__ = ["add_destination", "choose_kinds", "deliver_due", "post_news", "remove_destination", "send_test"]
