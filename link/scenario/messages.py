"""Messages' times and sizes, from a capture or a table."""

import os
import re
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError, nearest, shown, warn
from link.files import captures
from link.files.columns import Column, Table, TableError
from link.files.reading import MEGABYTE, read_bytes
from link.files.tables import Source, read_table, using
from link.scenario.values import Choice

_FILE_LIMIT = 256 * MEGABYTE
_MOST_MESSAGES = 1_000_000
_MOST_PACKETS = 4_000_000
_LARGEST_MESSAGE = 2**32
_MOST_OUT_OF_ORDER = 0.1
_MESSAGE = np.dtype([("time", "<f8"), ("size", "<i8")])
_TIME = re.compile(r"\b(t|ts|time|times|timestamp|arrival|epoch|seconds|delta|gap|interarrival)\b")
_GAP = re.compile(r"\b(delta|gap|inter ?arrival)\b")
_SIZE = re.compile(r"\b(len|length|size|sizes|bytes|octets|bits)\b")
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}
_SECONDS |= {"msec": 1e-3, "milliseconds": 1e-3, "usec": 1e-6, "microseconds": 1e-6}
_BYTES = {"bits": 1 / 8, "kb": 1000, "kib": 1024}


@dataclass(frozen=True)
class Messages:
    """Their content makes two of these equal, never their name."""

    name: str = field(compare=False)
    content: bytes = field(repr=False)

    @property
    def times(self) -> NDArray[np.float64]:
        """In seconds, rising from 0."""
        return np.frombuffer(self.content, _MESSAGE)["time"]

    @property
    def cycle(self) -> float:
        """The seconds after which they repeat: the first follows the last by the mean gap."""
        moments = np.count_nonzero(np.diff(self.times)) + 1
        return float(self.times[-1] * moments / (moments - 1))

    def packets(self, payload_bytes: int) -> NDArray[np.int64]:
        """How many each is cut into."""
        sizes = np.frombuffer(self.content, _MESSAGE)["size"]
        return np.asarray(np.maximum(-(-sizes // payload_bytes), 1))

    def load(self, slot_time: float, payload_bytes: int) -> float:
        """The mean packets per slot."""
        if (packets := int(self.packets(payload_bytes).sum())) > _MOST_PACKETS:
            raise InputError(
                f"{self.name} makes {packets:,} packets, and the limit is {_MOST_PACKETS:,}; "
                "raise `payload_bytes`, or cut the file"
            )
        return packets * slot_time / self.cycle


def read_messages(option: str, source: Any, patterns: Choice) -> Messages:
    """Read and check a file's messages."""
    if isinstance(source, Messages):
        return source
    if not isinstance(source, str | os.PathLike) or not os.path.lexists(source):
        hint = nearest(source, patterns.names) if isinstance(source, str) else ""
        raise InputError(
            f"`{option}` must be {', '.join(patterns.names)} or a file, not {shown(source)}{hint}"
        )
    return _from_file(option, str(source), read_bytes(source, _FILE_LIMIT))


def _from_file(option: str, name: str, data: bytes) -> Messages:
    with using(option, name):
        if captures.is_capture(data):
            times, sizes = _from_capture(data)
        else:
            times, sizes = _from_table(name, read_table(Source(name, data)))
        if len(times) > _MOST_MESSAGES:
            raise TableError(f"it has over {_MOST_MESSAGES:,} messages, which is the limit")
        if len(times) == 0:
            raise TableError("it has no messages")
        if times.min() == times.max():
            raise TableError("it needs messages at two times or more, to know when to repeat")
    messages, order = np.zeros(len(times), _MESSAGE), np.argsort(times, kind="stable")
    messages["time"], messages["size"] = times[order] - times.min(), sizes[order]
    return Messages(name, messages.tobytes())


def _from_capture(data: bytes) -> tuple[NDArray[Any], NDArray[Any]]:
    frames = list(islice(captures.frames(data), _MOST_MESSAGES + 1))
    start = min((time for time, _ in frames), default=0)
    return np.array([(t - start) / 10**9 for t, _ in frames]), np.array([n for _, n in frames])


def _from_table(name: str, table: Table) -> tuple[NDArray[Any], NDArray[Any]]:
    time, size = _columns(table)
    times = _real(time, "time", 1e19)
    if _GAP.search(time.words):
        times = np.cumsum(times)
    # Seconds since 1970 are good only to a microsecond, and what is past that is noise.
    unit = _unit(time, _SECONDS)
    digits = 6 if times.max() * unit > 1e8 else 9
    times = np.round((times - times.min()) * unit, digits)
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        problem = f"the time goes back in {time.place(back[0] + 1)}"
        if len(back) > max(_MOST_OUT_OF_ORDER * len(times), 1):
            raise TableError(f"{problem}, and often; if these are gaps, name their column delta")
        warn(f"{name}: {problem}, so the messages were sorted")
    for doubt in time.doubts:
        warn(f"{name}: {doubt}")
    if size is None:
        return times, np.ones(len(times))
    sizes, unit = _real(size, "size", _LARGEST_MESSAGE), _unit(size, _BYTES)
    if len(sizes) != len(times):
        raise TableError(f"it has {len(times):,} times but {len(sizes):,} sizes")
    if size.in_thousands and unit <= 1:
        raise TableError("a size such as 1,500 has a separator or a fraction; write whole numbers")
    if (wrong := (sizes < 0) | ((sizes % 1 != 0) & (unit <= 1))).any():
        raise TableError(f"the size in {size.place(wrong.argmax())} is no whole number of bytes")
    return times, np.ceil(sizes * unit)


def _columns(table: Table) -> tuple[Column, Column | None]:
    """The times, and the sizes if there are any."""
    numeric = table.numeric
    times = [column for column in numeric if _TIME.search(column.words)]
    sizes = [column for column in numeric if _SIZE.search(column.words)]
    if not any(column.name for column in numeric) and len(numeric) <= 2:
        times, sizes = numeric[:1], numeric[1:]
    if not times or (not sizes and len(numeric) > 1):
        raise TableError(
            f"name one column time, in seconds, and one length, in bytes; it has {table.listing()}"
        )
    if len(sizes) > 1:
        sizes = [c for c in sizes if c.words in ("length", "frame len", "size", "bytes")] or sizes
    if len(sizes) > 1:
        raise TableError(f"several columns could be the size: {table.listing(sizes)}; keep one")
    return min(times, key=lambda column: bool(_GAP.search(column.words))), next(iter(sizes), None)


def _unit(column: Column, units: dict[str, float]) -> float:
    return next((units[word] for word in column.words.split() if word in units), 1)


def _real(column: Column, what: str, largest: float) -> NDArray[np.float64]:
    values = column.load()
    if values.ndim != 1 or values.dtype.kind == "c":
        raise TableError(f"each {what} must be one real number")
    if (wrong := ~(abs(values) <= largest)).any():
        raise TableError(f"the {what} in {column.place(wrong.argmax())} is missing or out of range")
    return values.astype(float)
