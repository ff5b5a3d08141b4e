"""Settles a column's decimal mark and date order: by the user's choice, the column, then the whole file."""

from collections.abc import Iterable
from datetime import date

from campaigns.tables.cells import Cells
from campaigns.tables.columns import NUMERIC, Role
from campaigns.tables.dates import order_within, orders_shown
from campaigns.tables.numbers import marks_shown, marks_shown_by_counts
from campaigns.tables.options import ReadOptions


class Conventions:
    """Each answer is empty where the file leaves the question open."""

    def __init__(
        self, runs: dict[str, list[Cells]], roles: dict[str, Role], options: ReadOptions, delimiter: str
    ) -> None:
        self._runs = runs
        self._roles = roles
        self._options = options
        self._delimiter = delimiter
        self.likely_days: tuple[date, date] | None = None
        self.guessed: set[str] = set()  # the columns whose order those days settled
        self._marks: dict[str, list[str]] = {}

    def decimal_mark(self, name: str) -> str:
        if self._options.decimal_mark:
            return self._options.decimal_mark
        if own := self._marks_shown(name):
            return own[0]
        numeric = [each for each, role in self._roles.items() if role in NUMERIC]
        counts = [run.data for each in numeric if self._roles[each] is Role.COUNT for run in self._runs[each]]
        return _agreed(
            [mark for each in numeric for mark in self._marks_shown(each)]
            or marks_shown_by_counts(counts, round_too=False)
            # Where the comma is the decimal mark, spreadsheets separate cells with something else.
            or (["."] if self._delimiter == "," else [])
            or marks_shown_by_counts(counts, round_too=True)
        )

    def date_order(self, name: str) -> str:
        if self._options.date_order:
            return self._options.date_order
        own, matters = self._orders_shown(name)
        if own or not matters:
            return own[0] if own else "dmy"
        others = (each for each, role in self._roles.items() if role is Role.TIME and each != name)
        if order := _agreed(order for each in others for order in self._orders_shown(each)[0]):
            return order
        self.guessed.add(name)
        shapes = [shape for run in self._runs[name] for shape in run.shapes()]
        return order_within(shapes, *self.likely_days) if self.likely_days else ""

    def _marks_shown(self, name: str) -> list[str]:
        if name not in self._marks:
            self._marks[name] = marks_shown(run.data for run in self._runs[name])
        return self._marks[name]

    def _orders_shown(self, name: str) -> tuple[list[str], bool]:
        return orders_shown(shape for run in self._runs[name] for shape in run.shapes())


def _agreed(answers: Iterable[str]) -> str:
    distinct = set(answers)
    return distinct.pop() if len(distinct) == 1 else ""
