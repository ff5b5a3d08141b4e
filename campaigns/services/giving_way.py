"""An import holds its locks until it ends, so it steps aside for an edit that needs one, and starts again."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from django.db import connection, transaction
from django.db.models import Max

from campaigns.models import Change, Via, waits
from campaigns.tables import Problem, TableError

Result = TypeVar("Result")

logger = logging.getLogger(__name__)

ATTEMPTS = 5
LOOK_EVERY_SECONDS = 0.2
REST_SECONDS = 0.5  # for the edit to take its locks


def giving_way(work: Callable[[], Result], *, name: str) -> Result:
    """Runs the import of the file `name` in one transaction. It never undoes an edit that it gave way to."""
    if connection.in_atomic_block:
        with transaction.atomic():
            return work()
    latest_change = Change.objects.aggregate(id=Max("pk", default=0))["id"]
    for attempt in range(ATTEMPTS):
        was_ended = threading.Event()
        try:
            with transaction.atomic(), _watched(was_ended):
                result = work()
                if attempt and not transaction.get_rollback() and (undone := list(_undone(latest_change))):
                    raise TableError(undone, name)
                return result
        except Exception:
            if not was_ended.is_set():
                raise
        connection.close()
        time.sleep(REST_SECONDS)
    message = f"Its campaigns or orders were edited {ATTEMPTS} times while it ran, so nothing was stored."
    raise TableError([Problem(f"{message} Try again, or split the file.")], name)


@contextmanager
def _watched(was_ended: threading.Event) -> Iterator[None]:
    backend, is_over = waits.begin_import(), threading.Event()

    def watch() -> None:
        try:
            while not (was_ended.is_set() or is_over.wait(LOOK_EVERY_SECONDS)):
                if waits.end_import_if_in_the_way(backend):
                    was_ended.set()
        except Exception:
            logger.exception("An import can no longer give way to edits")
        finally:
            connection.close()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()
    if was_ended.is_set():
        raise InterruptedError  # a commit could still get in before PostgreSQL acts on it


def _undone(latest_change: int) -> Iterator[Problem]:
    """The settings that someone has edited since that change, and that the import then set again."""
    edits: dict[tuple[int | None, int | None, str], Change] = {}
    for change in Change.objects.filter(pk__gt=latest_change, is_creation=False).order_by("pk"):
        for setting in change.fields:
            key = change.campaign_id, change.order_id, setting
            if change.via != Via.IMPORT:
                edits[key] = change
            elif edit := edits.get(key):
                subject = change.campaign or change.order
                yield Problem(
                    f'{edit.actor} changed the {setting.replace("_", " ")} of "{subject}" '
                    "while the import ran, and the file would undo that. Nothing was stored."
                )
