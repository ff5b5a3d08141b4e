"""Django on an embedded PostgreSQL that is deleted afterwards."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import django

from brandpacing.local.folder import DataFolder
from brandpacing.local.postgres import EmbeddedPostgres
from brandpacing.local.schema import migrate_if_needed
from tests.plugins.stack import Stack


@contextmanager
def throw_away_site(*, durable: bool = True) -> Iterator[Stack]:
    """An installation that this process has open, and has not started. Import the models only inside it."""
    with tempfile.TemporaryDirectory(prefix="brandpacing-benchmark-") as folder:
        stack = Stack(Path(folder))
        os.environ.clear()
        os.environ.update(stack.environment, DJANGO_SETTINGS_MODULE="brandpacing.settings")
        django.setup()
        with EmbeddedPostgres(DataFolder(stack.data), durable=durable).shared():
            migrate_if_needed()
            try:
                yield stack
            finally:
                stack.stop()


def throw_away_database() -> AbstractContextManager[Stack]:
    return throw_away_site(durable=False)
