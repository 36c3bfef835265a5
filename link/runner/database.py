"""Opening a results database, and living with the other programs that have it open."""

import errno
import os
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path, PurePath
from typing import Any, TypeVar

from link.errors import InputError, RunError, warn
from link.files.writing import refuse_read_only

FORMAT_VERSION = 4
"""All have the same tables. Version 1 has fewer kinds of count and no solved points. Version 2 has
no outlook for a queue, and let a deadline that is a time allow one slot more. Version 3 has
fewer options, so its readers would take a later point for damage."""
PATIENCE = 60.0
"""The seconds to wait for a lock, where the work can't go on without it."""
WARN_AFTER = 3.0
_BUSY_SECONDS = 0.05  # SQLite's own wait, which Ctrl-C can't break into
_LONGEST_REASON = 80
_APPLICATION_ID = int.from_bytes(b"HARQ")
_MARK_VERSION = f"PRAGMA user_version = {FORMAT_VERSION}"
_TABLES = (
    """CREATE TABLE points (key TEXT, identity TEXT, bit_stream INTEGER NOT NULL,
        options TEXT NOT NULL, operating_point TEXT NOT NULL, PRIMARY KEY (key, identity))""",
    """CREATE TABLE chunks (key TEXT, number INTEGER, packets INTEGER, counts TEXT NOT NULL,
        seconds REAL NOT NULL, PRIMARY KEY (key, number, packets)) WITHOUT ROWID""",
    "CREATE TABLE files (sha256 TEXT PRIMARY KEY, content BLOB NOT NULL)",
)
_SCHEMA = (*_TABLES, f"PRAGMA application_id = {_APPLICATION_ID}")

Write = tuple[str, tuple[Any, ...]]
Value = TypeVar("Value")


class LockedError(sqlite3.OperationalError):
    """Another connection held its lock for longer than we could wait."""


class DamagedError(RunError):
    """A database holds something that harqlab can't have written."""

    @classmethod
    def of(cls, path: Path, reason: object) -> "DamagedError":
        """The error for a file. Its reason may quote damaged bytes, so it is cleaned and cut."""
        shown = " ".join("".join(c if c.isprintable() else " " for c in str(reason)).split())
        return cls(
            f"{path} is damaged ({shown[:_LONGEST_REASON]}), and nothing was removed from it; "
            "restore a copy, or sweep into another file"
        )


class Database:
    """A connection to a file of ours. To `write`, it is made if need be, and proved writable."""

    def __init__(self, path: Path, *, write: bool) -> None:
        _check_before_opening(path, must_exist=not write)
        if write:
            refuse_read_only(path)
        self.path = path
        self._connection = _connect(path)
        try:
            # Again, now that any half-done write is rolled back.
            self._patiently(lambda: _check_format(self._connection, path), PATIENCE)
            self._check_structure()
            if write:
                self._patiently(self._prepare, PATIENCE)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def read(self, query: str, *values: Any) -> list[Any]:
        """All the rows of a query."""
        return self._patiently(lambda: self._connection.execute(query, values).fetchall(), PATIENCE)

    def write(self, writes: Iterable[Write], patience: float) -> None:
        """Run some statements, all or none.

        `patience` is the seconds to wait for another program's lock, before a `LockedError`.
        """

        def transaction() -> None:
            self._connection.execute("BEGIN EXCLUSIVE")
            changes_before = self._connection.total_changes
            for statement, row in writes:
                self._connection.execute(statement, row)
            if self._connection.total_changes > changes_before:  # it has rows of today's kind
                self._connection.execute(_MARK_VERSION)
            self._connection.execute("COMMIT")

        self._patiently(transaction, patience)

    def warn_of_lock(self) -> None:
        """Say why nothing is being saved."""
        warn(
            f"another program has {self.path} locked, perhaps with a cursor that was left open; "
            "counts are kept, and saved as soon as it lets go"
        )

    def _patiently(self, action: Callable[[], Value], seconds: float) -> Value:
        """Do an action, and try it again for up to `seconds` while another program has the lock.

        Damage is raised as a `DamagedError`, and a lock that outlasts the wait as a `LockedError`.
        """
        start, warned = time.monotonic(), False
        while True:
            try:
                return action()
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                if _is_damage(error):
                    raise DamagedError.of(self.path, error) from None
                if _code_of(error) != sqlite3.SQLITE_BUSY:
                    raise
                if time.monotonic() - start >= seconds:
                    raise LockedError("another program keeps it locked") from None
            finally:
                self._connection.rollback()
            if not warned and time.monotonic() - start > WARN_AFTER:
                warn(f"waiting for another program to let go of {self.path}")
                warned = True
            time.sleep(_BUSY_SECONDS)

    def _check_structure(self) -> None:
        """Refuse a damaged file now, since a query may skip a bad page and a write spread it."""
        [(verdict,)] = self.read("PRAGMA integrity_check(1)")
        if verdict != "ok":
            raise DamagedError.of(self.path, verdict.splitlines()[-1])
        tables = [str(text).split() for (text,) in self.read("SELECT sql FROM sqlite_master")]
        if tables and not all(table.split() in tables for table in _TABLES):
            raise DamagedError.of(self.path, "its tables are not harqlab's")

    def _prepare(self) -> None:
        """Make the tables if the file is new, and prove that it can be written."""
        execute = self._connection.execute
        execute("BEGIN IMMEDIATE")
        is_new = not execute("SELECT 1 FROM sqlite_master").fetchall()
        for statement in _SCHEMA if is_new else ():
            execute(statement)
        execute(_MARK_VERSION)  # a write, which fails now if any would
        # A commit would have to wait for every reader, so an older file is marked with its rows.
        execute("COMMIT" if is_new else "ROLLBACK")


