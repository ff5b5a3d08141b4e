"""Creates campaigns from a file's rows, and updates those that the rows refer to."""

import re
from dataclasses import dataclass, field
from typing import Any

from campaigns.errors import Refused
from campaigns.models import Advertiser, Campaign, Via
from campaigns.selectors.access import Level
from campaigns.selectors.campaign_words import edit_lines, setting_label, setting_text
from campaigns.services.campaigns import Edit, create_campaigns, update_campaigns
from campaigns.services.imports.campaign_settings import doubt_money, read_settings
from campaigns.services.imports.outcome import Outcome
from campaigns.services.imports.owners import Directory, advertisers_of_rows, rounded_id
from campaigns.services.imports.sheet import Sheet
from campaigns.services.imports.undoing import doubt_undoing
from campaigns.tables.errors import quoted
from campaigns.tables.text import trim

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)


@dataclass
class _Row:
    index: int
    owner: Advertiser
    stored: Campaign | None
    given_id: str
    values: dict[str, Any] = field(default_factory=dict)  # the settings that differ from the stored ones


def import_campaigns(sheet: Sheet) -> Outcome:
    rows = _rows(sheet)
    doubt_undoing(sheet, [(row.index, row.stored, row.values) for row in rows if row.stored])
    _save(sheet, rows)
    lines = [
        (
            str(sheet.table.rows[row.index]),
            row.stored.name if row.stored else row.values["name"],
            row.owner.name,
            "Update" if row.stored else "Create",
            "\n".join(_describe(row)),
        )
        for row in rows
        if row.values
    ]
    created = sum(not row.stored for row in rows)
    return Outcome(
        created=created,
        updated=len(lines) - created,
        unchanged=len(rows) - len(lines),
        header=("Row", "Campaign", "Advertiser", "Action", "Settings"),
        lines=list(lines),
        doubts=sheet.doubts,
    )


def _describe(row: _Row) -> list[str]:
    if stored := row.stored:
        return edit_lines(
            {name: (getattr(stored, name), value) for name, value in row.values.items()}, stored
        )
    return [
        f"{setting_label(name)}: {setting_text(name, row.values[name], row.values['objective'], row.owner)}"
        for name in Campaign.SETTINGS
        if name in row.values and name != "name"
    ]


def _identify(sheet: Sheet) -> tuple[list[_Row], Directory[Campaign]]:
    """Find each row's advertiser, and its campaign if it has one."""
    owners = advertisers_of_rows(sheet)
    directory = Directory(sheet.access.campaigns(Level.MANAGE).prefetch_related("order"), owners)
    rows = []
    for index, (owner, *ids) in enumerate(
        zip(owners, sheet.texts("id"), sheet.texts("external_id"), strict=True)
    ):
        stored = _stored(sheet, index, directory, owner, *ids)
        if owner := stored.advertiser if stored else owner:
            rows.append(_Row(index, owner, stored, ids[0]))
        else:
            sheet.fault(
                index, "advertiser", "Name the advertiser in this column, or choose one (--advertiser)."
            )
    if len(rows) < len(sheet):
        sheet.table.problems.raise_any()
    return rows, directory


def _rows(sheet: Sheet) -> list[_Row]:
    rows, directory = _identify(sheet)
    first_rows: dict[object, int] = {}
    for row, settings in zip(
        rows, read_settings(sheet, [row.owner for row in rows], [row.stored for row in rows]), strict=True
    ):
        name, external_id = settings.get("name", ""), settings.get("external_id")
        if not row.stored and not external_id:
            row.stored = _namesake(sheet, row, directory.find("name", name, row.owner), settings)
        subject = row.stored or (row.owner, external_id or (row.given_id, name))
        if (first := first_rows.setdefault(subject, row.index)) != row.index:
            sheet.fault(
                row.index, None, f"Row {sheet.table.rows[first]} is about this campaign too. Keep one."
            )
        if row.stored and external_id and _is_rounding_of(external_id, row.stored.external_id):
            message = (
                f"A spreadsheet seems to have rounded this id or {row.stored.external_id}, which is that of"
            )
            sheet.doubt(
                row.index, "external_id", f"{message} {quoted(row.stored.name)}. The row would update it."
            )
            del settings["external_id"]
        if row.stored:
            row.values = {
                key: value for key, value in settings.items() if _differs(value, getattr(row.stored, key))
            }
            if {"name", "starts_at"} <= row.values.keys() and not row.stored.external_id:
                message = (
                    f"This id is that of {quoted(row.stored.name)}. Is the file from another installation?"
                )
                sheet.doubt(row.index, "id", message)
        else:
            row.values = {key: value for key, value in settings.items() if value not in (None, "")}
            _check_new(sheet, row)
        doubt_money(sheet, row.index, row.values, row.stored, row.owner)
    sheet.table.problems.raise_any()
    return rows


