from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from campaigns.tables.columns import Header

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
