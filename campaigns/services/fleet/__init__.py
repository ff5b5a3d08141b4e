"""Allowances: the parts of a ceiling that let ad servers share a campaign and nothing else."""

from campaigns.services.fleet.requests import Renewal, Use, check_in, poll, release, renew
from campaigns.services.fleet.sharing import forget_retired, reshare

__all__ = ["Renewal", "Use", "check_in", "forget_retired", "poll", "release", "renew", "reshare"]
