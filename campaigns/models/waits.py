"""How long anything may wait in PostgreSQL, or keep others waiting. docs/operations.md lists the limits."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from django.db import OperationalError, connection, transaction

POLL_LOCK_SECONDS = 0.25
REPORT_LOCK_SECONDS = 2
USUAL_LOCK_SECONDS = 15
FROZEN_SECONDS = 10  # a brief transaction whose process says nothing for so long is ended
USUAL_FROZEN_SECONDS = 120  # and any other, unless its limits are lifted

_BRIEF_STATEMENT_SECONDS = 30
_USUAL_SECONDS = {
    "lock_timeout": USUAL_LOCK_SECONDS,
    "statement_timeout": 120,
    "idle_in_transaction_session_timeout": USUAL_FROZEN_SECONDS,
}
# A connection's name tells `end_frozen_transactions` which limit it is under.
_USUAL, _BRIEF, _UNLIMITED = "brandpacing", "brandpacing, brief", "brandpacing, unlimited"
_IMPORT = "brandpacing, import"
# A statement, because a pooler refuses such settings at login.
USUAL_LIMITS_SQL = f"SET application_name = '{_USUAL}'; " + "; ".join(
    f"SET {name} = '{seconds}s'" for name, seconds in _USUAL_SECONDS.items()
)

# PostgreSQL's idle limit does not see a process that froze halfway through a statement or its answer,
# or between unawaited ones.
_END_FROZEN_SQL = """
SELECT pg_terminate_backend(pid)
FROM pg_stat_activity JOIN (VALUES (%s, %s), (%s, %s), (%s, %s)) AS limits(application_name, seconds)
    USING (application_name)
WHERE datname = current_database() AND usename = current_user
  AND state = 'active' AND wait_event_type = 'Client'
  AND state_change < clock_timestamp() - make_interval(secs => seconds)
"""
# Only an edit, or a division of an order that edits wait for, locks rows of these tables.
_END_IMPORT_SQL = """
SELECT pg_terminate_backend(%(backend)s) WHERE EXISTS (
    SELECT FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE relation IN ('campaigns_campaign'::regclass, 'campaigns_order'::regclass) AND mode = 'RowShareLock'
      AND wait_event_type = 'Lock' AND application_name <> %(import)s
      AND %(backend)s = ANY(pg_blocking_pids(pid)))
"""


def lift_limits(**signal: Any) -> None:
    """Lets a migration, a backup or an export take as long as the data needs. Locks stay bounded."""
    scope = "LOCAL" if connection.in_atomic_block else "SESSION"
    with connection.cursor() as cursor:
        cursor.execute(
            f"SET {scope} statement_timeout = 0; SET {scope} idle_in_transaction_session_timeout = 0;"
            f"SET {scope} application_name = '{_UNLIMITED}'"
        )


@contextmanager
def brief(*, lock_seconds: float = REPORT_LOCK_SECONDS, more_seconds: int = 0) -> Iterator[None]:
    """A transaction that holds locks which others need soon. `more_seconds` allows for long work."""
    is_outermost = not connection.in_atomic_block
    with transaction.atomic():
        if is_outermost:
            with connection.cursor() as cursor:
                cursor.execute(
                    f"SET LOCAL lock_timeout = {int(1000 * lock_seconds)};"
                    f"SET LOCAL statement_timeout = '{_BRIEF_STATEMENT_SECONDS}s';"
                    f"SET LOCAL idle_in_transaction_session_timeout = '{FROZEN_SECONDS + more_seconds}s';"
                    f"SET LOCAL application_name = '{_BRIEF}'"
                )
        yield


def end_frozen_transactions() -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            _END_FROZEN_SQL,
            [_BRIEF, FROZEN_SECONDS, _USUAL, USUAL_FROZEN_SECONDS, _IMPORT, USUAL_FROZEN_SECONDS],
        )


def begin_import() -> int:
    """Marks this transaction as one that may be ended for an edit, and returns its backend's id."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_backend_pid(), set_config('application_name', %s, true)", [_IMPORT])
        return cursor.fetchone()[0]


def end_import_if_in_the_way(backend: int) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(_END_IMPORT_SQL, {"backend": backend, "import": _IMPORT})
        return cursor.fetchone() is not None


def is_lock_wait(error: OperationalError) -> bool:
    return isinstance(error.__cause__, psycopg.errors.LockNotAvailable)
