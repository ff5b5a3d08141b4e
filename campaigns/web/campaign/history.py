"""A campaign's changes in the manager's words."""

from dataclasses import dataclass
from datetime import datetime

from campaigns.models import Campaign, Change, Via
from campaigns.selectors.campaign_words import edit_lines

_ROUTES: dict[str, str] = {
    Via.PAGE: "on a page",
    Via.API: "through the API",
    Via.IMPORT: "by import",
    Via.COMMAND: "by command",
    Via.EXPERIMENT: "by ending an experiment",
}


@dataclass(frozen=True)
class Entry:
    at: datetime
    who: str
    lines: list[str]


def describe(change: Change, campaign: Campaign) -> Entry:
    lines = ["Created"] if change.is_creation else edit_lines(change.fields, campaign)
    return Entry(change.at, author_of(change), lines)


def author_of(change: Change) -> str:
    return f"{change.actor} {_ROUTES[change.via]}"
