from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from campaigns.management.lookups import find_advertiser
from campaigns.selectors.access import OPERATOR
from campaigns.services.imports import KINDS, Outcome, import_file
from campaigns.tables import ReadOptions, TableError, add_read_arguments
from campaigns.tables.errors import printable


class Command(BaseCommand):
    help = "Import campaigns, orders or stats from a CSV or XLSX file. Every row is stored, or none."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=KINDS)
        parser.add_argument("file", help="CSV or XLSX, gzipped or not")
        parser.add_argument("--advertiser", help="an id or a name, for a file that does not say")
        parser.add_argument("--preview", action="store_true", help="show what it would do, and store nothing")
        parser.add_argument(
            "--accept-doubts", action="store_true", help="store values that look like a mistake, too"
        )
        add_read_arguments(parser)

    def handle(
        self, *args: Any, kind: str, file: str, advertiser: Any, preview: bool, **options: Any
    ) -> None:
        try:
            outcome = import_file(
                kind,
                file,
                access=OPERATOR,
                save=not preview,
                advertiser=None if advertiser is None else find_advertiser(str(advertiser)),
                options=ReadOptions.from_mapping(options),
                accept_doubts=options["accept_doubts"],
            )
        except TableError as error:
            raise CommandError(f"{error}\nNothing was imported.") from None
        self._report(outcome)
        if not outcome.saved and not preview:
            raise CommandError("Nothing was imported. Mend the doubtful values, or pass --accept-doubts.")
        done = f"Imported {kind}" if outcome.saved else "Preview, nothing stored"
        self.stdout.write(f"{done}: {outcome.summary}.")

    def _report(self, outcome: Outcome) -> None:
        lines = [
            [printable(cell.replace("\n", "; ")) for cell in line]
            for line in (outcome.header, *outcome.lines)
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines if outcome.lines else []:
            self.stdout.write("  ".join(map(str.ljust, line, widths)).rstrip())
        if outcome.more_lines:
            self.stdout.write(f"and {outcome.more_lines:,} more")
        for note in outcome.notes:
            self.stderr.write(note, str)
        for doubt in outcome.doubts:
            self.stderr.write(f"Doubtful: {doubt}", self.style.WARNING)
