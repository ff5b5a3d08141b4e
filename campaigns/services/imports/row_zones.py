"""The time zone that each row of a file is read in."""

from datetime import tzinfo
from functools import cached_property

from django.utils import timezone

from campaigns.models import Advertiser
from campaigns.services.imports.mappings import FileMapping
from campaigns.services.imports.zones import is_zone, zone_in_header, zone_named
from campaigns.tables import Problem, Role, Table
from campaigns.tables.errors import quoted
from campaigns.tables.remarks import stated_zone

_ZONE_FIX = "is not a time zone that can be used. Choose one (--timezone), such as Europe/Berlin."


class RowZones:
    """The user's choice comes first, then a time's header, the row's cell, the title and the advertiser."""

    def __init__(self, table: Table, mapping: FileMapping, doubts: list[Problem]) -> None:
        self._table = table
        self._mapping = mapping
        self._doubts = doubts
        self._zones: dict[tuple[str, int], tzinfo | None] = {}

    def zone_of(self, index: int, owner: Advertiser) -> tzinfo | None:
        text = (
            self._mapping.timezone or self._zone_in_header or self._zone_cells[index] or self._zone_in_remarks
        )
        if (text, owner.pk) not in self._zones:
            self._zones[text, owner.pk] = zone = _zone(text, owner) if text else owner.zone
            if zone:
                self._table.notes.append(f"Times without an offset were read in {zone}.")
                self._doubt_other_zones(zone, owner)
            elif text == self._zone_cells[index] and "timezone" in self._table:
                self._table.reject("timezone", [index], _ZONE_FIX)
            else:
                self._table.problems.add(f"{quoted(text)} {_ZONE_FIX}")
        return self._zones[text, owner.pk]

    def _doubt_other_zones(self, zone: tzinfo, owner: Advertiser) -> None:
        for header, text in () if self._mapping.timezone else self._zones_in_headers.items():
            if str(_zone(text, owner)) != str(zone):
                message = f"This header names a time zone, but times would be read in {zone}."
                self._doubts.append(Problem(f"{message} Choose the zone (--timezone).", column=header))

    @cached_property
    def _time_headers(self) -> list[str]:
        return [each.text for each in self._table.headings.values() if each.column.role is Role.TIME]

    @cached_property
    def _zones_in_headers(self) -> dict[str, str]:
        found = {
            text: zone_in_header(text, is_time=text in self._time_headers)
            for text in self._table.header_cells
        }
        return {header: zone for header, zone in found.items() if zone}

    @cached_property
    def _zone_in_header(self) -> str:
        return next(filter(None, map(self._zones_in_headers.get, self._time_headers)), "")

    @cached_property
    def _zone_cells(self) -> list[str]:
        if "timezone" not in self._table and "timezone" not in self._mapping.columns:
            for header, cells in self._table.unread(is_zone):
                self._table.notes.append(f"{quoted(header)} was taken to hold the time zone.")
                return cells
        return self._table.texts("timezone") if "timezone" in self._table else [""] * len(self._table)

    @cached_property
    def _zone_in_remarks(self) -> str:
        return stated_zone(self._table.remarks)


def _zone(text: str, owner: Advertiser) -> tzinfo | None:
    return zone_named(text, own=owner.zone, now=timezone.now())
