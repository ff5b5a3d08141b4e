"""Django's PostgreSQL backend, made safe behind a pooler in transaction mode."""

from typing import Any

from django.db.backends.postgresql import base


class DatabaseWrapper(base.DatabaseWrapper):
    def chunked_cursor(self) -> Any:
        """`.iterator()` streams only within a transaction. Outside, a fetch could meet another backend.

        Django's own forms call it for their choices, so no rule for our code would be enough.
        """
        return super().chunked_cursor() if self.in_atomic_block else self.cursor()
