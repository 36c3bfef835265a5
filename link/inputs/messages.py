"""Messages' times and sizes, from a capture or a table.

A *message* is one arrival, such as a captured frame. It is cut into packets of the link's size.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError, nearest, shown
from link.files.reading import MEGABYTE, read_bytes
from link.files.tables import captures
from link.files.tables.columns import TableError
from link.files.tables.reader import Source, using
from link.inputs.message_tables import RawMessages, read_message_table
from link.inputs.rows import Kept
from link.inputs.table_input import Reading, TableInput

MAX_MESSAGES = 1_000_000
"""A file of arrivals with more messages than this is refused."""
_MOST_PACKETS = 4_000_000
_MESSAGE = np.dtype([("time", "<f8"), ("size", "<i8")])
_OF_A_CAPTURE = "a capture's times, and its frames' bytes on the wire"


@dataclass(frozen=True, kw_only=True)
class Messages(TableInput):
    """Messages' times and sizes."""

    file_limit = 256 * MEGABYTE

    unit_doubt: str = field(default="", compare=False, repr=False)  # why seconds are unlikely

    @property
    def is_capture(self) -> bool:
        """Whether the messages came from a packet capture, and not from a table."""
        return self.origin == _OF_A_CAPTURE

    @property
    def times(self) -> NDArray[np.float64]:
        """The arrival times in seconds, rising from 0."""
        return np.frombuffer(self.content, _MESSAGE)["time"]

    @property
    def cycle(self) -> float:
        """The seconds after which the arrivals repeat: the first follows the last by a mean gap.

        Messages at the same time count as one in that mean.
        """
        moments = np.count_nonzero(np.diff(self.times)) + 1
        return float(self.times[-1] * moments / (moments - 1))

    def packets(self, payload_bytes: int) -> NDArray[np.int64]:
        """How many packets each message is cut into."""
        sizes = np.frombuffer(self.content, _MESSAGE)["size"]
        return np.asarray(np.maximum(-(-sizes // payload_bytes), 1))

    def packet_lengths(self, payload_bytes: int) -> NDArray[np.int64]:
        """The bytes of each packet. A message's last is short, unless the file has no sizes."""
        sizes, packets = np.frombuffer(self.content, _MESSAGE)["size"], self.packets(payload_bytes)
        lengths = np.full(packets.sum(), payload_bytes, np.int64)
        if sizes.max() > 1:
            lengths[packets.cumsum() - 1] = np.maximum(sizes - (packets - 1) * payload_bytes, 1)
        return lengths

    def load(self, slot_time: float, payload_bytes: int) -> float:
        """The mean packets per slot of `slot_time` seconds. Too many in all raise an InputError."""
        if (packets := int(self.packets(payload_bytes).sum())) > _MOST_PACKETS:
            raise InputError(
                f"{self.name} makes {packets:,} packets, and the limit is {_MOST_PACKETS:,}; "
                "raise `payload_bytes`, or cut the file"
            )
        return packets * slot_time / self.cycle

    @classmethod
    def read(cls, option: str, source: "Messages | Source", reading: Reading) -> "Messages":
        """Read and check a table of messages. A capture has no rows or columns to choose."""
        if isinstance(source, Messages) and source.is_capture:
            return source
        return super().read(option, source, reading)

    @classmethod
    def _interpret(cls, kept: Kept, reading: Reading) -> "Messages":
        return _messages(read_message_table(kept, reading))


def messages_source(option: str, source: Any, patterns: Sequence[str]) -> Messages | Source:
    """A capture's messages, or a table that is not yet read.

    `source` is the option's value. `patterns` are the names that it could have been instead of a
    file, for the error if there is no such file.
    """
    if isinstance(source, Messages | Source):
        return source
    if not isinstance(source, str | os.PathLike) or not os.path.lexists(source):
        hint = nearest(source, patterns) if isinstance(source, str) else ""
        raise InputError(
            f"`{option}` must be {', '.join(patterns)} or a file, not {shown(source)}{hint}"
        )
    name, data = str(source), read_bytes(source, Messages.file_limit)
    if not captures.is_capture(data):
        return Source(name, data)
    with using(option, name):
        return replace(_messages(_read_capture(data)), name=name)


def _read_capture(data: bytes) -> RawMessages:
    """One message for each frame of a pcap or pcapng file, timed from the earliest.

    It reads one more than the limit at most, which is enough to refuse the file.
    """
    frames = list(islice(captures.frames(data), MAX_MESSAGES + 1))
    start = min((time for time, _ in frames), default=0)
    times = np.array([(time - start) / 10**9 for time, _ in frames])
    return RawMessages(times, np.array([size for _, size in frames]), _OF_A_CAPTURE)


def _messages(raw: RawMessages) -> Messages:
    """Check the messages, sort them by time, and start the times at 0."""
    times = raw.times
    if len(times) > MAX_MESSAGES:
        raise TableError(f"it has over {MAX_MESSAGES:,} messages, which is the limit")
    if len(times) == 0:
        raise TableError("it has no messages")
    if times.min() == times.max():
        raise TableError(
            "it needs messages at two times or more, since the file is replayed in a loop whose "
            "period comes from them"
        )
    messages, order = np.zeros(len(times), _MESSAGE), np.argsort(times, kind="stable")
    messages["time"], messages["size"] = times[order] - times.min(), raw.sizes[order]
    return Messages(
        content=messages.tobytes(),
        origin=raw.origin,
        doubts=raw.doubts,
        unit_doubt=raw.unit_doubt,
    )
