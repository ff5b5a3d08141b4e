"""Stops work for a sender that has hung up. Otherwise each timeout and retry would add to a jam."""

import select
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import connection
from django.http import HttpRequest

_LOOK_EVERY_SECONDS = 0.1
_HUNG_UP = getattr(select, "POLLRDHUP", select.POLLHUP)  # only Linux sees it behind unread bytes


class SenderGone(BaseException):
    """Like a cancellation it is no `Exception`, so that nothing on the way takes it for a fault."""


def _has_gone(request: HttpRequest) -> bool:
    line: socket.socket | None = request.META.get("gunicorn.socket")
    if line is None:
        return False
    watch = select.poll()
    watch.register(line, _HUNG_UP)
    return bool(watch.poll(0))


@contextmanager
def while_awaited(request: HttpRequest) -> Iterator[None]:
    """Makes a statement raise `SenderGone` once the sender has gone.

    The work must be safe to leave undone.
    """
    look_at = 0.0

    def look(execute: Callable[..., Any], *statement: Any) -> Any:
        nonlocal look_at
        if (now := time.monotonic()) >= look_at:
            look_at = now + _LOOK_EVERY_SECONDS  # also so that what cleans up is let through
            if _has_gone(request):
                raise SenderGone
        return execute(*statement)

    with connection.execute_wrapper(look):
        yield
