"""Keeps undelivered spans on disk, so that a crash loses no spend."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

from .spans import Span

_SETUP = """
PRAGMA page_size = 1024;
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS span (identity TEXT PRIMARY KEY, fields TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS notice (span TEXT, number INTEGER, PRIMARY KEY (span, number)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS session (source TEXT PRIMARY KEY, id TEXT NOT NULL);
"""
_PARSERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(["start", "end", "period_end", "changed_at"], datetime.fromisoformat),
    **dict.fromkeys(["bid", "spend", "held"], Decimal),
}
_as_json = json.JSONEncoder(default=str, check_circular=False).encode


class Journal:
    """A write outlives the process at once, and a power cut once the system has flushed it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        try:
            self._database = sqlite3.connect(path, timeout=0, isolation_level=None, check_same_thread=False)
            self._database.executescript(_SETUP)
        except sqlite3.Error as error:
            raise OSError(f"Cannot use {path} as a journal: {error}. Each client needs its own.") from error

    def recover(self) -> list[Span]:
        spans = []
        for (text,) in self._database.execute("SELECT fields FROM span"):
            fields = json.loads(text)
            fields |= {name: parse(fields[name]) for name, parse in _PARSERS.items() if fields.get(name)}
            span = Span(**fields, is_open=False, is_recovered=True, sent_spend=fields["spend"])
            notices = self._database.execute("SELECT number FROM notice WHERE span = ?", (span.name,))
            span.notices.update(number for (number,) in notices)
            spans.append(span)
        return spans

    @contextmanager
    def together(self) -> Iterator[None]:
        """All of these writes or none, at little more than the cost of one."""
        self._database.execute("SAVEPOINT together")
        try:
            yield
        finally:
            self._database.execute("RELEASE together")

    def write(self, span: Span, *, notice: int | None = None) -> None:
        if notice:
            with self.together():
                self.write(span)
                self._database.execute("REPLACE INTO notice VALUES (?, ?)", (span.name, notice))
            return
        more = {"held": span.journal_held, "period_end": span.period_end, "changed_at": span.changed_at}
        self._database.execute(
            "REPLACE INTO span VALUES (?, ?)", (_identity(span), _as_json(span.as_stat() | more))
        )

    def erase(self, span: Span) -> None:
        self._database.execute("DELETE FROM span WHERE identity = ?", (_identity(span),))
        if span.notices:
            self._database.execute("DELETE FROM notice WHERE span = ?", (span.name,))

    def session(self, source: str, *, new: str) -> str:
        """The one that this journal has the count of."""
        self._database.execute("INSERT OR IGNORE INTO session VALUES (?, ?)", (source, new))
        return self._database.execute("SELECT id FROM session WHERE source = ?", (source,)).fetchone()[0]

    def end_session(self) -> None:
        self._database.execute("DELETE FROM session")

    def close(self) -> None:
        self._database.close()


def _identity(span: Span) -> str:
    return f"{span.campaign} {span.arm} {span.start.timestamp():.6f} {span.source}"
