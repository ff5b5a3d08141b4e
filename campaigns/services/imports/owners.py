"""Whose each row is. What the user may not manage is treated as unknown, so a file cannot probe for it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Generic, TypeVar

from django.db.models import QuerySet

from campaigns.models import Advertiser, Campaign, Order
from campaigns.selectors.access import Level
from campaigns.services.imports.sheet import Sheet
from campaigns.tables.errors import quoted
from campaigns.tables.text import fold, trim

Named = TypeVar("Named", Campaign, Order)


def advertisers_of_rows(sheet: Sheet) -> list[Advertiser | None]:
    """The advertiser that each row names, else the chosen one, else the only one, else None."""
    managed = list(sheet.access.advertisers(Level.MANAGE))
    default = sheet.advertiser or (managed[0] if len(managed) == 1 else None)
    # Another tool's advertiser ids mean nothing here, so beside a name an id only breaks a tie.
    named = list(zip(sheet.texts("advertiser"), sheet.texts("advertiser_id"), strict=True))
    matches = {key: _matches(*key, managed) for key in set(named) if any(key)}
    if sheet.advertiser and len(matches) == 1 and not any(matches.values()):
        sheet.table.notes.append(f"The file's advertiser was taken to be {quoted(sheet.advertiser.name)}.")
        return [default] * len(sheet)
    owners: list[Advertiser | None] = []
    for index, key in enumerate(named):
        found = matches.get(key)
        if found and sheet.advertiser in found:
            found = [sheet.advertiser]
        if found is not None and (complaint := _complaint(found, sheet.advertiser)):
            sheet.table.reject("advertiser" if key[0] else "advertiser_id", [index], complaint)
        owners.append(found[0] if found else default)
    sheet.table.problems.raise_any()
    return owners


def _matches(name: str, given_id: str, managed: list[Advertiser]) -> list[Advertiser]:
    by_name = [each for each in managed if fold(each.name) == fold(name)]
    if by_name:
        return [each for each in by_name if str(each.pk) == given_id] or by_name
    return [each for each in managed if str(each.pk) == (name or given_id)]


def _complaint(found: list[Advertiser], chosen: Advertiser | None) -> str:
    if not found:
        return "is not an advertiser that you manage. Mend the name, or choose the advertiser (--advertiser)."
    if len(found) > 1:
        return (
            "is the name of several advertisers. Add an advertiser_id column, or choose one (--advertiser)."
        )
    if chosen and found != [chosen]:
        return f"is not the chosen advertiser, {chosen.name}. Choose none, or remove this column."
    return ""


def rounded_id(text: str) -> str:
    """What a long numeric id has in common with a spreadsheet's copy of it."""
    return f"{len(text)} {text[:12]}" if 15 < len(text) < 40 and text.isascii() and text.isdigit() else ""


class Directory(Generic[Named]):
    """The campaigns, or the orders, that a file can refer to."""

    def __init__(self, records: QuerySet[Named], owners: Iterable[Advertiser | None]) -> None:
        if None not in (distinct := set(owners)):
            records = records.filter(advertiser__in=distinct)
        self._found: dict[tuple[str, str], list[Named]] = defaultdict(list)
        self._advertisers: set[int] = set()
        for record in records.order_by("pk"):
            self._advertisers.add(record.advertiser_id)
            self._found["id", str(record.pk)].append(record)
            self._found["external_id", trim(record.external_id)].append(record)
            self._found["rounded_id", rounded_id(record.external_id)].append(record)
            self._found["name", fold(record.name)].append(record)

    def find(self, field: str, text: str, owner: Advertiser | None) -> list[Named]:
        found = self._found.get((field, fold(text) if field == "name" else trim(text)), []) if text else []
        return [record for record in found if owner is None or record.advertiser_id == owner.pk]

    def has_any(self, owner: Advertiser) -> bool:
        return owner.pk in self._advertisers
