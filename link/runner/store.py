"""The results database: SQLite that holds additive counts per chunk.

Chunks are filed under a hash of everything that affects their bits, and a chunk's number and size
are part of its key. So counts from different physics never meet, and no chunk counts twice.

A *point* is one scenario of a sweep, and a *chunk* is a numbered batch of its packets. An
*overflow* is a file beside the database, with rows that could not be saved because another program
had it locked. `patience` is the seconds to wait for such a lock.
"""

import glob
import json
import secrets
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from link.counting.operating_point import OperatingPoint
from link.engines.setup import Setup
from link.errors import RunError, warn
from link.files.reading import AnyPath
from link.planning.sampling import fails_in_narrow_notches
from link.results.rare_result import RareResult
from link.results.solution import Solution
from link.runner import database
from link.runner.database import DamagedError, Database, Write
from link.runner.identity import bits_key, frozen_options, point_identity, thawed_scenario
from link.runner.jobs import ChunkKey, Counted
from link.runner.rows import (
    checked_file,
    frozen_rare_result,
    thawed_chunk,
    thawed_operating_point,
    thawed_rare_result,
    thawed_solution,
)
from link.scenario import Scenario
from link.scenario.options import LIMITS

SAVE_SECONDS = 0.1
"""The least time between two saves of new counts."""
RETRY_SECONDS = 1.0
"""The wait before a save is tried again, after the database was found locked."""
_LAST_TRY_SECONDS = 0.5  # after Ctrl-C or an error
_ADD_FILE = "INSERT OR IGNORE INTO files VALUES (?, ?)"
_ADD_CHUNK = "INSERT OR IGNORE INTO chunks VALUES (?, ?, ?, ?, ?)"
_ADD_POINT = """INSERT INTO points VALUES (?, ?, ?, ?, ?) ON CONFLICT (key, identity)
    DO UPDATE SET options = excluded.options, operating_point = excluded.operating_point
    WHERE (options, operating_point) != (excluded.options, excluded.operating_point)"""
_TABLES = {"files": _ADD_FILE, "points": _ADD_POINT, "chunks": _ADD_CHUNK}
_SOLVED = "solved:"
_RARE = "rare-"
_RARE_VERSION = 2  # raise it with any correction to the method, so that no old estimate is reused
_OVERFLOW = ".unsaved-"


class StoredPoint(NamedTuple):
    """A point as the database has it."""

    key: str
    scenario: Scenario
    operating_point: OperatingPoint
    chunks: dict[ChunkKey, Counted]
    bit_stream: int
    is_outdated: bool = False  # today the same scenario would be counted in another way
    is_wrong: bool = False  # and that is a correction


