"""The frame around every page: the navigation and the stalled-pacing banner."""

from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from campaigns.selectors.access import Level
from campaigns.selectors.alerts import unacknowledged_count
from campaigns.selectors.heartbeat import has_stalled
from campaigns.web.shortcuts import access_of

_SECTIONS = (
    ("portfolio", "Campaigns", Level.NONE),
    ("orders", "Orders", Level.NONE),
    ("reports", "Reports", Level.NONE),
    ("alerts", "Alerts", Level.NONE),
    ("servers", "Ad servers", Level.NONE),
    ("experiments", "Experiments", Level.NONE),
    ("simulator", "Simulator", Level.NONE),
    ("import", "Import", Level.MANAGE),
    ("settings", "Settings", Level.ADMIN),
)


@dataclass
class Link:
    label: str
    url: str
    count: int = 0
    is_current: bool = False


def chrome(request: HttpRequest) -> dict[str, Any]:
    """Callables, so that a fragment or an error page that shows neither runs no query."""
    return {
        "navigation": lambda: _navigation(request),
        "pacing_stalled": lambda: has_stalled(now=timezone.now()),
    }


def _navigation(request: HttpRequest) -> list[Link]:
    access = access_of(request)
    links = {
        route: Link(label, reverse(route))
        for route, label, level in _SECTIONS
        if access.allows_somewhere(level)
    }
    links["alerts"].count = unacknowledged_count(access)
    around = [link for link in links.values() if request.path.startswith(link.url)]
    max(around, key=lambda link: len(link.url)).is_current = True
    return list(links.values())
