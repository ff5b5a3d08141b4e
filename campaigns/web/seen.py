"""An action names the state that its user saw, and is refused if that has changed.

A form that edits something is an `EditForm`. A form of buttons has `{% seen_state subject %}`, and its view
calls `check_seen`. A post that names no state, as a program's may, is not checked.
"""

import hashlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from django import forms
from django.http import HttpRequest, QueryDict
from django.utils.text import Truncator

from campaigns import display
from campaigns.errors import EditConflict, Problem
from campaigns.models import Campaign, Controller, Creative, Experiment, Membership, Order, Status
from campaigns.models.alerts import AlertKind, Destination
from campaigns.selectors.campaign_words import ARROW
from campaigns.web.campaign import history as campaign_history
from campaigns.web.orders import history as order_history

Subject = Campaign | Order | Creative | Experiment | Membership | Destination

RESTORED = "restored"  # a button's name for archived to paused, which unlike a pause can be out of date
_MOST_MISSED_CHANGES = 20
_LONGEST_VALUE = 120


def state_of(subject: Subject) -> dict[str, str]:
    """What an action on it depends on, in words, apart from what its version stands for."""
    match subject:
        case Campaign(muted_until=until):
            return {"Muted until": display.moment(until, subject.advertiser.zone) if until else ""}
        case Creative():
            content = subject.vast_url or f"markup {hashlib.sha256(subject.markup.encode()).hexdigest()[:8]}"
            return {
                "Status": subject.get_status_display(),
                "Creative": f"{subject.shape} for {subject.advertiser_domain}",
                "Content": content,
            }
        case Experiment(adopted=side):
            adopted = f"the {side}, “{Controller(getattr(subject, side)).label}”" if side else ""
            return {"State": "ended" if subject.closed_at else "running", "Adopted": adopted}
        case Membership():
            return {"Role": subject.get_role_display()}
        case Destination():
            return {
                label: "off" if kind in subject.skipped_kinds else "on" for kind, label in AlertKind.choices
            }
        case Order():
            return {}


def check_seen(request: HttpRequest, subject: Subject) -> None:
    seen, current = _decoded(request.POST), state_of(subject)
    changes = [_line(name, seen[name], current[name]) for name in _moved(seen, current)]
    if isinstance(subject, Campaign | Order):
        changes += changes_since(request.POST.get("version"), subject)
    if changes:
        raise conflict(f"this {subject._meta.verbose_name}", changes)


def conflict(what: str, changes: list[str]) -> EditConflict:
    message = f"Nothing was done, as {what} has changed since your page showed it. {' '.join(changes)}"
    return EditConflict([Problem(message)])


def status_change(request: HttpRequest, subject: Campaign | Order | Creative) -> dict[str, Any]:
    """What to save for a status button. A pause is the brake, so no other change holds it up."""
    status = request.POST["status"]
    if status == Status.PAUSED and subject.status != Status.ARCHIVED:
        return {"status": status}
    check_seen(request, subject)
    names_a_state = "seen" in request.POST or "version" in request.POST
    return {
        "status": Status.PAUSED if status == RESTORED else status,
        "version": subject.version if names_a_state else None,  # checked again under the lock
    }


def entries_since(version: int, subject: Campaign | Order) -> list[campaign_history.Entry]:
    """The saves that followed that version, newest first."""
    count = min(max(subject.version - version, 1), _MOST_MISSED_CHANGES)
    if isinstance(subject, Order):
        return [order_history.describe(each, subject.advertiser) for each in subject.changes.all()[:count]]
    # A change to its creatives is in its history too, and makes no new version.
    saves = subject.changes.filter(fields__has_any_keys=Campaign.SETTINGS)
    return [campaign_history.describe(each, subject) for each in saves[:count]]


def changes_since(version: str | None, subject: Campaign | Order) -> list[str]:
    """A sentence for each save after the version that a form sent, oldest first."""
    if version in (None, "", str(subject.version)):
        return []
    number = int(version) if version and version.isdecimal() and len(version) < 10 else 0
    return [f"{'; '.join(each.lines)} ({each.who})." for each in reversed(entries_since(number, subject))]


class EditForm(forms.Form):
    """One sent on an old state is not valid. It then holds the present values, with what was typed on top.

    A subclass calls `catch_up` once its fields and their initial values are set.
    """

    seen = forms.CharField(required=False, strip=False, widget=forms.HiddenInput)

    noun: str
    is_outdated = False
    missed: list[str]

    def catch_up(self, **also_shown: str) -> None:
        current = self.shown() | also_shown
        self.initial["seen"] = urlencode(current)
        seen, version = _decoded(self.data), self.initial.get("version")
        moved = _moved(seen, current)
        self.is_outdated = bool(moved) or self.data.get("version") not in (None, "", str(version))
        self.missed = []
        if not self.is_outdated:
            return
        self.missed = self.changes_in_words(
            [_line(self._label(name), seen[name], current[name]) for name in moved]
        )
        untouched = [name for name in moved if self.typed(name) == seen[name]]
        unseen = [name for name in current if seen and name not in seen]
        self.data = data = self.data.copy()  # type: ignore[attr-defined]
        for name in (*untouched, *unseen):
            self.put(data, name, current[name])
        data["seen"], data["version"] = self.initial["seen"], str(version or "")

    def shown(self) -> dict[str, str]:
        """Each field's text in a form that is opened now."""
        return {
            name: text_of(field.prepare_value(self.get_initial_for_field(field, name)))
            for name, field in self.fields.items()
            if not field.widget.is_hidden
        }

    def typed(self, name: str) -> str | None:
        return text_of(self[name].data) if name in self.fields else None

    def put(self, data: QueryDict, name: str, text: str) -> None:
        data[name] = text

    def changes_in_words(self, by_field: list[str]) -> list[str]:
        return by_field

    def full_clean(self) -> None:
        super().full_clean()
        if self.is_outdated:
            self.tell_of_changes()
        if self.is_bound:
            self.cleaned_data.pop("seen", None)

    def tell_of_changes(self) -> None:
        news = (
            f"Not saved yet: someone else changed this {self.noun} while you were editing. "
            "The form now holds their changes with yours on top. Check it, and save again."
        )
        for line in (news, *self.missed):
            self.add_error(None, line)

    def _label(self, name: str) -> str:
        return str(self[name].label) if name in self.fields else name.capitalize()


def text_of(value: Any) -> str:
    """A field's value as a browser sends it back."""
    if isinstance(value, bool):
        return "on" if value else ""
    return "" if value is None else str(value).replace("\r\n", "\n").strip()


def _decoded(data: Mapping[str, Any]) -> dict[str, str]:
    return dict(parse_qsl(data.get("seen", ""), keep_blank_values=True))


def _moved(seen: Mapping[str, str], current: Mapping[str, str]) -> list[str]:
    return [name for name, text in current.items() if seen.get(name, text) != text]


def _line(label: str, before: str, after: str) -> str:
    before, after = (
        Truncator(", ".join(text.splitlines()) or "none").chars(_LONGEST_VALUE) for text in (before, after)
    )
    return f"{label}: {before} {ARROW} {after}."
