import zipfile
import zlib
from pathlib import Path

import msgspec
from django.core.management.sql import emit_post_migrate_signal
from django.db import DataError, IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from psycopg import sql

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

CHUNK_BYTES = 1 << 20
MAX_MANIFEST_BYTES = 1 << 20
SIGNS_OF_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, msgspec.DecodeError, DataError, IntegrityError)
# Migrating an empty database fills the first two, and a running pacing loop the third.
FILLED_BY_THEMSELVES = {"auth_permission", "django_content_type", "campaigns_heartbeat"}


def restore_backup(*, path: Path, replace: bool) -> Manifest:
    """All in one transaction, schema changes included: a bad file leaves the database as it was."""
    try:
        with zipfile.ZipFile(path) as archive, transaction.atomic():
            lift_limits()
            manifest = _read_manifest(archive)
            if not replace and _holds_data():
                raise BackupError("The database already holds data. Add --replace to discard it.")
            _empty_tables()
            _migrate_to(set(manifest.migrations))
            _empty_tables()
            _load(archive, manifest)
            executor = MigrationExecutor(connection)
            executor.migrate(executor.loader.graph.leaf_nodes())
            emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)
    except SIGNS_OF_DAMAGE as error:
        cause = str(error).partition("\n")[0]
        raise BackupError(f"{path} is damaged or is not a brandpacing backup: {cause}") from error
    with transaction.atomic(), connection.cursor() as cursor:
        lift_limits()
        cursor.execute(sql.SQL("ANALYZE {}").format(_names(our_tables())).as_string())
    return manifest


def _read_manifest(archive: zipfile.ZipFile) -> Manifest:
    if FILE_NAME not in archive.namelist():
        raise zipfile.BadZipFile(f"it has no {FILE_NAME}")
    with archive.open(FILE_NAME) as member:
        manifest = msgspec.json.decode(member.read(MAX_MANIFEST_BYTES), type=Manifest)
    known = MigrationExecutor(connection).loader.graph.nodes
    if manifest.format != FORMAT or not all(migration in known for migration in manifest.migrations):
        raise BackupError(f"The backup is from a newer brandpacing ({manifest.version}). Upgrade first.")
    return manifest


def _holds_data() -> bool:
    with connection.cursor() as cursor:
        for table in our_tables().keys() - FILLED_BY_THEMSELVES:
            cursor.execute(sql.SQL("SELECT FROM {} LIMIT 1").format(sql.Identifier(table)).as_string())
            if cursor.rowcount:
                return True
    return False


def _empty_tables() -> None:
    if tables := our_tables():
        with connection.cursor() as cursor:
            cursor.execute(sql.SQL("TRUNCATE {}").format(_names(tables)).as_string())


def _migrate_to(wanted: set[tuple[str, str]]) -> None:
    """Give the tables the shape they had when the backup was taken, be that forwards or back."""
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    order = list(dict.fromkeys(key for leaf in graph.leaf_nodes() for key in graph.forwards_plan(leaf)))
    applied = set(executor.loader.applied_migrations)
    back = [(graph.nodes[key], True) for key in reversed(order) if key in applied - wanted]
    forwards = [(graph.nodes[key], False) for key in order if key in wanted - applied]
    for plan in filter(None, (back, forwards)):
        MigrationExecutor(connection).migrate(None, plan=plan)


def _load(archive: zipfile.ZipFile, manifest: Manifest) -> None:
    expected = our_tables()
    with connection.cursor() as cursor:
        # Tables load in any order, and a migration leaves the foreign keys that it added immediate.
        cursor.execute("SET CONSTRAINTS ALL DEFERRED")
    for table in manifest.tables:
        if sorted(table.columns) != sorted(expected.get(table.name, [])):
            raise zipfile.BadZipFile(f"{table.name} has unknown columns")
        if table.file_name not in archive.namelist() or _copy_in(archive, table) != table.rows:
            raise zipfile.BadZipFile(f"{table.name} does not have its {table.rows} rows")
    connection.check_constraints()
    with connection.cursor() as cursor:
        for name, value in manifest.sequences.items():
            # Never lower: setval outlives a rollback, and ids given out since the backup may be in use.
            cursor.execute(
                "SELECT setval(quote_ident(sequencename), greatest(%s, last_value)) FROM pg_sequences"
                " WHERE schemaname = current_schema() AND sequencename = %s",
                [value, name],
            )


def _copy_in(archive: zipfile.ZipFile, table: Table) -> int:
    statement = sql.SQL("COPY {} FROM STDIN").format(column_list(table.name, table.columns))
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        archive.open(table.file_name) as rows,
    ):
        with cursor.copy(statement) as copy:
            while chunk := rows.read(CHUNK_BYTES):
                copy.write(chunk)
        return cursor.rowcount


def _names(tables: dict[str, list[str]]) -> sql.Composed:
    return sql.SQL(", ").join(map(sql.Identifier, tables))
