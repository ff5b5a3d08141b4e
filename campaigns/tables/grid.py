from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from campaigns.tables.columns import Header, with_units

# Text from a CSV. A workbook also gives numbers, dates, times and booleans.
Row = list[Any]
# Currency and percent signs that a sheet shows through cell formats: column index -> sign -> rows.
FormatSigns = dict[int, dict[str, set[int]]]


@dataclass
class Grid:
    """The cells under a header, before any is interpreted. A CSV and a sheet both come down to this."""

    header: Header
    rows: Iterator[Row]
    delimiter: str = ""  # empty for a sheet
    encoding_assumed: bool = False
    signs: FormatSigns = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    has_units_row: bool = False

    @property
    def first_row(self) -> int:
        return self.header.row + 1 + self.has_units_row

    def take_units_row(self) -> None:
        first = list(islice(self.rows, 1))
        if header := first and with_units(self.header, first[0]):
            self.header, self.has_units_row = header, True
            self.notes.append(f"Row {header.row + 1} gives the units.")
        else:
            self.rows = chain(first, self.rows)
