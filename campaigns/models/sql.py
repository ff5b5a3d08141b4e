"""Set-based SQL for the paths where the ORM's cost per row would dominate."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from django.db import connection, models

Row = Sequence[Any]


@contextmanager
def cursor() -> Iterator[Any]:
    """On Django's connection, but binding on the server and reading binary, which arrays need to be quick."""
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    raw = psycopg.Cursor(connection.connection)
    raw.format = psycopg.pq.Format.BINARY
    wrap = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    with connection.wrap_database_errors, wrap(raw) as wrapped:
        yield wrapped


def fetch(query: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> list[Any]:
    with cursor() as db:
        db.execute(query, params)
        return db.fetchall()


def execute(query: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> int:
    with cursor() as db:
        db.execute(query, params)
        return db.rowcount


def columns(rows: Iterable[Row]) -> list[list[Any]]:
    """One array per column, as `unnest` takes them."""
    return [list(column) for column in zip(*rows, strict=True)]


def insert(model: type[models.Model], names: Sequence[str], rows: Iterable[Row]) -> None:
    with cursor() as db, db.copy(f"COPY {model._meta.db_table} ({_quoted(names)}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def update(model: type[models.Model], names: Sequence[str], rows: Sequence[Row], **expressions: str) -> None:
    """The first column is the key. An expression over `old` and `new` replaces a plain assignment."""
    if rows:
        key, *others = names
        assignments = {column: f'new."{column}"' for column in others} | expressions
        source, arrays = _unnest(model, names, rows)
        execute(
            f"UPDATE {model._meta.db_table} old SET {_assign(assignments)} "
            f'FROM {source} WHERE old."{key}" = new."{key}"',
            arrays,
        )


def upsert(
    model: type[models.Model],
    names: Sequence[str],
    rows: Sequence[Row],
    *,
    key: Sequence[str],
    **merge: str,
) -> None:
    """On a conflict, set each column of `merge` to its expression over `old` and `excluded`."""
    if rows:
        source, arrays = _unnest(model, names, rows)
        execute(
            f"INSERT INTO {model._meta.db_table} AS old ({_quoted(names)}) SELECT * FROM {source} "
            f"ON CONFLICT ({_quoted(key)}) DO UPDATE SET {_assign(merge)}",
            arrays,
        )


def _unnest(model: type[models.Model], names: Sequence[str], rows: Sequence[Row]) -> tuple[str, list[Any]]:
    types = {field.attname: field.db_type(connection) for field in model._meta.concrete_fields}
    casts = ", ".join(f"%{'b' if types[name] == 'bytea' else 't'}::{types[name]}[]" for name in names)
    return f"unnest({casts}) AS new({_quoted(names)})", columns(rows)


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{column}"' for column in names)


def _assign(expressions: Mapping[str, str]) -> str:
    return ", ".join(f'"{column}" = {expression}' for column, expression in expressions.items())
