import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

MAX_LISTED = 200
MAX_PRINTED = 20

_COMMAND_OPTION = re.compile(r" \(--[a-z-]+\)")
_READ_OPTION = re.compile(r"\(--(date-order|decimal-mark|encoding|sheet)\)")


@dataclass(frozen=True)
class Problem:
    """One fault. `row` counts from 1 as a spreadsheet does; `column` is the header as the file spells it."""

    message: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row else []
        place += [f'column "{self.column}"'] if self.column else []
        return f"{', '.join(place)}: {self.message}" if place else self.message


class TableError(ValueError):
    """A file that cannot be used. `problems` holds the first of its `count` faults, in row order."""

    def __init__(self, problems: Iterable[Problem], name: str = "", count: int = 0) -> None:
        self.problems = sorted(problems, key=lambda problem: problem.row or 0)[:MAX_LISTED]
        self.name = name
        self.count = max(count, len(self.problems))
        super().__init__(self.problems, name, self.count)

    @classmethod
    def because(cls, message: str, *, row: int | None = None, column: str | None = None) -> Self:
        return cls([Problem(message, row, column)])

    @property
    def needs_read_options(self) -> bool:
        """Whether saying how to read the file could mend it."""
        return any(_READ_OPTION.search(each.message) for each in self.problems)

    def __str__(self) -> str:
        name = self.name or "The file"
        if self.count == 1:
            return f"{name}: {self.problems[0]}"
        lines = [f"{name} has {self.count:,} problems:"]
        lines += [f"  {problem}" for problem in self.problems[:MAX_PRINTED]]
        if self.count > MAX_PRINTED:
            lines.append(f"  and {self.count - MAX_PRINTED:,} more")
        return "\n".join(lines)


class Problems:
    """Collects a file's faults, so that one attempt reports them all."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.count = 0
        self._by_column: dict[str | None, list[Problem]] = {}

    def add(self, message: str, *, row: int | None = None, column: str | None = None) -> None:
        self.count += 1
        listed = self._by_column.setdefault(column, [])
        if len(listed) < MAX_LISTED:
            listed.append(Problem(message, row, column))

    def raise_any(self) -> None:
        if self.count:
            found = [problem for listed in self._by_column.values() for problem in listed]
            raise TableError(found, self.name, self.count)


class Unreadable(ValueError):
    """Why a value cannot be read, worded to follow the quoted value."""


def for_a_page(message: str) -> str:
    """The message without the options of the command line that it names."""
    return _COMMAND_OPTION.sub("", message)


def printable(text: str) -> str:
    """Blanks control characters, so that a cell cannot steer the terminal it is shown in."""
    return "".join(char if char.isprintable() else " " for char in text)


def quoted(value: str) -> str:
    return f'"{printable(value[:60])}{"…" if len(value) > 60 else ""}"'
