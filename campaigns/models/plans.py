"""Keeps the plans of the statements that run all day. For a few rows, planning costs more than running.

docs/results.md has what this saves.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self
from weakref import WeakKeyDictionary

import psycopg
from django import db

# A plan that was made for a small table is slow on a large one, and an import makes one the other at once.
KEPT_SECONDS = 15
_PREPARED_AFTER_RUNS = 5


@dataclass
class _Session:
    planned_at: float
    keeps_plans: bool = False

    def switch(self, connection: psycopg.Connection, *, keep: bool) -> None:
        """Left to choose, PostgreSQL plans afresh for any values that are fewer than it expects."""
        if keep != self.keeps_plans:
            # A rollback would undo the setting unseen, so within a transaction it is made each time.
            lasts = connection.autocommit
            mode = "force_generic_plan" if keep else "auto"
            connection.execute(f"SET {'SESSION' if lasts else 'LOCAL'} plan_cache_mode = {mode}")
            self.keeps_plans ^= lasts
        if keep and time.monotonic() - self.planned_at >= KEPT_SECONDS:
            connection.execute("DISCARD PLANS")
            self.planned_at = time.monotonic()


_are_kept = ContextVar("plans_are_kept", default=False)
_sessions = WeakKeyDictionary[psycopg.Connection, _Session]()


def allow_on(connection: psycopg.Connection) -> None:
    """Lets a connection keep plans, unless a made-up process id shows that it goes through a pooler."""
    if connection.execute("SELECT pg_backend_pid()").fetchone() == (connection.info.backend_pid,):
        connection.prepare_threshold = _PREPARED_AFTER_RUNS
        _sessions[connection] = _Session(time.monotonic())


@contextmanager
def kept() -> Iterator[None]:
    """Keeps the plans of `sql` statements. They must find their rows by key, so that one suits any values."""
    token = _are_kept.set(not db.connection.queries_logged)  # Django cannot log a prepared statement
    try:
        yield
    finally:
        _are_kept.reset(token)


class Cursor(psycopg.Cursor):
    def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
        session = _sessions.get(self.connection)
        keep = bool(session) and _are_kept.get()
        if session:
            session.switch(self.connection, keep=keep)
        return super().execute(query, params, prepare=None if keep else False, **options)
