"""Gunicorn's threaded worker, with a queue for each kind of request, so that no poll or pause waits."""

import socket
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

from campaigns import limits
from campaigns.request_kinds import Kind, kind_of

_THREADS = {
    Kind.POLL: limits.TURNSTILE_THREADS + 1,
    Kind.DELIVERY: limits.TURNSTILE_THREADS + 1,  # the last turns the queue away when its turnstile is stuck
    Kind.EDIT: 3,
    Kind.REPORT: 2,  # more would only take turns at the interpreter, and slow the polls
    Kind.FILE: 2,
}
_REQUEST_LINE_BYTES = 128  # enough for the method and path of any kind


class Worker(ThreadWorker):
    def get_thread_pool(self) -> "Queues":
        return Queues(other_threads=self.cfg.threads)


class Queues:
    """A request waits here with no thread, and so with no database connection."""

    def __init__(self, *, other_threads: int) -> None:
        counts = _THREADS | {Kind.OTHER: other_threads}
        self._by_kind = {kind: ThreadPoolExecutor(count) for kind, count in counts.items()}

    def submit(self, handle: Callable[[Any], Any], connection: Any) -> Future[Any]:
        return self._by_kind[_next_kind(connection.sock)].submit(handle, connection)

    def shutdown(self, *, wait: bool) -> None:
        for threads in self._by_kind.values():
            threads.shutdown(wait)


def _next_kind(line: socket.socket) -> Kind:
    """`OTHER` if the request has not come yet, or is under TLS. Any thread can serve any request."""
    try:
        start = line.recv(_REQUEST_LINE_BYTES, socket.MSG_PEEK | socket.MSG_DONTWAIT)
    except (OSError, ValueError):
        return Kind.OTHER
    method, _, rest = start.decode("latin-1").partition(" ")
    return kind_of(method, rest.partition(" ")[0].partition("?")[0])
