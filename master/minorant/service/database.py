"""The SQLite file in the state folder."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from minorant.service.views import Overloaded
from minorant_oracles.errors import InputError

FORMAT = 2
FILE_NAME = "minorant.sqlite"
_BUSY_SECONDS = 60  # another process may be storing the largest upload

_FORMAT_1 = """
PRAGMA auto_vacuum = FULL;  -- deleting a job gives its space back
PRAGMA journal_mode = WAL;  -- checking a token never waits for a writer
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS tokens (
    digest TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL,
    created REAL NOT NULL, revoked REAL
);
CREATE UNIQUE INDEX IF NOT EXISTS live_names ON tokens (name) WHERE revoked IS NULL;
CREATE TABLE IF NOT EXISTS jobs (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, finished INTEGER NOT NULL DEFAULT 0,
    cancelled INTEGER NOT NULL DEFAULT 0, starts INTEGER NOT NULL DEFAULT 0,
    view TEXT NOT NULL, file TEXT NOT NULL, options TEXT NOT NULL, needs TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS uploads (
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE, name TEXT NOT NULL,
    content BLOB NOT NULL, PRIMARY KEY (job, name)
);
CREATE TABLE IF NOT EXISTS results (
    job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    brief BLOB NOT NULL, detailed BLOB NOT NULL
);
COMMIT;
"""
_TO_FORMAT_2 = (
    "ALTER TABLE tokens ADD own_jobs INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE jobs ADD ended REAL",
    # How far the job was when it was last resumed: its limits count from there.
    "ALTER TABLE jobs ADD iterations_before INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE jobs ADD seconds_before REAL NOT NULL DEFAULT 0",
    "UPDATE jobs SET ended = strftime('%s', 'now') WHERE finished",
    "PRAGMA user_version = 2",
)


class Database:
    """One connection that any thread may use. What a transaction wrote survives a power cut."""

    def __init__(self, folder: Path) -> None:
        self._lock = threading.Lock()
        file = folder / FILE_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not file.exists():
                file.touch(mode=0o600)
            self._connection = sqlite3.connect(file, _BUSY_SECONDS, check_same_thread=False)
            if (found := self._format()) < FORMAT:
                self._migrate(found)
            self._connection.executescript(
                "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL;"
                "PRAGMA journal_size_limit = 4194304;"
            )
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot keep the state here: {cause}", str(folder)) from error
        if found > FORMAT:
            cause = f"the state has format {found}, and this release reads {FORMAT}; upgrade it"
            raise InputError(cause, str(file))

    def rows(self, query: str, *arguments: object) -> list[Any]:
        with self._lock:
            return self._connection.execute(query, arguments).fetchall()

    def copy_to(self, file: Path) -> None:
        """One moment's state, whatever other processes are writing."""
        try:
            with self._lock, closing(sqlite3.connect(file)) as copy:
                self._connection.backup(copy)
        except sqlite3.Error as error:
            raise Overloaded(f"cannot copy the database: {error}") from error

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._connection:
                yield self._connection
        except (sqlite3.OperationalError, sqlite3.DataError) as error:
            raise Overloaded(
                f"the master cannot write to its state folder: {error}. "
                "All that was stored before is intact"
            ) from error

    def _format(self) -> int:
        return self._connection.execute("PRAGMA user_version").fetchone()[0]

    def _migrate(self, found: int) -> None:
        """A new database takes the same steps as an old one."""
        if found == 0:
            self._connection.executescript(_FORMAT_1)
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            if self._format() < 2:  # another process may have been quicker
                for statement in _TO_FORMAT_2:
                    self._connection.execute(statement)
