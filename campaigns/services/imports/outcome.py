from dataclasses import dataclass, field

from campaigns.tables import Problem

PREVIEW_ROWS = 100


@dataclass
class Outcome:
    """What an import did, or would do."""

    created: int = 0
    updated: int = 0
    unchanged: int = 0
    # A line for each campaign that it touches, up to PREVIEW_ROWS, and how many more there are.
    header: tuple[str, ...] = ()
    lines: list[tuple[str, ...]] = field(default_factory=list)
    more_lines: int = 0
    # Values that are allowed but look like a mistake. They stop the import until someone accepts them.
    doubts: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    columns: list[tuple[str, str]] = field(default_factory=list)  # each header, and what it was read as
    fingerprint: str = ""  # the same for as long as the import would do the same
    saved: bool = False

    @property
    def summary(self) -> str:
        return f"{self.created:,} new, {self.updated:,} changed, {self.unchanged:,} unchanged"
