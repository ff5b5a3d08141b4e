"""Gunicorn's threaded worker, with a queue for each kind of request, so that no poll waits for a report."""

import socket
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

from campaigns import limits

_OWN_THREADS = limits.THREADS_IN_LANE + 1  # the last turns the queue away when the reports' lane is stuck
_REQUEST_LINE_BYTES = 64  # enough for the method and path of a poll or a report


class Worker(ThreadWorker):
    def get_thread_pool(self) -> "Queues":
        return Queues(other_threads=self.cfg.threads)


class Queues:
    """A request waits here with no thread, and so with no database connection."""

    def __init__(self, *, other_threads: int) -> None:
        polls, reports = ThreadPoolExecutor(_OWN_THREADS), ThreadPoolExecutor(_OWN_THREADS)
        self._others = ThreadPoolExecutor(other_threads)
        self._by_path = dict.fromkeys(limits.POLLS, polls) | dict.fromkeys(limits.REPORTS, reports)

    def submit(self, handle: Callable[[Any], Any], connection: Any) -> Future[Any]:
        return self._by_path.get(_next_path(connection.sock), self._others).submit(handle, connection)

    def shutdown(self, *, wait: bool) -> None:
        for threads in {*self._by_path.values(), self._others}:
            threads.shutdown(wait)


def _next_path(line: socket.socket) -> str:
    """Empty if the request has not come yet, or is under TLS. Any thread can serve any request."""
    try:
        start = line.recv(_REQUEST_LINE_BYTES, socket.MSG_PEEK | socket.MSG_DONTWAIT)
    except (OSError, ValueError):
        return ""
    return start.decode("latin-1").partition(" ")[2].partition(" ")[0].partition("?")[0]