class Store:
    """An open database. Writes are gathered, and saved several times a second."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._unsaved: list[Write] = []
        self._next_save = time.monotonic() + SAVE_SECONDS
        self._locked_since: float | None = None

    def begin(self, scenario: Scenario, setup: Setup) -> dict[ChunkKey, Counted]:
        """Note a point with its latest limits, and give the chunks that it has."""
        chunks = self._chunks(bits_key(setup))
        metrics = setup.operating_point._asdict()
        if metrics["queue"] is None:  # so that an older file's row for it stays as it is
            del metrics["queue"]
        self._add_point(bits_key(setup), scenario, setup, metrics)
        return chunks

    def solution(self, scenario: Scenario, setup: Setup) -> Solution | None:
        """The stored solution of a point, or None if it has not been solved."""
        query = "SELECT operating_point FROM points WHERE key = ? AND identity = ?"
        rows = self._db.read(query, _solved_key(scenario, setup), point_identity(scenario))
        with self._parsing():
            return thawed_solution(scenario, rows[0][0]) if rows else None

    def add_solution(self, setup: Setup, solution: Solution) -> None:
        """Keep a solved point. Its metrics take the place of an operating point and chunks."""
        metrics = {name: value for name, value in vars(solution).items() if name != "scenario"}
        self._add_point(_solved_key(solution.scenario, setup), solution.scenario, setup, metrics)
        self.add(setup, {})

    def rare_result(self, scenario: Scenario, setup: Setup) -> RareResult | None:
        """The stored result of a rare-event run with these very limits, or None."""
        query = "SELECT operating_point FROM points WHERE key = ? AND identity = ?"
        rows = self._db.read(query, _rare_key(scenario, setup), point_identity(scenario))
        with self._parsing():
            return thawed_rare_result(scenario, setup.bit_stream, rows[0][0]) if rows else None

    def add_rare_result(self, setup: Setup, result: RareResult) -> None:
        """Keep a finished rare-event run whole. It has no chunks, so it merges with no other."""
        scenario = result.scenario
        self._add_point(_rare_key(scenario, setup), scenario, setup, frozen_rare_result(result))

    def _add_point(self, key: str, scenario: Scenario, setup: Setup, metrics: object) -> None:
        """Gather a point's row, and the files that its options refer to, for the next save.

        `metrics` is an emulated point's operating point, or a solved one's results.
        """
        options, files = frozen_options(scenario)
        self._unsaved += [(_ADD_FILE, file) for file in files.items()]
        texts = json.dumps(options), json.dumps(metrics)
        self._unsaved.append(
            (_ADD_POINT, (key, point_identity(scenario), setup.bit_stream, *texts))
        )

    def add(self, setup: Setup, chunks: Mapping[ChunkKey, Counted]) -> None:
        """Keep new chunks. Another process may have added the same ones, which is harmless."""
        for (number, packets), (counts, seconds) in chunks.items():
            row = bits_key(setup), number, packets, json.dumps(asdict(counts)), seconds
            self._unsaved.append((_ADD_CHUNK, row))
        if time.monotonic() > self._next_save:
            self._save_unless_locked()

    def save(self, patience: float) -> None:
        """Write what has been gathered, all or nothing."""
        if self._unsaved:
            self._db.write(self._unsaved, patience)
        self._unsaved = []

    def finish(self, patience: float) -> Path | None:
        """Save. If the database stays locked, put the rest in a file beside it, and name that."""
        try:
            with suppress(database.LockedError):
                self.save(patience)
        except KeyboardInterrupt:
            _warn_of_overflow(self._db.path, self._overflow())
            raise
        return self._overflow()

    def take_in(self, overflow: Path) -> None:
        """Move the rows of a file that `finish` left into the database."""
        with closing(Database(overflow, write=False)) as other:
            Store(other).check_rows()  # damage must not pass into the database
            for table, statement in _TABLES.items():
                self._unsaved += [(statement, row) for row in other.read(f"SELECT * FROM {table}")]
        self.save(database.PATIENCE)
        overflow.unlink(missing_ok=True)

    def _save_unless_locked(self) -> None:
        """Save without waiting. If another program has the lock, go on and try again later."""
        try:
            self.save(patience=0)
            self._locked_since, self._next_save = None, time.monotonic() + SAVE_SECONDS
        except database.LockedError:
            now = time.monotonic()
            self._locked_since, self._next_save = self._locked_since or now, now + RETRY_SECONDS
            if now - self._locked_since > database.WARN_AFTER:
                self._db.warn_of_lock()

    def _overflow(self) -> Path | None:
        """Move any unsaved rows to a new database beside this one, and return its path."""
        if not self._unsaved:
            return None
        path = self._db.path.with_name(f"{self._db.path.name}{_OVERFLOW}{secrets.token_hex(4)}")
        draft = path.with_name(f".{path.name}.part")  # so that no other sweep takes in half of it
        try:
            with closing(Database(draft, write=True)) as other:
                other.write(self._unsaved, patience=0)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        self._unsaved = []
        return path

    def points(self) -> Iterator[StoredPoint | Solution | RareResult]:
        """Every point, in the order of first appearance."""
        for point in self._points():
            if isinstance(point, StoredPoint) and point.chunks and min(point.chunks)[0] > 0:
                raise DamagedError.of(self._db.path, "a point lacks its first chunk")
            yield point

    def _points(self) -> Iterator[StoredPoint | Solution | RareResult]:
        """Every point as its rows have it, even one whose first chunk is missing."""
        if not self._db.read("SELECT 1 FROM sqlite_master"):
            return
        files = self._files()
        seen = Counter[str]()
        query = "SELECT * FROM points ORDER BY rowid"
        for key, identity, bit_stream, options, point in self._db.read(query):
            with self._parsing():
                if not (isinstance(bit_stream, int) and isinstance(identity, str)):
                    raise ValueError("a point has no proper bit stream or identity")
                given = json.loads(options)
                link = json.dumps(
                    {name: given[name] for name in sorted(given) if name not in LIMITS}
                )
                scenario = thawed_scenario(given, files, namesake=seen[link])
                scenario = _with_deadline_as_counted(scenario, identity)
                seen[link] += 1
                if bit_stream < scenario.bit_stream and not key.startswith(_SOLVED):
                    scenario = scenario.replace(bit_stream=bit_stream)  # from before that default
                if key.startswith(_SOLVED):
                    stored: StoredPoint | Solution | RareResult = thawed_solution(scenario, point)
                elif key.startswith(_RARE):
                    stored = thawed_rare_result(scenario, bit_stream, point)
                else:
                    stored = StoredPoint(
                        key=key,
                        scenario=scenario,
                        operating_point=thawed_operating_point(point),
                        chunks=self._chunks(key),
                        bit_stream=bit_stream,
                    )
            yield stored

    def check_rows(self) -> None:
        """Raise a `DamagedError` if any row can't be read. Earlier chunks may be elsewhere."""
        list(self._points())
        for (key,) in self._db.read("SELECT DISTINCT key FROM chunks"):
            self._chunks(key)

    def _files(self) -> dict[str, bytes]:
        """The content of each stored table or order, by its SHA-256, which is checked."""
        rows = self._db.read("SELECT sha256, content FROM files")
        with self._parsing():
            return {sha256: checked_file(sha256, content) for sha256, content in rows}

    def _chunks(self, key: str) -> dict[ChunkKey, Counted]:
        """The chunks that are stored under a key."""
        query = "SELECT number, packets, counts, seconds FROM chunks WHERE key = ?"
        rows = self._db.read(query, key)
        with self._parsing():
            return {
                (number, packets): thawed_chunk(number, packets, counts, seconds)
                for number, packets, counts, seconds in rows
            }

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        """Turn any error in reading a row's values into a `DamagedError`."""
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
            raise DamagedError.of(self._db.path, f"in a row: {error}") from None


