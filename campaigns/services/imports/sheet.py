"""A table read for advertisers: amounts in their currency, times on their clock."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from decimal import Decimal
from functools import lru_cache
from itertools import islice

from babel.numbers import get_currency_precision

from campaigns import display, errors, limits
from campaigns.models import Advertiser, Objective
from campaigns.money import PER_MILLE
from campaigns.selectors.access import Access
from campaigns.services.imports.columns import LAST_DAY_HEADERS
from campaigns.services.imports.mappings import FileMapping
from campaigns.services.imports.row_zones import RowZones
from campaigns.tables import Problem, Role, Table
from campaigns.tables.currencies import currencies_of, names_currency
from campaigns.tables.errors import quoted
from campaigns.tables.remarks import stated_currency, stated_unit

# One for each row, and None where a fault keeps the row from having one.
Owners = Sequence[Advertiser | None]

_DIVISORS: dict[str, Decimal | int] = {
    "whole": 1,
    "cents": 100,
    "micros": 1_000_000,
    "thousands": Decimal("0.001"),
}


class Sheet:
    """A column that the file lacks reads as empty. Faults go to the table's problems."""

    def __init__(
        self, table: Table, access: Access, advertiser: Advertiser | None, mapping: FileMapping
    ) -> None:
        self.table = table
        self.access = access
        self.advertiser = advertiser
        self.mapping = mapping
        self.owners: set[Advertiser] = set()  # that its rows have turned out to be of
        self.doubts: list[Problem] = []
        self._zones = RowZones(table, mapping, self.doubts)
        self._price_columns: dict[tuple[str, int], str] = {}  # where each row gave each price

    def __contains__(self, name: str) -> bool:
        return name in self.table

    def __len__(self) -> int:
        return len(self.table)

    def fault(self, index: int | None, name: str | None, message: str) -> None:
        problem = self._problem(index, name, message)
        self.table.problems.add(message, row=problem.row, column=problem.column)

    def doubt(self, index: int | None, name: str | None, message: str) -> None:
        self.doubts.append(self._problem(index, name, message))

    def refuse(self, problems: Iterable[errors.Problem], indices: Sequence[int]) -> None:
        """Place a service's problems in the file. `indices` are the rows that the service was given."""
        for problem in problems:
            self.fault(None if problem.row is None else indices[problem.row], problem.field, problem.message)

    def _problem(self, index: int | None, name: str | None, message: str) -> Problem:
        if index is not None and name:
            name = self._price_columns.get((name, index), name)
        column = self.table.headings[name].text if name in self.table.headings else name
        return Problem(message, None if index is None else int(self.table.rows[index]), column)

    def texts(self, name: str) -> list[str]:
        return self.table.texts(name) if name in self else [""] * len(self)

    def numbers(self, name: str) -> list[Decimal | None]:
        if name not in self:
            return [None] * len(self)
        values = self.table.decimals(name)
        huge = [index for index, value in enumerate(values) if value and abs(value) > limits.LARGEST_ID]
        self.table.reject(name, huge, "is too large.")
        for index in huge:
            values[index] = None
        return values

    def whole_numbers(self, name: str) -> list[int | None]:
        values = self.numbers(name)
        if broken := [index for index, value in enumerate(values) if value and value != int(value)]:
            self.table.reject(name, broken, "is not a whole number.")
        return [None if value is None else int(value) for value in values]

    def require(self, name: str, values: Sequence[object]) -> None:
        if name in self:
            self.table.reject(name, [index for index, value in enumerate(values) if value is None], "")

    def check_currencies(self, owners: Owners) -> None:
        self.owners.update(filter(None, owners))
        if stated := "currency" not in self and stated_currency(self.table.remarks):
            for payer in self.owners:
                if payer.currency != stated:
                    self.fault(None, None, f"The file says that it is in {stated}, but {_pays_in(payer)}")
        for index, _, owner in _foreign(self.texts("currency"), owners):
            self.table.reject("currency", [index], f"is the wrong currency: {_pays_in(owner)}")
        # Beside a column that is read, or that the user has set aside, another may be of other amounts.
        is_settled = "currency" in self or "currency" in self.mapping.columns
        for header, codes in self.table.unread(names_currency):
            for index, code, owner in islice(_foreign(codes, owners), 1):
                problem = f"{quoted(code)} is a currency, but {_pays_in(owner)}"
                if is_settled:
                    self.doubt(index, header, problem)
                else:
                    self.fault(index, header, f"{problem} If it is none, read no currency (--column).")

    def money(self, name: str, owners: Owners) -> list[Decimal | None]:
        values = self.numbers(name)
        if name not in self:
            return values
        heading = self.table.headings[name]
        for owner in {owner for owner in owners if owner and heading.currency}:
            if owner.currency not in currencies_of(heading.currency):
                self.fault(None, name, f"The header says {heading.currency}, but {_pays_in(owner)}")
        for sign, runs in self.table.signs[name].items():
            meant = currencies_of(sign)
            for index in (index for run in runs for index in run.tolist()):
                if (payer := owners[index]) and payer.currency not in meant:
                    self.table.reject(name, [index], f"is in {sign}, but {_pays_in(payer)}")
        divisor: Decimal | int = heading.divisor
        unit = self.mapping.unit or (stated_unit(self.table.remarks) if divisor == 1 else "")
        if unit and heading.column.role is Role.AMOUNT:
            divisor = _DIVISORS[unit]
        if divisor == _DIVISORS["cents"] and not self.mapping.unit:
            self._doubt_cents(name, owners)
        if divisor != 1:
            self.table.notes.append(f"Amounts under {quoted(heading.text)} were divided by {divisor:,}.")
        return [value and value / divisor for value in values]

    def _doubt_cents(self, name: str, owners: Owners) -> None:
        for currency in sorted({owner.currency for owner in owners if owner}):
            if get_currency_precision(currency) != 2:
                message = (
                    f"The file says cents, but {currency} has none. Are these amounts in another currency?"
                )
                self.doubt(
                    None, name, f"{message} They would be divided by 100. If not, choose the unit (--unit)."
                )

    def prices(self, name: str, owners: Owners, objectives: Sequence[str | None]) -> list[Decimal | None]:
        """Prices per conversion, from whichever of `name`, `name_cpm` and `name_cpv` each row fills."""
        prices = self.money(name, owners)
        for unit, objective, scale in (
            ("cpm", Objective.AWARENESS, PER_MILLE),
            ("cpv", Objective.VIDEO_VIEWS, 1),
        ):
            column = f"{name}_{unit}"
            for index, value in enumerate(self.money(column, owners)):
                if value is None or not (actual := objectives[index]):
                    continue
                if actual != objective:
                    right = display.price_unit(actual)
                    self.table.reject(
                        column,
                        [index],
                        f"is a {unit.upper()}, but this campaign is priced by {right}. "
                        f"Put its {right} in a column called {name}_{right.lower()}.",
                    )
                elif prices[index] not in (None, value / scale):
                    self.table.reject(
                        column, [index], f"disagrees with the row's {name}. Keep one of the two."
                    )
                else:
                    prices[index], self._price_columns[name, index] = value / scale, column
        return prices

    def column_of(self, name: str, objective: str | None) -> str:
        """The column that holds a setting for a campaign with this objective."""
        labelled = f"{name}_{display.price_unit(objective or '').lower()}"
        return labelled if labelled in self else name

    def names_last_day(self, name: str) -> bool:
        """Whether a bare date in the column includes its day, as an end in other tools' words does."""
        is_end = name in ("end", "ends_at")
        return is_end and (self.is_among(name, LAST_DAY_HEADERS) or not self.table.headings[name].alias)

    def is_among(self, name: str, aliases: str) -> bool:
        return name in self and self.table.headings[name].alias in aliases.split(", ")

    def wall_times(self, name: str) -> tuple[list[datetime | None], bool]:
        """Times as written, and whether they are all midnights. A last day becomes the next midnight."""
        if name not in self:
            return [None] * len(self), False
        values, has_time = self.table.datetimes(name)
        heading = self.table.headings[name]
        if self.names_last_day(name):
            bare = [bool(value) and not timed for value, timed in zip(values, has_time, strict=True)]
            # A sheet stores midnight as a bare date, so beside times of day that is what one means.
            if any(bare) and not (self.table.is_workbook and any(has_time)):
                self.table.notes.append(f"A date under {quoted(heading.text)} counts to the end of that day.")
                values = [
                    value and value + timedelta(days=day) for value, day in zip(values, bare, strict=True)
                ]
        return values, all(value.time() == time() for value in values if value)

    def placed(
        self, name: str, walls: Sequence[datetime | None], owners: Owners, *, twice: int | None = None
    ) -> list[datetime | None]:
        """The times in UTC.

        One without an offset is in the zone that the file names, or else the advertiser's.

        `twice` says which to take of a time that the clocks show twice: 0 or 1. None refuses it.
        """
        moments = [wall.astimezone(UTC) if wall and wall.tzinfo else None for wall in walls]
        for index, (wall, owner) in enumerate(zip(walls, owners, strict=True)):
            if wall and not wall.tzinfo and owner and (zone := self._zones.zone_of(index, owner)):
                early, late = readings = _readings(wall, zone)
                # Where clocks change at midnight, a day still has one first moment.
                if early != late and wall.time() != time() and (twice is None or early > late):
                    how = "twice" if early < late else "never"
                    complaint = (
                        f"comes {how} in {zone}, as the clocks change. Add its offset, such as +01:00."
                    )
                    self.table.reject(name, [index], complaint)
                moments[index] = readings[bool(twice) and early < late]
        return moments


@lru_cache(maxsize=4096)
def _readings(wall: datetime, zone: tzinfo) -> tuple[datetime, ...]:
    """A wall time in UTC, read as before a change of the clocks and as after it."""
    return tuple(wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))


def _foreign(codes: Sequence[str], owners: Owners) -> Iterator[tuple[int, str, Advertiser]]:
    """Each row that names a currency other than its advertiser's."""
    for index, (code, owner) in enumerate(zip(codes, owners, strict=True)):
        if code and owner and owner.currency not in currencies_of(code):
            yield index, code, owner


def _pays_in(advertiser: Advertiser) -> str:
    return f"{advertiser.name} pays in {advertiser.currency}. Convert the amounts, or check the advertiser."
