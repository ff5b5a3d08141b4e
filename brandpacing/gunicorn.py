"""Gunicorn's settings: `gunicorn -c python:brandpacing.gunicorn`."""

import logging
import os
import signal
import socket
import struct
import sys
from contextlib import suppress
from typing import Any

from gunicorn.glogging import Logger

from brandpacing import environment
from brandpacing.local.orphans import on_parent_death
from brandpacing.logs import logging_config
from campaigns.limits import TURNSTILE_THREADS

_SILENT_CLIENT_SECONDS = 10
_SWITCH_SECONDS = 0.0002  # several times in each query, a poll waits so long for a thread that computes

wsgi_app = "brandpacing.wsgi"
preload_app = True  # workers share the imported code, and a dead one is replaced at once
workers = environment.whole_number("WEB_CONCURRENCY", max(2, min(os.cpu_count() or 2, 4)))
worker_class = "brandpacing.web_worker.Worker"
threads = TURNSTILE_THREADS + 2  # for pages. The worker adds those of the other kinds of request.
keepalive = 30
graceful_timeout = 4
control_socket_disable = True  # it would be made in the user's home folder

logconfig_dict = logging_config()


class _Logger(Logger):
    def access(self, *request: Any) -> None:
        """Gunicorn would put each request's line together, even at a level that drops it."""
        if self.access_log.isEnabledFor(logging.INFO):
            super().access(*request)


logger_class = _Logger


def when_ready(server: Any) -> None:
    """Gunicorn's threads wait for ever on a client that stops halfway. Connections inherit these limits."""
    for listener in server.LISTENERS:
        for limit in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            listener.setsockopt(socket.SOL_SOCKET, limit, struct.pack("ll", _SILENT_CLIENT_SECONDS, 0))
        # So that the worker can see what a new connection asks for. Only Linux has it, and only for TCP.
        with suppress(AttributeError, OSError):
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, 1)


def post_fork(server: Any, worker: Any) -> None:
    """A worker that outlived a killed master would keep the port."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    if tie_to_master := on_parent_death(signal.SIGKILL):
        tie_to_master()
