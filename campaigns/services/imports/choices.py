"""Cells that hold one of a few words."""

import re

from django.db.models import TextChoices

from campaigns.models import Delivery, Objective, Status
from campaigns.services.imports.sheet import Sheet
from campaigns.tables.text import fold

_SYNONYMS: dict[type[TextChoices], dict[str, str]] = {
    Objective: {
        "brandawareness": "awareness",
        "reach": "awareness",
        "video": "video_views",
        "views": "video_views",
    },
    Status: {
        **dict.fromkeys(("enabled", "enable", "live", "eligible", "eligiblelimited", "delivering"), "active"),
        **dict.fromkeys(("inactive", "disable", "disabled", "draft"), "paused"),
        **dict.fromkeys(("removed", "deleted"), "archived"),
    },
    Delivery: {"standard": "even", "accelerated": "asap"},
}
_YES_OR_NO = {
    **dict.fromkeys(("yes", "y", "true", "on", "1"), True),
    **dict.fromkeys(("no", "n", "false", "off", "0"), False),
}


def read_choices(sheet: Sheet, name: str, choices: type[TextChoices]) -> list[str | None]:
    known = {letters_of(text): each.value for each in choices for text in (each.value, each.label)}
    known |= _SYNONYMS.get(choices, {})
    texts = sheet.texts(name)
    if unknown := [index for index, text in enumerate(texts) if text and letters_of(text) not in known]:
        sheet.table.reject(name, unknown, f"is not one of: {', '.join(choices.values)}.")
    return [known.get(letters_of(text)) for text in texts]


def read_yes_or_no(sheet: Sheet, name: str) -> list[bool | None]:
    texts = sheet.texts(name)
    if unknown := [index for index, text in enumerate(texts) if text and letters_of(text) not in _YES_OR_NO]:
        sheet.table.reject(name, unknown, "is not yes or no.")
    return [_YES_OR_NO.get(letters_of(text)) for text in texts]


def letters_of(text: object) -> str:
    return re.sub(r"[\W_]", "", fold(str(text)))
