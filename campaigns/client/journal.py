"""Keeps undelivered spans on disk, so that a crash loses no spend, and delivered ones for late notices."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

from .spans import Span

_SETUP = """
PRAGMA page_size = 1024;
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS span (identity TEXT PRIMARY KEY, fields TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS notice (span TEXT, number INTEGER, PRIMARY KEY (span, number)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS estimate (
    span TEXT, number INTEGER, price TEXT, PRIMARY KEY (span, number)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS archive (start INTEGER, span TEXT, fields TEXT NOT NULL);
CREATE UNIQUE INDEX IF NOT EXISTS archive_by_start ON archive (start, span);
CREATE TABLE IF NOT EXISTS session (source TEXT PRIMARY KEY, id TEXT NOT NULL);
"""
_PARSERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(["start", "end", "period_end", "changed_at", "held_until"], datetime.fromisoformat),
    **dict.fromkeys(["bid", "spend", "held"], Decimal),
}
_ARCHIVED = "start = ? AND span = ?"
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
        return [self._read(text, is_recovered=True) for (text,) in self._run("SELECT fields FROM span")]

    def recall(self, name: str) -> Span | None:
        """The archived span of that name, as it was delivered."""
        if not (row := self._run(f"SELECT fields FROM archive WHERE {_ARCHIVED}", *_place(name)).fetchone()):
            return None
        span = self._read(row[0], is_archived=True, is_changed=False)
        span.stored_spend = span.spend
        return span

    @contextmanager
    def together(self) -> Iterator[None]:
        """All of these writes or none, at little more than the cost of one."""
        self._database.execute("SAVEPOINT together")
        try:
            yield
        finally:
            self._database.execute("RELEASE together")

    def write(self, span: Span, *, notice: int | None = None) -> None:
        if not (notice or span.is_archived):
            self._run("REPLACE INTO span VALUES (?, ?)", _identity(span), _fields(span))
            return
        with self.together():
            self._run("REPLACE INTO span VALUES (?, ?)", _identity(span), _fields(span))
            if notice:
                self._run("REPLACE INTO notice VALUES (?, ?)", span.name, notice)
            if span.is_archived:
                self._run(f"DELETE FROM archive WHERE {_ARCHIVED}", *_place(span.name))

    def write_estimate(self, span: Span, number: int, price: Decimal | None) -> None:
        self._run(
            "REPLACE INTO estimate VALUES (?, ?, ?)",
            span.name,
            number,
            price if price is None else str(price),
        )

    def erase_estimate(self, span: Span, number: int) -> None:
        self._run("DELETE FROM estimate WHERE span = ? AND number = ?", span.name, number)

    def erase(self, span: Span) -> None:
        self._run("DELETE FROM span WHERE identity = ?", _identity(span))
        if span.notices or span.estimates:
            self._erase_notices(span.name)

    def archive(self, span: Span, *, most_bytes: int) -> None:
        """Sets it aside with its notices. Past `most_bytes` in the file, the oldest make room."""
        with self.together():
            self._run("DELETE FROM span WHERE identity = ?", _identity(span))
            self._run("REPLACE INTO archive VALUES (?, ?, ?)", *_place(span.name), _fields(span))
            oldest = "SELECT span FROM archive ORDER BY start LIMIT 1"
            while self._used_bytes() > most_bytes and (row := self._run(oldest).fetchone()):
                self._run(f"DELETE FROM archive WHERE {_ARCHIVED}", *_place(row[0]))
                self._erase_notices(row[0])

    def session(self, source: str, *, new: str) -> str:
        """The one that this journal has the count of."""
        self._database.execute("INSERT OR IGNORE INTO session VALUES (?, ?)", (source, new))
        return self._database.execute("SELECT id FROM session WHERE source = ?", (source,)).fetchone()[0]

    def end_session(self) -> None:
        self._database.execute("DELETE FROM session")

    def close(self) -> None:
        self._database.close()

    def _run(self, statement: str, *values: object) -> sqlite3.Cursor:
        return self._database.execute(statement, values)

    def _read(self, text: str, **state: Any) -> Span:
        fields = json.loads(text)
        fields |= {name: parse(fields[name]) for name, parse in _PARSERS.items() if fields.get(name)}
        span = Span(**fields, **state, is_open=False, sent_spend=fields["spend"])
        span.notices.update(
            number for (number,) in self._run("SELECT number FROM notice WHERE span = ?", span.name)
        )
        for number, price in self._run("SELECT number, price FROM estimate WHERE span = ?", span.name):
            span.estimates[number] = None if price is None else Decimal(price)
        return span

    def _erase_notices(self, name: str) -> None:
        self._run("DELETE FROM notice WHERE span = ?", name)
        self._run("DELETE FROM estimate WHERE span = ?", name)

    def _used_bytes(self) -> int:
        pages, free, size = (
            self._run(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return (pages - free) * size


def _fields(span: Span) -> str:
    times = {"held_until": span.held_until, "period_end": span.period_end, "changed_at": span.changed_at}
    return _as_json(span.as_stat() | times | {"held": span.journal_held})


def _place(name: str) -> tuple[float, str]:
    """A span's key in the archive. Its name ends with its start, and a false one cannot overflow a float."""
    return float(name.rpartition("-")[2]), name


def _identity(span: Span) -> str:
    return f"{span.campaign} {span.arm} {span.start.timestamp():.6f} {span.source}"
