"""Set-based SQL for the paths where the ORM's cost per row would dominate."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from functools import cache
from typing import Any

import msgspec
import psycopg
from django.db import connection, models, transaction
from psycopg.generators import send

from campaigns.models import plans

Row = Sequence[Any]

_PLAIN = {int, str, date, datetime, type(None)}  # JSON writes them as PostgreSQL reads them


@contextmanager
def cursor() -> Iterator[Any]:
    """A cursor on Django's connection that binds on the server and reads binary, which makes arrays quick."""
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    raw: Any = plans.Cursor(connection.connection)
    raw.format = psycopg.pq.Format.BINARY
    wrap = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    with connection.wrap_database_errors, wrap(raw) as wrapped:
        yield wrapped


@contextmanager
def one_snapshot() -> Iterator[None]:
    """Its reads all see the same moment. Within another transaction, that one's locks must see to it."""
    is_outermost = not connection.in_atomic_block
    with transaction.atomic(savepoint=False):
        if is_outermost:
            execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        yield


@contextmanager
def unawaited() -> Iterator[None]:
    """Lets PostgreSQL run each write while Python prepares the next. It needs a transaction.

    An error is raised by the end of the block. `execute` returns no count.
    """
    with connection.wrap_database_errors, connection.connection.pipeline():
        yield


@contextmanager
def fetching(query: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> Iterator[list[Any]]:
    """PostgreSQL runs the query while Python runs the block. The list has its rows afterwards."""
    rows: list[Any] = []
    with cursor() as db, unawaited():
        _start(db, query, params)
        yield rows
        rows += db.fetchall()


def fetch(query: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> list[Any]:
    with cursor() as db:
        db.execute(query, _with_literals(params))
        return db.fetchall()


def execute(query: str, params: Sequence[Any] | Mapping[str, Any] = ()) -> int:
    with cursor() as db:
        _start(db, query, params)
        return db.rowcount


def columns(rows: Iterable[Row]) -> list[list[Any]]:
    """One array per column, as `unnest` takes them."""
    return [list(column) for column in zip(*rows, strict=True)]


def table_of(types: Mapping[str, str], rows: Iterable[Row]) -> tuple[str, list[Any]]:
    """A SELECT that gives these rows, under these column names and types, and its parameters."""
    arrays = [
        column if kind == "bytea" else _array(column, kind)
        for kind, column in zip(types.values(), columns(rows), strict=True)
    ]
    selected = (
        f'unnest(%{"b" if kind == "bytea" else "t"}::{kind}[]) AS "{name}"' for name, kind in types.items()
    )
    return f"SELECT {', '.join(selected)}", arrays


def column_types(model: type[models.Model], names: Sequence[str]) -> dict[str, str]:
    """The types without their lengths: a cast would cut a long text short, where an assignment refuses it."""
    types = _types_of(model)
    return {name: types[name].partition("(")[0] for name in names}


def insert(model: type[models.Model], names: Sequence[str], rows: Iterable[Row]) -> None:
    if rows := list(rows):
        select, arrays = table_of(column_types(model, names), rows)
        execute(f"INSERT INTO {model._meta.db_table} ({_quoted(names)}) {select}", arrays)


def update(
    model: type[models.Model],
    names: Sequence[str],
    rows: Sequence[Row],
    *,
    key_columns: int = 1,
    **expressions: str,
) -> None:
    """The first columns are the key. An expression over `old` and `new` replaces a plain assignment."""
    if rows:
        assignments = {column: f'new."{column}"' for column in names[key_columns:]} | expressions
        same = " AND ".join(f'old."{column}" = new."{column}"' for column in names[:key_columns])
        select, arrays = table_of(column_types(model, names), rows)
        table = model._meta.db_table
        execute(
            f"UPDATE {table} old SET {assignments_sql(assignments)} FROM ({select}) new WHERE {same}", arrays
        )


def upsert(
    model: type[models.Model], names: Sequence[str], rows: Sequence[Row], *, key: Sequence[str], **merge: str
) -> None:
    if rows:
        select, arrays = table_of(column_types(model, names), rows)
        execute(upsert_sql(model, names, select, key=key, **merge), arrays)


def upsert_sql(
    model: type[models.Model], names: Sequence[str], select: str, *, key: Sequence[str], **merge: str
) -> str:
    """On a conflict, set each column of `merge` to its expression over `old` and `excluded`."""
    return (
        f"INSERT INTO {model._meta.db_table} AS old ({_quoted(names)}) {select} "
        f"ON CONFLICT ({_quoted(key)}) DO UPDATE SET {assignments_sql(merge)}"
    )


def assignments_sql(expressions: Mapping[str, str]) -> str:
    return ", ".join(f'"{column}" = {expression}' for column, expression in expressions.items())


@cache
def _types_of(model: type[models.Model]) -> dict[str, str]:
    return {field.attname: str(field.db_type(connection)) for field in model._meta.concrete_fields}


def _start(db: Any, query: str, params: Sequence[Any] | Mapping[str, Any]) -> None:
    db.execute(query, _with_literals(params))
    # When it awaits no answer, psycopg leaves unsent what the socket does not take at once.
    db.connection.wait(send(db.connection.pgconn))


def _with_literals(params: Sequence[Any] | Mapping[str, Any]) -> Sequence[Any] | Mapping[str, Any]:
    """psycopg writes an array item by item, in Python."""

    def quick(value: Any) -> Any:
        return _array(value, "") if type(value) is list and _PLAIN.issuperset(map(type, value)) else value

    if isinstance(params, Mapping):
        return {name: quick(value) for name, value in params.items()}
    return [quick(value) for value in params]


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{column}"' for column in names)


def _array(values: list[Any], kind: str) -> str | list[Any]:
    """A JSON list with no escapes is an array literal but for its brackets, and far quicker to make."""
    text = msgspec.json.encode(values, enc_hook=lambda number: number.item()).decode()  # NumPy's scalars
    # JSON text holds no control character, so its only escapes are those that an array has too.
    return values if "\\" in text and kind != "jsonb" else f"{{{text[1:-1]}}}"
