from argparse import ArgumentParser
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

DATE_ORDERS = {
    "dmy": "Day first (31/12/2026)",
    "mdy": "Month first (12/31/2026)",
    "ymd": "Year first (26/12/31)",
}
DECIMAL_MARKS = {".": "Point (1,234.56)", ",": "Comma (1.234,56)"}


@dataclass(frozen=True)
class ReadOptions:
    """What a user can say about a file that leaves it open. Empty means: work it out from the file."""

    date_order: str = ""
    decimal_mark: str = ""
    encoding: str = ""
    sheet: str = ""

    def __post_init__(self) -> None:
        if self.date_order and self.date_order not in DATE_ORDERS:
            raise ValueError(f"date_order must be one of {', '.join(DATE_ORDERS)}")
        if self.decimal_mark and self.decimal_mark not in DECIMAL_MARKS:
            raise ValueError('decimal_mark must be "." or ","')

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Pick the options out of a command's arguments or a form's data."""
        return cls(**{field.name: values.get(field.name) or "" for field in fields(cls)})


def add_read_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (needed only where the file leaves it open)")
    group.add_argument("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2026")
    group.add_argument("--decimal-mark", choices=DECIMAL_MARKS, metavar="MARK", help='"." or ","')
    group.add_argument("--encoding", help="the code page of a CSV that is not Unicode, such as cp1251")
    group.add_argument("--sheet", help="the name of the workbook's sheet to read")
