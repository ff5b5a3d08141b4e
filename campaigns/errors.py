"""What a service raises when it refuses. The API, forms and commands each translate these."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    message: str
    field: str | None = None
    row: int | None = None  # counted from 0, where a batch was given

    def __str__(self) -> str:
        place = [] if self.row is None else [f"row {self.row}"]
        if self.field:
            place.append(self.field)
        return f"{', '.join(map(str, place))}: {self.message}" if place else self.message


class Refused(Exception):
    """The input is bad, and nothing was stored."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        more = len(self.problems) - 1
        super().__init__(f"{self.problems[0]}" + (f" (and {more} more)" if more else ""))


class EditConflict(Refused):
    """Someone else saved first."""


class Busy(Exception):
    """The service has no room for this request now, and did nothing."""

    def __init__(self) -> None:
        super().__init__("The service is busy, and did nothing. Try again in a moment.")