def _differs(given: Any, stored: Any) -> bool:
    # The reader trims invisible characters, which a name pasted from a web page may have.
    return trim(given) != trim(stored) if isinstance(given, str) else given != stored


def _stored(
    sheet: Sheet,
    index: int,
    directory: Directory[Campaign],
    owner: Advertiser | None,
    given_id: str,
    external_id: str,
) -> Campaign | None:
    if found := directory.find("external_id", external_id, owner):
        return found[0] if len(found) == 1 else None
    alike = directory.find("rounded_id", rounded_id(external_id), owner)
    if len(alike := [each for each in alike if _is_rounding_of(external_id, each.external_id)]) == 1:
        return alike[0]
    if alike or _ROUNDED_ID.fullmatch(external_id):
        complaint = (
            "is a long id that a spreadsheet has rounded. Format the column as text and fill it again."
        )
        sheet.table.reject("external_id", [index], complaint)
    campaign = next(iter(directory.find("id", given_id, owner)), None)
    if campaign and campaign.external_id and external_id:
        sheet.fault(
            index,
            "id",
            f"Campaign {given_id} is {quoted(campaign.name)}, external id {quoted(campaign.external_id)}. "
            "To create another campaign, empty this cell. To change the external id, edit it.",
        )
    return campaign


def _is_rounding_of(one: str, other: str) -> bool:
    """Whether either is the other, rounded."""
    return one != other and bool(rounded_id(one)) and (one in _roundings(other) or other in _roundings(one))


def _roundings(digits: str) -> set[str]:
    """A sheet keeps 15 digits. It cuts off what is typed, and rounds what it opens or works out."""
    if not rounded_id(digits):
        return set()
    step = 10 ** (len(digits) - 15)
    return {
        str(each)
        for each in (int(digits) // step * step, round(int(digits), 15 - len(digits)), int(float(digits)))
    }


def _namesake(
    sheet: Sheet, row: _Row, namesakes: list[Campaign], settings: dict[str, Any]
) -> Campaign | None:
    """Importing a file without ids twice must not make every campaign spend twice."""
    for campaign in namesakes:
        if all(getattr(campaign, name) == value for name, value in settings.items()):
            return campaign
    if namesakes:
        sheet.table.reject(
            "name",
            [row.index],
            f"is already a campaign of {row.owner.name}. To update it, put {namesakes[0].pk} "
            "in an id column. To create another, give this row an external id.",
        )
    return None


def _check_new(sheet: Sheet, row: _Row) -> None:
    for name in ("name", "objective"):
        if name not in row.values and not sheet.table.is_faulty(row.index):
            message = f"No campaign has this row's id or external id, and a new one needs its {name}."
            sheet.fault(row.index, name, message)
    if row.given_id:
        sheet.table.notes.append("Rows whose id is not known here create campaigns, which get new ids.")


def _save(sheet: Sheet, rows: list[_Row]) -> None:
    """Both calls are made even if the first refuses, so that one attempt shows every problem."""
    edits = {
        row.index: Edit(row.stored.pk, row.values, row.stored.version)
        for row in rows
        if row.stored and row.values
    }
    fresh = {row.index: Campaign(advertiser=row.owner, **row.values) for row in rows if not row.stored}
    try:
        update_campaigns(list(edits.values()), access=sheet.access, via=Via.IMPORT)
    except Refused as refusal:
        sheet.refuse(refusal.problems, list(edits))
    try:
        create_campaigns(list(fresh.values()), access=sheet.access, via=Via.IMPORT)
    except Refused as refusal:
        sheet.refuse(refusal.problems, list(fresh))
    sheet.table.problems.raise_any()
