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

_DAILY = {"portfolio": "Campaigns", "orders": "Orders", "reports": "Reports", "alerts": "Alerts"}
_TOOLS = {
    "servers": "Ad servers",
    "import": "Import",
    "experiments": "Experiments",
    "simulator": "Simulator",
    "advertisers": "Advertisers",
    "settings": "Settings",
}


@dataclass
class Link:
    label: str
    url: str
    count: int = 0
    is_current: bool = False


@dataclass(frozen=True)
class Navigation:
    daily: list[Link]
    tools: list[Link]  # none for someone who can only view, though an address still opens what they may read

    @property
    def is_in_tools(self) -> bool:
        return any(link.is_current for link in self.tools)


def chrome(request: HttpRequest) -> dict[str, Any]:
    """Callables, so that a fragment or an error page that shows neither runs no query."""
    return {
        "navigation": lambda: _navigation(request),
        "pacing_stalled": lambda: has_stalled(now=timezone.now()),
    }


def _navigation(request: HttpRequest) -> Navigation:
    access = access_of(request)
    links = {route: Link(label, reverse(route)) for route, label in (_DAILY | _TOOLS).items()}
    around = [link for link in links.values() if request.path.startswith(link.url)]
    max(around, key=lambda link: len(link.url)).is_current = True
    daily = [links[route] for route in _DAILY]
    if not access.allows_somewhere(Level.MANAGE):
        return Navigation(daily, [])
    links["alerts"].count = unacknowledged_count(access)
    is_admin = access.allows_somewhere(Level.ADMIN)
    return Navigation(daily, [links[route] for route in _TOOLS if is_admin or route != "settings"])