def sqlite_uri(path: PurePath) -> str:
    """An absolute path as a URI, in which no name has a special meaning."""
    uri = path.as_uri()
    # SQLite takes no host, so a Windows network path must keep its server in the path.
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _check_before_opening(path: Path, must_exist: bool) -> None:
    """Refuse a path that is missing, is no file or holds something else, without changing it."""
    if not path.exists() and (must_exist or not path.parent.is_dir()):
        raise InputError(f"cannot open {path}: {os.strerror(errno.ENOENT)}")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot use {path}: it is not a regular file")
    if path.exists():
        # As immutable, SQLite leaves a stranger's file alone. Reading the header ourselves would
        # drop the locks of any other connection in this process.
        with (
            suppress(sqlite3.Error, UnicodeDecodeError),
            closing(_connect(path, "?mode=ro&immutable=1")) as db,
        ):
            _check_format(db, path)


def _connect(path: Path, query: str = "") -> sqlite3.Connection:
    """Open the file with no implicit transactions. `query` has SQLite's URI parameters, if any."""
    return sqlite3.connect(
        sqlite_uri(path.resolve()) + query, timeout=_BUSY_SECONDS, isolation_level=None, uri=True
    )


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    """Refuse a file that is not a harqlab database, or is of a newer format."""
    foreign = InputError(f"{path} is not a harqlab database, and was left as it is")
    try:
        pages, application, version = db.execute(
            "SELECT * FROM pragma_page_count, pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if _code_of(error) == sqlite3.SQLITE_NOTADB:
            raise foreign from None
        raise
    # SQLite takes a file of one byte for an empty one.
    if application != _APPLICATION_ID and (pages or path.stat().st_size == 1):
        raise foreign
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and this harqlab reads up to "
            f"{FORMAT_VERSION}; upgrade harqlab"
        )


def _code_of(error: Exception) -> int | None:
    """SQLite's primary result code. An error that Python raised, as for bad UTF-8, has none."""
    code: int | None = getattr(error, "sqlite_errorcode", None)
    return None if code is None else code & 0xFF


def _is_damage(error: Exception) -> bool:
    """Whether an error shows a damaged file. Our SQL is sound, so a plain SQLITE_ERROR does."""
    cannot_decode = isinstance(error, sqlite3.OperationalError | UnicodeDecodeError)
    code = _code_of(error)
    return cannot_decode if code is None else code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR)
