"""What a user says of a file that it does not say itself, and keeping that for the next such file."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date

from django.db.models import QuerySet

from campaigns.models import Advertiser, SavedMapping
from campaigns.selectors.access import Access, Level
from campaigns.tables import Column, ReadOptions, Source, TableError, look_at
from campaigns.tables.errors import quoted
from campaigns.tables.text import fold

UNITS = {
    "whole": "Whole units, such as dollars",
    "cents": "Cents",
    "micros": "Micros",
    "thousands": "Thousands",
}
LONGEST_NAME = 100


@dataclass(frozen=True, kw_only=True)
class FileMapping:
    columns: Mapping[str, str] = field(default_factory=dict)  # each field's header; empty for none
    timezone: str = ""
    unit: str = ""  # of spend and budgets
    skip_unknown: bool = False  # the rows of campaigns that are not here
    track_unknown: bool = False  # or create those, as external campaigns
    since: date | None = None  # these two are of one file, so they are never saved
    until: date | None = None

    def applied_to(self, columns: Sequence[Column]) -> list[Column]:
        names = [column.name for column in columns]
        if unknown := [name for name in self.columns if name not in names]:
            raise TableError.because(
                f"{quoted(unknown[0])} is not a field. The fields are {', '.join(names)}."
            )
        headers = [fold(header) for header in self.columns.values() if header]
        if twice := [header for header in headers if headers.count(header) > 1]:
            raise TableError.because(f"The column {quoted(twice[0])} is chosen for two fields.")
        return [replace(column, header=self.columns.get(column.name)) for column in columns]


def saved_mappings(access: Access, kind: str) -> QuerySet[SavedMapping]:
    return SavedMapping.objects.filter(advertiser__in=access.advertisers(Level.MANAGE), kind=kind).order_by(
        "-saved_at"
    )


def restored(saved: SavedMapping, options: ReadOptions) -> tuple[FileMapping, ReadOptions]:
    """The `options` that are given now come before the saved ones."""
    given = {name: value for name, value in asdict(options).items() if value}
    return FileMapping(**saved.choices), ReadOptions(**saved.read_options | given)


def mapping_for(
    source: Source, columns: Sequence[Column], options: ReadOptions, saved: Sequence[SavedMapping]
) -> SavedMapping | None:
    """The latest that was saved for these very headers."""
    signatures: dict[tuple[str, ...], str] = {}
    for each in saved:
        mapping, reading = restored(each, options)
        if (key := (reading.encoding, reading.sheet, *mapping.columns.values())) not in signatures:
            signatures[key] = ""
            with suppress(TableError):
                signatures[key] = signature_of(look_at(source, mapping.applied_to(columns), reading)[0].cells)
        if signatures[key] == each.signature:
            return each
    return None


def save_mapping(
    name: str,
    kind: str,
    advertiser: Advertiser,
    headers: Sequence[str],
    mapping: FileMapping,
    options: ReadOptions,
) -> None:
    if len(name) > LONGEST_NAME or not name.isprintable():
        raise TableError.because(f"A mapping's name is one line of at most {LONGEST_NAME} characters.")
    choices = {key: value for key, value in asdict(mapping).items() if key not in ("since", "until")}
    values = {"signature": signature_of(headers), "choices": choices, "read_options": asdict(options)}
    SavedMapping.objects.update_or_create(advertiser=advertiser, kind=kind, name=name, defaults=values)


def signature_of(headers: Sequence[str]) -> str:
    return hashlib.sha256(
        "\0".join(sorted(fold(header) for header in headers if header)).encode()
    ).hexdigest()
