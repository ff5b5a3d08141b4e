"""Kombu's PGMQ transport, on Django's own database and with no set-up step."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from django.db import connections
from kombu.transport import pgmq
from pgmq import PGMQueue, install_pgmq_from_sql
from psycopg import sql
from psycopg.conninfo import make_conninfo
from psycopg.errors import IdleInTransactionSessionTimeout

from brandpacing.celery import QUEUES
from campaigns.models.waits import USUAL_LIMITS_SQL

INSTALL_LOCK = 0x6272616E64706163


def _connection_string() -> str:
    parameters = connections["default"].get_connection_params()
    known = {option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults()}
    return make_conninfo(**{name: value for name, value in parameters.items() if name in known})


def _install(connection: psycopg.Connection) -> None:
    """Processes start together, and PGMQ's own set-up is not safe to run twice at once."""
    connection.execute("SET LOCAL idle_in_transaction_session_timeout = '10s'")
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [INSTALL_LOCK])
    if not connection.execute("SELECT 1 FROM pg_namespace WHERE nspname = 'pgmq'").fetchone():
        install_pgmq_from_sql(conn=connection)
    existing = {name for (name,) in connection.execute("SELECT queue_name FROM pgmq.meta")}
    for name in set(QUEUES) - existing:
        connection.execute("SELECT pgmq.create(%s)", [name])
        connection.execute("SELECT pgmq.enable_notify_insert(%s, 0)", [name])
    # NOTIFY's switch is in an unlogged table, which a crash of PostgreSQL empties.
    connection.execute(
        "INSERT INTO pgmq.notify_insert_throttle (queue_name, throttle_interval_ms)"
        " SELECT name, 0 FROM unnest(%s::text[]) name"
        " WHERE name NOT IN (SELECT queue_name FROM pgmq.notify_insert_throttle)",
        [list(QUEUES)],
    )


class _OneConnection:
    """Stands in for PGMQ's pool, which would sit out an outage with a slower back-off than Celery's."""

    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection
        self._turn = threading.RLock()  # a prefork worker reads in one thread and acknowledges in another

    @contextmanager
    def connection(self) -> Iterator[psycopg.Connection]:
        with self._turn:
            yield self._connection

    def close(self) -> None:
        self._connection.close()


class Channel(pgmq.Channel):
    def _new_queue(self, queue: str, **kwargs: object) -> None:
        """The queues are made on installation. Declaring one again would lock its table against beat."""

    def _purge(self, queue: str) -> int:
        """PGMQ's own truncates, which waits for any reader of the table, such as pg_dump."""
        table = sql.Identifier("pgmq", f"q_{self._queue_name(queue)}")
        free = "DELETE FROM {0} WHERE msg_id IN (SELECT msg_id FROM {0} FOR UPDATE SKIP LOCKED)"
        with self.connection.link.connection() as connection:
            return connection.execute(sql.SQL(free).format(table)).rowcount

    def _maybe_enable_notify(self, queue: str, queue_name: str | None = None) -> None:
        self.connection._register_notify_queue(self._queue_name(queue))


class Transport(pgmq.Transport):
    """Kombu rebuilds its connection string from host, port and password, which would lose TLS options."""

    Channel = Channel
    # Also a connection that PostgreSQL has ended for its silence.
    connection_errors = (*pgmq.Transport.connection_errors, IdleInTransactionSessionTimeout)  # type: ignore[assignment]
    _link: _OneConnection | None = None

    @property
    def link(self) -> _OneConnection:
        self._get_pgmq_client()
        assert self._link
        return self._link

    def _create_pgmq_client(self) -> PGMQueue:
        address = _connection_string()
        self._link = _OneConnection(psycopg.connect(address, autocommit=True, prepare_threshold=None))
        with self._link.connection() as connection:
            connection.execute(USUAL_LIMITS_SQL)
            with connection.transaction():
                _install(connection)
        self._notify_waiter = pgmq._NotifyWaiter(address)
        return PGMQueue(pool=self._link, conn_string=None, init_extension=False)  # type: ignore[arg-type]

    def close_connection(self, connection: object) -> None:
        try:
            super().close_connection(connection)
        finally:
            if self._link:
                self._link.close()
