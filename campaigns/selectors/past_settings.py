"""The settings that a campaign or an order had earlier, found by undoing its edits."""

from bisect import bisect
from collections.abc import Collection
from copy import copy
from datetime import datetime
from typing import Generic, TypeVar

from campaigns.models import Campaign, Change, Order, Status

Subject = TypeVar("Subject", Campaign, Order)


def undone(subject: Subject, edit: Change, names: Collection[str]) -> Subject:
    """A copy in which the named settings are as they were before the edit."""
    earlier = copy(subject)
    for name in edit.fields.keys() & names:
        field = subject._meta.get_field(name)
        setattr(earlier, field.attname, field.to_python(edit.fields[name][0]))  # type: ignore[union-attr]
    return earlier


class PastSettings(Generic[Subject]):
    """The named settings at any moment from `since` on."""

    def __init__(self, subject: Subject, names: Collection[str], *, since: datetime) -> None:
        self.edited_at: list[datetime] = []
        self._states: list[Subject] = [subject]
        for edit in subject.changes.filter(at__gt=since, fields__has_any_keys=list(names)):
            if edit.is_creation:
                earlier = copy(self._states[0])
                earlier.status = Status.ACTIVE  # what did not exist yet was not paused
            else:
                earlier = undone(self._states[0], edit, names)
            self.edited_at.insert(0, edit.at)
            self._states.insert(0, earlier)

    def at(self, moment: datetime) -> Subject:
        return self._states[bisect(self.edited_at, moment)]
