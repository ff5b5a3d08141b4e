from dataclasses import replace
from datetime import date
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from campaigns.management.lookups import find_advertiser
from campaigns.models import Advertiser
from campaigns.selectors.access import OPERATOR
from campaigns.services.imports import KINDS, FileMapping, Outcome, import_file
from campaigns.services.imports.mappings import UNITS, mapping_for, restored, saved_mappings
from campaigns.tables import ReadOptions, TableError, add_read_arguments
from campaigns.tables.errors import printable, quoted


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
        group = parser.add_argument_group("saying what the file means")
        group.add_argument(
            "--column",
            action="append",
            default=[],
            metavar="FIELD=HEADER",
            help="as spend=Kosten; spend= reads none",
        )
        group.add_argument("--timezone", help="of its days and times, such as Europe/Berlin")
        group.add_argument("--unit", choices=UNITS, help="of its spend and budgets")
        group.add_argument(
            "--since", type=date.fromisoformat, help="the first day, of a report with no dates"
        )
        group.add_argument("--until", type=date.fromisoformat, help="its last day")
        group.add_argument(
            "--skip-unknown", action="store_true", help="skip the stats of campaigns that are not here"
        )
        group.add_argument(
            "--track-unknown", action="store_true", help="or create those, as external campaigns"
        )
        group.add_argument("--mapping", metavar="NAME", help="start from a saved mapping")
        group.add_argument(
            "--save-mapping", metavar="NAME", default="", help="keep these choices with the import"
        )

    def handle(
        self, *args: Any, kind: str, file: str, advertiser: Any, preview: bool, **options: Any
    ) -> None:
        owner = None if advertiser is None else find_advertiser(str(advertiser))
        mapping, reading = _choices(kind, owner, options)
        try:
            outcome = import_file(
                kind,
                file,
                access=OPERATOR,
                save=not preview,
                advertiser=owner,
                options=reading,
                mapping=mapping,
                save_as=options["save_mapping"],
                accept_doubts=options["accept_doubts"],
            )
        except TableError as error:
            saved = mapping_for(file, KINDS[kind][0], reading, list(saved_mappings(OPERATOR, kind)))
            hint = (
                f"\nThe saved mapping {quoted(saved.name)} is for these headers (--mapping)." if saved else ""
            )
            raise CommandError(
                f"{error}{'' if options['mapping'] else hint}\nNothing was imported."
            ) from None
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


def _choices(kind: str, owner: Advertiser | None, options: dict[str, Any]) -> tuple[FileMapping, ReadOptions]:
    mapping, reading = FileMapping(), ReadOptions.from_mapping(options)
    if name := options["mapping"]:
        saved = saved_mappings(OPERATOR, kind)
        if not (named := saved.filter(name=name)):
            known = ", ".join(quoted(each.name) for each in saved) or "none"
            raise CommandError(f"No mapping for {kind} is called {quoted(name)}. Saved are: {known}.")
        mapping, reading = restored(named.filter(advertiser=owner).first() or named[0], reading)
    if bad := [text for text in options["column"] if "=" not in text]:
        raise CommandError(f"--column takes FIELD=HEADER, and not {quoted(bad[0])}.")
    columns = dict(text.split("=", 1) for text in options["column"])
    keys = ("timezone", "unit", "since", "until", "skip_unknown", "track_unknown")
    given = {key: options[key] for key in keys if options[key]}
    return replace(mapping, columns={**mapping.columns, **columns}, **given), reading
