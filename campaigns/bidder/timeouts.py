"""`asyncio.timeout` with one timer for all, as a timer for each request would be a tenth of its cost."""

import asyncio
import time


class SharedTimeout:
    """Raises TimeoutError in a task that stays in its `with` block for too long."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._is_watching = seconds, False
        self._entered: dict[asyncio.Task | None, float] = {}  # the earliest first

    def __enter__(self) -> None:
        self._entered[asyncio.current_task()] = time.monotonic()
        if not self._is_watching:
            self._watch()

    def __exit__(self, *exception: object) -> None:
        if not self._entered.pop(asyncio.current_task(), None):
            raise TimeoutError

    def _watch(self) -> None:
        self._is_watching = False
        for task, entered in list(self._entered.items()):
            if (left := entered + self._seconds - time.monotonic()) > 0:
                self._is_watching = True
                asyncio.get_running_loop().call_later(left, self._watch)
                return
            del self._entered[task]
            if task:
                task.cancel()
