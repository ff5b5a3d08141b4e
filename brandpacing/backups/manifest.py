"""What a backup says about itself, and which tables it covers."""

from datetime import datetime
from typing import Annotated

import msgspec
from django.apps import apps
from django.db import connection
from psycopg import sql

FILE_NAME = "manifest.json"
FORMAT = 1


class BackupError(Exception):
    """Why a backup or a restore was refused. Nothing has been changed."""


class Table(msgspec.Struct, frozen=True):
    name: str
    columns: list[str]
    rows: int

    @property
    def file_name(self) -> str:
        return f"tables/{self.name}.tsv"


class Manifest(msgspec.Struct, frozen=True):
    format: int
    version: str
    taken_at: datetime
    migrations: Annotated[list[tuple[str, str]], msgspec.Meta(min_length=1)]
    tables: list[Table]
    sequences: dict[str, int]

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables)


def our_tables() -> dict[str, list[str]]:
    """Each table's stored columns. Read from the database, whose schema may be older than the code."""
    prefixes = tuple(f"{label}_" for label in ("django", *apps.app_configs))
    with connection.cursor() as cursor:
        cursor.execute(
            """
            SELECT relname, array_agg(attname::text ORDER BY attnum)
            FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
            WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r'
                AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
            GROUP BY relname ORDER BY relname
            """
        )
        found = dict(cursor.fetchall())
    return {name: found[name] for name in found if name.startswith(prefixes) and name != "django_migrations"}


def column_list(table: str, columns: list[str]) -> sql.Composed:
    return sql.SQL("{} ({})").format(sql.Identifier(table), sql.SQL(", ").join(map(sql.Identifier, columns)))
