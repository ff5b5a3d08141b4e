"""The part of the import page where a manager says which column is which, and what the file leaves out."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import QueryDict

from campaigns.models.advertisers import timezone_names
from campaigns.selectors.access import Access
from campaigns.services.imports import KINDS, FileMapping
from campaigns.services.imports.mappings import LONGEST_NAME, UNITS, mapping_for, restored, saved_mappings
from campaigns.tables import ReadOptions, Source, TableError, look_at

_NONE, _HEADER = "-", "="  # a choice of no column, and what stands before a header's text
_ALWAYS_SHOWN = {
    "campaign",
    "start",
    "impressions",
    "spend",
    "conversions",
    "name",
    "objective",
    "daily_budget",
}
_LABELS = {"start": "Day, month or start", "conversions": "Views", "starts_at": "Start", "ends_at": "End"}
_SAMPLES = 3


@dataclass(frozen=True)
class Line:
    field: forms.BoundField
    samples: str
    is_main: bool


class MappingForm(forms.Form):
    timezone = forms.ChoiceField(
        label="Time zone",
        required=False,
        choices=lambda: [
            ("", "As the file says, or the advertiser's"),
            *((name, name) for name in sorted(timezone_names())),
        ],
    )
    unit = forms.ChoiceField(
        label="Amounts are in", required=False, choices={"": "As the file says", **UNITS}
    )
    since = forms.DateField(label="First day", required=False, widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(label="Last day", required=False, widget=forms.DateInput({"type": "date"}))
    skip_unknown = forms.BooleanField(label="Skip the rows of campaigns that are not here", required=False)
    track_unknown = forms.BooleanField(label="Track those campaigns: create them as external", required=False)
    save_as = forms.CharField(
        label="Save these choices as",
        required=False,
        max_length=LONGEST_NAME,
        help_text="Optional. They are then offered for files with the same headers.",
    )

    def __init__(
        self, data: QueryDict, *, kind: str, source: Source, options: ReadOptions, access: Access
    ) -> None:
        """A file's first preview starts from the mapping that was saved for its headers."""
        self.kind, self.options, self.columns, self.saved = kind, options, KINDS[kind][0], None
        values = data.dict()
        if "mapped" not in data:
            self.saved = mapping_for(source, self.columns, options, list(saved_mappings(access, kind)))
        elif re.fullmatch(r"[0-9]{1,18}", saved_id := str(data["mapped"])):
            self.saved = saved_mappings(access, kind).filter(pk=saved_id).first()
        if self.saved:
            mapping, self.options = restored(self.saved, options)
            values |= {} if "mapped" in data else _as_data(mapping)
        super().__init__(values)
        self.full_clean()
        self.lines: list[Line] = []
        with suppress(TableError):  # the import says what is wrong with the file
            self.lines = self._lines(source)

    @property
    def mapping(self) -> FileMapping:
        chosen = {column.name: self.data.get(f"column_{column.name}", "") for column in self.columns}
        columns = {name: text[1:] for name, text in chosen.items() if text.startswith((_NONE, _HEADER))}
        given = {name: value for name, value in self.cleaned_data.items() if name != "save_as"}
        return FileMapping(columns=columns, **given)

    def _lines(self, source: Source) -> list[Line]:
        try:
            columns = self.mapping.applied_to(self.columns)
        except TableError:
            columns = self.columns
        header, rows = look_at(source, columns, self.options)
        headers = [(_HEADER + text, text) for text in dict.fromkeys(header.cells) if text]
        lines = []
        for column in columns if headers else ():
            found = header.headings.get(column.name)
            automatic = f"{found.text} (found)" if found and column.header is None else "None found"
            name = f"column_{column.name}"
            self.fields[name] = forms.ChoiceField(
                label=_label(column.name),
                required=False,
                choices=[
                    ("", "Find it" if column.header is not None else automatic),
                    (_NONE, "Do not read"),
                    *headers,
                ],
            )
            is_main = bool(found) or column.name in _ALWAYS_SHOWN or column.header is not None
            lines.append(Line(self[name], _samples(rows, found.index) if found else "", is_main))
        return lines


def _as_data(mapping: FileMapping) -> dict[str, Any]:
    columns = {
        f"column_{name}": _HEADER + header if header else _NONE for name, header in mapping.columns.items()
    }
    return columns | {
        "timezone": mapping.timezone,
        "unit": mapping.unit,
        "skip_unknown": mapping.skip_unknown,
        "track_unknown": mapping.track_unknown,
    }


def _label(name: str) -> str:
    label = _LABELS.get(name) or name.replace("_", " ").capitalize()
    return label.replace(" cpm", " (CPM)").replace(" cpv", " (CPV)")


def _samples(rows: Sequence[Sequence[Any]], index: int) -> str:
    texts = [text for row in rows if index < len(row) and (text := str(row[index]).strip()[:30])]
    return " · ".join(texts[:_SAMPLES])
