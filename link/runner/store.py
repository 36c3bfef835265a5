"""The results database: SQLite that holds additive counts per chunk.

Chunks are filed under a hash of everything that affects their bits, and a chunk's number and size
are part of its key. So counts from different physics never meet, and no chunk counts twice.
"""

import errno
import json
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from link.engines.setup import Setup
from link.errors import InputError, RunError
from link.files.reading import AnyPath
from link.files.writing import refuse_read_only
from link.results.counts import Counts
from link.results.result import OperatingPoint
from link.runner.identity import bits_key, frozen_options, point_identity, thawed_scenario
from link.runner.jobs import ChunkKey, Counted
from link.scenario import Scenario

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"HARQ")
_SAVE_EVERY = 0.1  # seconds
_SCHEMA = (
    """CREATE TABLE points (key TEXT, identity TEXT, bit_stream INTEGER NOT NULL,
        options TEXT NOT NULL, operating_point TEXT NOT NULL, PRIMARY KEY (key, identity))""",
    """CREATE TABLE chunks (key TEXT, number INTEGER, packets INTEGER, counts TEXT NOT NULL,
        seconds REAL NOT NULL, PRIMARY KEY (key, number, packets)) WITHOUT ROWID""",
    "CREATE TABLE files (sha256 TEXT PRIMARY KEY, content BLOB NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
)
_ADD_FILE = "INSERT OR IGNORE INTO files VALUES (?, ?)"
_ADD_CHUNK = "INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?, ?)"
_ADD_POINT = """INSERT INTO points VALUES (?, ?, ?, ?, ?) ON CONFLICT (key, identity)
    DO UPDATE SET options = excluded.options WHERE options != excluded.options"""


class StoredPoint(NamedTuple):
    """A point as the database has it."""

    scenario: Scenario
    operating_point: OperatingPoint
    chunks: dict[ChunkKey, Counted]
    bit_stream: int


class Store:
    """An open database. Writes are gathered, and saved several times a second."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection
        self._unsaved: list[tuple[str, tuple[Any, ...]]] = []
        self._saved_at = time.monotonic()

    def begin(self, scenario: Scenario, setup: Setup) -> dict[ChunkKey, Counted]:
        """Note a point with its latest limits, and give the chunks that it has."""
        key, (options, files) = bits_key(setup), frozen_options(scenario)
        self._unsaved += [(_ADD_FILE, file) for file in files.items()]
        point = json.dumps(setup.operating_point._asdict())
        row = key, point_identity(scenario), setup.bit_stream, json.dumps(options), point
        self._unsaved.append((_ADD_POINT, row))
        return self._chunks(key)

    def add(self, setup: Setup, chunks: Mapping[ChunkKey, Counted]) -> None:
        """Keep new chunks. Another process may have added the same ones, which is harmless."""
        for (number, packets), (counts, seconds) in chunks.items():
            row = bits_key(setup), number, packets, json.dumps(asdict(counts)), seconds
            self._unsaved.append((_ADD_CHUNK, row))
        if time.monotonic() - self._saved_at > _SAVE_EVERY:
            self.save()

    def save(self) -> None:
        """Write what has been gathered, all or nothing."""
        if self._unsaved:
            with self._db:
                self._db.execute("BEGIN IMMEDIATE")
                for statement, row in self._unsaved:
                    self._db.execute(statement, row)
        self._unsaved, self._saved_at = [], time.monotonic()

    def points(self) -> Iterator[StoredPoint]:
        """Every point, in the order of first appearance."""
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchall():
            return
        files = dict(self._db.execute("SELECT sha256, content FROM files"))
        query = "SELECT key, options, operating_point, bit_stream FROM points ORDER BY rowid"
        for key, options, point, bit_stream in self._db.execute(query).fetchall():
            with _parsing():
                scenario = thawed_scenario(json.loads(options), files)
                operating_point = OperatingPoint(**json.loads(point))
            yield StoredPoint(
                scenario=scenario,
                operating_point=operating_point,
                chunks=self._chunks(key),
                bit_stream=bit_stream,
            )

    def _chunks(self, key: str) -> dict[ChunkKey, Counted]:
        query = "SELECT number, packets, counts, seconds FROM chunks WHERE key = ?"
        rows = self._db.execute(query, (key,)).fetchall()
        with _parsing():
            return {
                (number, packets): Counted(Counts.of(**json.loads(counts)), seconds)
                for number, packets, counts, seconds in rows
            }


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise sqlite3.DatabaseError(f"a row is damaged ({error})") from None


@contextmanager
def open_store(path: AnyPath, *, write: bool) -> Iterator[Store]:
    """Open a database of ours. With `write`, create it if need be, and prove it writable."""
    _check_before_opening(Path(path), must_exist=not write)
    if write:
        refuse_read_only(path)
    try:
        with closing(_connect(Path(path))) as db:
            _check_format(db, Path(path))  # again, now that any half-done write is rolled back
            if write:
                _prepare(db)
            store = Store(db)
            try:
                yield store
            finally:
                store.save()
    except sqlite3.Error as error:
        raise RunError(
            f"cannot {'write' if write else 'read'} {path}: {error}; saved results are unharmed"
        ) from None


def _check_before_opening(path: Path, must_exist: bool) -> None:
    if not path.exists() and (must_exist or not path.parent.is_dir()):
        raise InputError(f"cannot open {path}: {os.strerror(errno.ENOENT)}")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot use {path}: it is not a regular file")
    if path.exists():
        # As immutable, SQLite leaves a stranger's file alone. Reading the header ourselves would
        # drop the locks of any other connection in this process.
        with suppress(sqlite3.Error), closing(_connect(path, "?mode=ro&immutable=1")) as db:
            _check_format(db, path)


def _connect(path: Path, query: str = "") -> sqlite3.Connection:
    # As a URI, so that no name has a special meaning.
    return sqlite3.connect(
        path.resolve().as_uri() + query, timeout=60, isolation_level=None, uri=True
    )


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    foreign = InputError(f"{path} is not a harqlab database, and was left as it is")
    try:
        pages, application, version = db.execute(
            "SELECT * FROM pragma_page_count, pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise foreign from None
        raise
    # SQLite takes a file of one byte for an empty one.
    if application != _APPLICATION_ID and (pages or path.stat().st_size == 1):
        raise foreign
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format {version}, and this harqlab reads up to {FORMAT_VERSION}"
        )


def _prepare(db: sqlite3.Connection) -> None:
    db.execute("BEGIN IMMEDIATE")
    new = not db.execute("SELECT 1 FROM sqlite_master").fetchall()
    for statement in _SCHEMA if new else ():
        db.execute(statement)
    db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")  # a write, which fails now if any would
    db.execute("COMMIT" if new else "ROLLBACK")
