from argparse import ArgumentParser
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError

from brandpacing.backups.manifest import BackupError
from brandpacing.backups.restore import restore_backup
from brandpacing.local.folder import DataFolder, sole_use


class Command(BaseCommand):
    help = "Load a backup into the database. Stop the service first."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a file written by `backup`")
        parser.add_argument("--replace", action="store_true", help="discard what the database holds now")

    def handle(self, *args: Any, file: Path, replace: bool, **options: Any) -> None:
        try:
            with sole_use(DataFolder.from_environment()) if settings.EMBEDDED_DATABASE else nullcontext():
                manifest = restore_backup(path=file, replace=replace)
        except BackupError as error:
            raise CommandError(error) from error
        except OSError as error:
            raise CommandError(f"Cannot read {file}: {error.strerror}.") from error
        self.stdout.write(
            f"Restored {manifest.rows:,} rows, as of {manifest.taken_at:%Y-%m-%d %H:%M:%S} UTC."
        )