def _solved_key(scenario: Scenario, setup: Setup) -> str:
    """A solved point's key: its `bits_key`, and the packets that sampled its failure curve."""
    key = f"{_SOLVED}{bits_key(setup)}:{scenario.given.get('packets')}"
    frame = setup.decoder.sent_frame
    # The first solver missed such failures, and its answers must not be used again.
    if frame is not None and fails_in_narrow_notches(frame, setup.channel):
        return f"{key}:notches"
    return key


def _rare_key(scenario: Scenario, setup: Setup) -> str:
    """A rare-event run's key: its `bits_key`, and the limits that said where it stopped."""
    return f"{_RARE}{_RARE_VERSION}:{bits_key(setup)}:{scenario.precision}:{scenario.packets}"


def _with_deadline_as_counted(scenario: Scenario, identity: str) -> Scenario:
    """The scenario, with the deadline in slots that its stored counts were really held to.

    In version 2 of the database, a deadline that was a time allowed one slot more. Such a point is
    known by its `identity`, which then differs from today's.
    """
    if isinstance(scenario.given.get("deadline"), str) and point_identity(scenario) != identity:
        assert scenario.deadline is not None
        return scenario.replace(deadline=scenario.deadline + 1)
    return scenario


@contextmanager
def open_store(path: AnyPath, *, write: bool) -> Iterator[Store]:
    """Open a database of ours. To write, first take in what earlier sweeps left beside it."""
    path = Path(path)
    try:
        with closing(Database(path, write=write)) as db:
            store = Store(db)
            for overflow in sorted(path.parent.glob(f"{glob.escape(path.name)}{_OVERFLOW}*")):
                if write:
                    store.take_in(overflow)
                else:
                    _warn_of_overflow(path, overflow)
            try:
                yield store
            except BaseException:
                _warn_of_overflow(path, store.finish(_LAST_TRY_SECONDS))
                raise
            if left := store.finish(database.PATIENCE):
                raise RunError(f"cannot write {path}: it stays locked, so {_where_to_find(left)}")
    except sqlite3.Error as error:
        raise RunError(
            f"cannot {'write' if write else 'read'} {path}: {error}; saved results are unharmed"
        ) from None


def _warn_of_overflow(path: Path, overflow: Path | None) -> None:
    """Tell the user which file has the counts that the database could not take, if any does."""
    if overflow:
        warn(f"{path} was locked, so {_where_to_find(overflow)}")


def _where_to_find(overflow: Path) -> str:
    return f"some counts are in {overflow}, which the next sweep into it takes in"
