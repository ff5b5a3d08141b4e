import os
import tempfile
import zipfile
from pathlib import Path
from typing import IO

import msgspec
from django.db import connection, transaction
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone
from psycopg import sql

from brandpacing import __version__
from brandpacing.backups.manifest import (
    FILE_NAME,
    FORMAT,
    BackupError,
    Manifest,
    Table,
    column_list,
    our_tables,
)
from campaigns.models.waits import lift_limits

# A stolen backup should not be a login, and transaction numbers mean nothing elsewhere.
NOT_KEPT = {"django_session", "campaigns_bidnews"}


def write_backup(*, path: Path) -> Manifest:
    """The file appears only once it is whole, is readable by its owner alone, and replaces nothing."""
    if path.exists():
        raise BackupError(f"{path} already exists. Choose another name.")
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as workshop:
        draft = Path(workshop) / path.name
        draft.touch(mode=0o600)
        with draft.open("wb") as file:
            manifest = _write(file)
            file.flush()
            os.fsync(file.fileno())
        draft.rename(path)
    return manifest


def _write(file: IO[bytes]) -> Manifest:
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        transaction.atomic(durable=True),
        connection.cursor() as cursor,
    ):
        # One snapshot for every table, so that totals match their stats while batches keep arriving.
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        cursor.execute("SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 3")
        lift_limits()
        taken_at = timezone.now()
        migrations = sorted(MigrationRecorder(connection).applied_migrations())
        if not migrations:
            raise BackupError("The database has no brandpacing data. Check DATABASE_URL.")
        tables = [
            _copy_out(archive, name, columns)
            for name, columns in our_tables().items()
            if name not in NOT_KEPT
        ]
        # Ad servers hold campaign ids, so one that was used and deleted must not be given out again.
        cursor.execute(
            "SELECT sequencename, last_value FROM pg_sequences"
            " WHERE schemaname = current_schema() AND last_value IS NOT NULL"
        )
        prefixes = tuple(f"{table.name}_" for table in tables)
        sequences = {name: value for name, value in cursor.fetchall() if name.startswith(prefixes)}
        manifest = Manifest(FORMAT, __version__, taken_at, migrations, tables, sequences)
        archive.writestr(FILE_NAME, msgspec.json.encode(manifest))
    return manifest


def _copy_out(archive: zipfile.ZipFile, name: str, columns: list[str]) -> Table:
    table = Table(name, columns, rows=0)
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        archive.open(table.file_name, "w", force_zip64=True) as member,
    ):
        with cursor.copy(sql.SQL("COPY {} TO STDOUT").format(column_list(name, columns))) as copy:
            for line in copy:
                member.write(line)
        return Table(name, columns, rows=cursor.rowcount)
