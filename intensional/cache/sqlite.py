"""A store in an SQLite file, which several processes may share."""

import os
import sqlite3
import threading
import time
import weakref
from typing import Any

from intensional.errors import FormatError, require_format

FORMAT = 1

_APPLICATION_ID = 0x496E7446  # "IntF"
_HEADER_SIZE = 100
_PATIENCE = 60.0
_SCHEMA = (
    "CREATE TABLE entries (key TEXT PRIMARY KEY, function TEXT NOT NULL, used INTEGER NOT NULL, entry BLOB NOT NULL)",
    "CREATE INDEX recency ON entries (function, used)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)
_NEXT_USE = "(SELECT coalesce(max(used), 0) + 1 FROM entries WHERE function = :function)"

_inherited: list[object] = []
"""Connections from before a fork. Using or closing one in the child would disturb the parent's locks."""


class SqliteStore:
    failures: tuple[type[Exception], ...] = (sqlite3.Error, OverflowError)
    """What a full disk, a damaged page or a result too large for SQLite raises."""

    def __init__(self, path: str, function: str) -> None:
        self._path, self._function = path, function
        self._process = os.getpid()
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None

    def __str__(self) -> str:
        return self._path

    def read(self, key: str) -> Any:
        rows = self._execute("SELECT entry FROM entries WHERE key = :key", key=key)
        return rows[0][0] if rows else None

    def touch(self, key: str) -> None:
        self._execute(f"UPDATE entries SET used = {_NEXT_USE} WHERE key = :key", key=key)

    def write(self, key: str, entry: bytes, maxsize: int | None) -> None:
        self._execute(
            f"INSERT OR REPLACE INTO entries VALUES (:key, :function, {_NEXT_USE}, :entry)", key=key, entry=entry
        )
        if maxsize is not None:
            older = "SELECT rowid FROM entries WHERE function = :function ORDER BY used DESC LIMIT -1 OFFSET :size"
            self._execute(f"DELETE FROM entries WHERE rowid IN ({older})", size=maxsize)

    def recent(self, count: int) -> list[str]:
        query = "SELECT key FROM entries WHERE function = :function ORDER BY used DESC LIMIT :count"
        return [key for (key,) in self._execute(query, count=count)]

    def has_key_without(self, mark: str) -> bool:
        """Whether the digits of some key do not start with `mark`. Only the two ends of the index need a look."""
        query = "SELECT {}(key) FROM entries WHERE key > :function || ':' AND key < :function || ';'"
        ends = [self._execute(query.format(end))[0][0] for end in ("min", "max")]
        return any(key and not key.startswith(f"{self._function}:{mark}") for key in ends)

    def clear(self) -> None:
        self._execute("DELETE FROM entries WHERE function = :function")

    def size(self) -> int:
        return int(self._execute("SELECT count(*) FROM entries WHERE function = :function")[0][0])

    def _execute(self, statement: str, **values: object) -> list[Any]:
        if self._process != os.getpid():
            self._process, self._lock, self._connection = os.getpid(), threading.RLock(), None
        with self._lock:
            if self._connection is None:
                self._connection = _open(self._path)
                weakref.finalize(self, _close, self._connection, self._process)
            values["function"] = self._function
            return self._connection.execute(statement, values).fetchall()


def _close(connection: sqlite3.Connection, process: int) -> None:
    if process == os.getpid():
        connection.close()
    else:
        _inherited.append(connection)


def _open(path: str) -> sqlite3.Connection:
    foreign = FormatError(f"{path} is not a memo store, and was left as it is. Choose another path.")
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        if os.path.isdir(path) or (os.path.exists(path) and 0 < os.path.getsize(path) < _HEADER_SIZE):
            raise foreign
        connection = sqlite3.connect(path, timeout=_PATIENCE, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise FormatError(f"cannot open the memo store {path}: {error}.") from error
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            _prepare(connection, path, foreign)
            return connection
        except BaseException as error:
            # Switching to WAL does not wait for other processes by itself.
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY") and time.monotonic() < deadline:
                connection.rollback()
                time.sleep(0.01)
                continue
            connection.close()
            if name == "SQLITE_NOTADB":
                raise foreign from None
            raise


def _prepare(connection: sqlite3.Connection, path: str, foreign: FormatError) -> None:
    def identify() -> Any:
        tables = "(SELECT count(*) FROM sqlite_master)"
        return connection.execute(f"SELECT *, {tables} FROM pragma_application_id, pragma_user_version").fetchone()

    if identify() == (0, 0, 0):
        connection.execute("BEGIN IMMEDIATE")
        for statement in _SCHEMA if identify() == (0, 0, 0) else ():
            connection.execute(statement)
        connection.execute("COMMIT")
    application, version, _ = identify()
    if application != _APPLICATION_ID:
        raise foreign
    require_format(version, FORMAT, f"the memo store {path}")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = NORMAL")
