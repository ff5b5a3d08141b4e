"""Allowances: the parts of a ceiling that let ad servers share a campaign and nothing else."""

from campaigns.services.fleet.polls import BidChanges, check_in, poll, poll_changes
from campaigns.services.fleet.requests import Question, Renewal, Use, renew
from campaigns.services.fleet.settling import recall, release, settle
from campaigns.services.fleet.sharing import forget_retired, reshare

__all__ = [
    "BidChanges",
    "Question",
    "Renewal",
    "Use",
    "check_in",
    "forget_retired",
    "poll",
    "poll_changes",
    "recall",
    "release",
    "renew",
    "reshare",
    "settle",
]
