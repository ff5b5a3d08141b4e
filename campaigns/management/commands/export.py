import sys
from datetime import date
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from campaigns import limits
from campaigns.management.lookups import find_advertiser
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.exports import ALL_KINDS, export_of
from campaigns.tables import CONTENT_TYPES


def day(text: str) -> date:
    found = date.fromisoformat(text)
    if not limits.EARLIEST_TIME.date() <= found <= limits.LATEST_TIME.date():
        raise ValueError(text)
    return found


class Command(BaseCommand):
    help = "Export campaigns, orders, stats, decisions or a daily report as CSV or XLSX."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=ALL_KINDS)
        parser.add_argument(
            "--output", "-o", type=Path, help="the file to write; by default, standard output"
        )
        parser.add_argument(
            "--format", choices=CONTENT_TYPES, help="by default, as the file's name ends, or csv"
        )
        parser.add_argument("--advertiser", help="an id or a name")
        parser.add_argument("--campaign", type=int, help="an id")
        parser.add_argument("--since", type=day, help="the first day, as 2026-12-01")
        parser.add_argument("--until", type=day, help="the last day")

    def handle(self, *args: Any, kind: str, output: Path | None, **options: Any) -> None:
        named, campaign = options["advertiser"], options["campaign"]
        advertiser = None if named is None else find_advertiser(str(named))
        campaigns = advertiser.campaigns.all() if advertiser else OPERATOR.campaigns()
        if campaign is not None and not campaigns.filter(pk=campaign):
            raise CommandError(f"There is no campaign {campaign} to export.")
        since, until = options["since"], options["until"]
        if since and until and until < since:
            raise CommandError("--until is before --since.")
        file_format = options["format"] or ("xlsx" if str(output).lower().endswith(".xlsx") else "csv")
        pieces = export_of(
            kind, access=OPERATOR, advertiser=advertiser, campaign_id=campaign, since=since, until=until
        ).write(file_format)
        if output is None and file_format == "xlsx" and sys.stdout.isatty():
            raise CommandError("A workbook cannot be shown in a terminal. Name a file with --output.")
        try:
            if output is None:
                sys.stdout.buffer.writelines(pieces)
            else:
                with Path(output).open("wb") as file:
                    file.writelines(pieces)
        except BrokenPipeError:
            pass  # The reader, such as `head`, has all it wants.
        except OSError as error:
            raise CommandError(f"Cannot write {output or 'the export'}: {error.strerror}.") from None
