"""A forked child has a copy of the client's count and none of its threads, so it must not bid."""

import os
import threading


class ProcessLock:
    """A lock that, once claimed, only that process can take."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._owner: int | None = None

    @property
    def is_inherited(self) -> bool:
        return self._owner is not None and self._owner != os.getpid()

    def claim(self) -> None:
        with self:
            self._owner = os.getpid()

    def __enter__(self) -> None:
        if self.is_inherited:
            raise RuntimeError(
                "This client was started before a fork, so this process could not report what it buys. "
                "Make and start a client in each process, each with its own source."
            )
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()
