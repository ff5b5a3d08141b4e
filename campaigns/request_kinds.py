"""Sorts requests into kinds that never wait for each other. It needs no Django, so gunicorn can use it."""

import re
from enum import Enum, auto

from campaigns import limits


class Kind(Enum):
    POLL = auto()
    DELIVERY = auto()  # an ad server's stats or renewals
    EDIT = auto()  # whatever can pause a campaign or an order, or cut its budget
    REPORT = auto()
    FILE = auto()  # an upload or a download, whose pace the other end sets
    OTHER = auto()


_EDIT = re.compile(
    r"PATCH /api/v1/(campaigns|orders)/\d+/|POST /(campaigns|orders)/(\d+/)?(status|edit|what-if)/"
)
_REPORT = re.compile(r"/api/v1/reports/|/reports/.*")
_FILE = re.compile(r"(GET|HEAD) /export/.+|POST /(import|simulator/backtest)/")


def kind_of(method: str, path: str) -> Kind:
    if path in limits.POLLS:
        return Kind.POLL
    if path in limits.REPORTS:
        return Kind.DELIVERY
    if _EDIT.fullmatch(f"{method} {path}"):
        return Kind.EDIT
    if _REPORT.fullmatch(path):
        return Kind.REPORT
    return Kind.FILE if _FILE.fullmatch(f"{method} {path}") else Kind.OTHER
