"""Rows of an old export, which would undo what was changed after it was made."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from campaigns import display
from campaigns.models import Campaign, Change, Order
from campaigns.selectors.campaign_words import setting_label, setting_text
from campaigns.selectors.order_words import label_of, text_of
from campaigns.services.changes import differences
from campaigns.services.imports.sheet import Sheet
from campaigns.tables.errors import quoted

# A row's index, what it is about, and the settings that it changes.
Edited = tuple[int, Campaign | Order, Mapping[str, Any]]


def doubt_undoing(sheet: Sheet, edits: Sequence[Edited]) -> None:
    """An export names its versions. In one that does not, any return to an old value is doubted."""
    edits = [edit for edit in edits if edit[2]]
    if not edits or not _is_export(sheet):
        return
    versions = sheet.texts("version")
    histories = _edits_of([stored for _, stored, _ in edits])
    for index, stored, values in edits:
        since = histories[stored.pk]
        if has_version := versions[index].isdecimal() and len(versions[index]) < 10:
            since = since[: max(stored.version - int(versions[index]), 0)]
        for name, value in values.items():
            touching = [change for change in since if name in change.fields]
            if touching and (has_version or any(_was(change, name, value) for change in touching)):
                sheet.doubt(index, _column(sheet, stored, name), _message(stored, name, value, touching[0]))


def _is_export(sheet: Sheet) -> bool:
    """Whether it has enough of an export's own columns, some of which its editor may have removed."""
    names = ("id", "external_id", "advertiser_id", "version")
    own = {name for name in names if name in sheet and sheet.table.headings[name].text == name}
    return {"id", "advertiser_id"} <= own or ("version" in own and len(own) > 1)


def _edits_of(subjects: Sequence[Campaign | Order]) -> dict[int, list[Change]]:
    """The changes that raised each one's version, the newest first."""
    is_order = isinstance(subjects[0], Order)
    key, settings = (
        ("order_id", (*Order.SETTINGS, "segments")) if is_order else ("campaign_id", Campaign.SETTINGS)
    )
    changes = Change.objects.filter(
        **{f"{key}__in": [each.pk for each in subjects]},
        is_creation=False,
        fields__has_any_keys=list(settings),
    )
    found = defaultdict(list)
    for change in changes.order_by("-id"):
        found[getattr(change, key)].append(change)
    return found


def _was(change: Change, name: str, value: Any) -> bool:
    """Whether the setting had this value before the change."""
    given = differences({}, {name: value}).get(name, [None, None])[1]
    return _comparable(name, given) == _comparable(name, change.fields[name][0] or None)


def _comparable(name: str, value: Any) -> Any:
    """The history keeps a time with whatever offset it was given in."""
    if name == "segments":
        return [{key: _comparable(key, part) for key, part in each.items()} for each in value or []]
    return datetime.fromisoformat(value) if value and name in ("starts_at", "ends_at") else value


def _column(sheet: Sheet, stored: Campaign | Order, name: str) -> str:
    if isinstance(stored, Order):
        return "budget" if name == "segments" else name
    return sheet.column_of(name, stored.objective)


def _message(stored: Campaign | Order, name: str, value: Any, change: Change) -> str:
    owner, values = stored.advertiser, (change.fields[name][1], value)
    if isinstance(stored, Order):
        label, (now, given) = label_of(name), (text_of(name, each, owner) for each in values)
    else:
        label = setting_label(name)
        now, given = (setting_text(name, each, stored.objective, owner) for each in values)
    when = display.moment(change.at, owner.zone)
    return (
        f"The file seems older than a change to {quoted(stored.name)} by {change.actor}, on {when}. "
        f"{label} is {now}, and would become {given}. To keep the change, export again."
    )
