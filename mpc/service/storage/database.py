"""The SQLite file: one writer, durable commits, and a backlog for while the disk refuses."""

import json
import sqlite3
import threading
from collections.abc import Hashable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from mpc.service.storage.schema import APPLICATION_ID, MIGRATIONS, STATE_FORMAT
from plant_models.errors import InputError

FILE_NAME = "state.sqlite"
LONGEST_BACKLOG = 5000
_BUSY_S = 1.0  # another program's write lock must not hold up the control loop


class StorageError(Exception):
    """The change is not on disk."""


class Statement(NamedTuple):
    sql: str
    values: Sequence[Any] = ()
    replaces: Hashable = None  # a waiting statement with the same key need not be written


class Reader:
    """Each query has its own connection, so none waits for the writer or holds it up."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME

    @classmethod
    def existing(cls, folder: Path) -> "Reader":
        reader = cls(folder)
        if not reader.path.is_file():
            raise InputError(f"{folder}: holds no {FILE_NAME}; give the folder that `ice-mpc serve --state` uses")
        try:
            with closing(reader._connect()) as connection:
                _format_of(connection, reader.path)
        except sqlite3.Error as error:
            raise _unusable(reader.path, error) from error
        return reader

    def rows(self, sql: str, values: Sequence[Any] = ()) -> list[dict[str, Any]]:
        try:
            with closing(self._connect()) as connection:
                cursor = connection.execute(sql, values)
                names = [column[0] for column in cursor.description]
                return [dict(zip(names, row, strict=True)) for row in cursor]
        except sqlite3.Error as error:
            raise StorageError(f"the state database cannot be read: {error}") from error

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=rw", uri=True, timeout=_BUSY_S)


class Database(Reader):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        self._claim = _claim(folder)
        self.was_emptied = self.path.is_file() and self.path.stat().st_size == 0
        try:
            self._connection = _open(self.path)
        except BaseException:
            self._claim.close()
            raise
        self._lock = threading.Lock()
        self._backlog: dict[Hashable, Statement] = {}
        self.fault: str | None = None

    @property
    def backlog_is_long(self) -> bool:
        """True well before anything has to be dropped."""
        return len(self._backlog) > LONGEST_BACKLOG // 2

    def write(self, *statements: Statement) -> int:
        """All on disk when this returns, or none and a StorageError. Gives the first one's row id."""
        with self._lock:
            return self._commit(statements)

    def add(self, *statements: Statement) -> None:
        """Queues the statements for the next `flush` or `write`."""
        with self._lock:
            for statement in statements:
                key = statement.replaces or object()
                self._backlog.pop(key, None)
                self._backlog[key] = statement
            while len(self._backlog) > LONGEST_BACKLOG:
                del self._backlog[next(iter(self._backlog))]

    def flush(self) -> bool:
        """Writes what is queued. If the disk refuses, it stays queued and `fault` says why."""
        with self._lock:
            try:
                if self._backlog:
                    self._commit(())
            except StorageError:
                return False
            return True

    def close(self) -> None:
        self.flush()
        with self._lock:
            self._connection.close()
            self._claim.close()

    def _commit(self, statements: Sequence[Statement]) -> int:
        try:
            with self._connection as transaction:
                for waiting in self._backlog.values():
                    transaction.execute(waiting.sql, waiting.values)
                row_ids = [transaction.execute(each.sql, each.values).lastrowid for each in statements]
        except sqlite3.Error as error:
            self.fault = f"the state database cannot be written: {error}"
            raise StorageError(self.fault) from error
        self._backlog.clear()
        self.fault = None
        return (row_ids[0] or 0) if row_ids else 0


def _claim(folder: Path) -> sqlite3.Connection:
    """An exclusive lock that the system frees however the process ends."""
    try:
        claim = sqlite3.connect(folder / "lock", timeout=0, isolation_level=None, check_same_thread=False)
    except sqlite3.Error as error:
        raise InputError(f"{folder}: cannot be written ({error}); give --state a folder of your own") from error
    try:
        claim.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        claim.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder / 'lock'}: {error}; remove this file, and check the folder's owner") from error
        raise InputError(f"{folder}: another ice-mpc is already running on this state; stop it first") from error
    return claim


def _open(path: Path) -> sqlite3.Connection:
    try:
        connection = sqlite3.connect(path, timeout=_BUSY_S, check_same_thread=False)
    except sqlite3.Error as error:
        raise _unusable(path, error) from error
    try:
        found = _format_of(connection, path)
        if found and (damage := _damage(connection)):
            raise sqlite3.DatabaseError(f"it is damaged ({damage})")
        connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8000000"
        )
        for number, script in enumerate(MIGRATIONS[found:], start=found + 1):
            stamp = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number};"
            connection.executescript(f"BEGIN; {script} {stamp} COMMIT;")
    except (sqlite3.Error, InputError) as error:
        connection.close()
        raise _unusable(path, error) if isinstance(error, sqlite3.Error) else error from None
    return connection


def _damage(connection: sqlite3.Connection) -> str | None:
    """SQLite checks its pages, but not what is written in them."""
    if (finding := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        return str(finding.splitlines()[-1])
    for name, text in connection.execute("SELECT name, json FROM kept").fetchall():
        try:
            json.loads(text)
        except ValueError:
            return f"the saved {name} cannot be read"
    return None


def _format_of(connection: sqlite3.Connection, path: Path) -> int:
    (application,), (found,), (tables,) = (
        connection.execute(sql).fetchone()
        for sql in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
    )
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path}: is another program's database; give --state a folder of its own")
    if found > STATE_FORMAT:
        raise InputError(f"{path}: has format {found}, but this ice-mpc reads format {STATE_FORMAT}; upgrade it")
    return int(found)


def _unusable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: {error}. The file has been left as it is; free the disk, restore a backup, "
        "or move the file away to start afresh"
    )
