"""The layout of the table's indices and entries. The functions work in kernels and in Python.

An entry is a 64-bit integer:

    bits    whose        what
    0-7                  the flags below
    8-15    transmitter  the age of the packet on air: how many packets are newer
    16-19   receiver     the age of the buffer that it puts the frame in
    20-24   receiver     how many new buffers it opens first
    25      receiver     CLEARS
    32-63                the next state

A query has the flag QUERY, the age of the packet that it asks about, and in place of the next state
the index of the answer for a count of 0.

Bits 0-15 go into digests and database keys, so they can never change.
"""

from typing import Any, TypeAlias

from phy.simd.jit import inline_or_python

Entry: TypeAlias = Any
"""An integer. The functions that read one also take an array of them."""

# The transmitter's part.
SENDS = 1  # a frame is on air
NEW = 2  # and it is a packet's first attempt
# The receiver's part.
DECODES = 4  # it combines the frame with a buffer, and decodes that
PASSED = 8  # and the CRC holds
FEEDBACK = 16  # it sends a feedback symbol
ACK = 32  # and that is an ACK
CLEARS = 1 << 25  # what the buffer held is dropped, and not added to the frame
# Never in the table: engines set it once they have run the detector.
OBSERVED_ACK = 64
QUERY = 128

FLAG_VALUES = 128
"""How many values `flags` can give."""

_AGE_SHIFT = 8
_BUFFER_AGE_SHIFT = 16
_OPENED_SHIFT = 20
_TARGET_SHIFT = 32

START = 0
"""The state before the first slot."""
ENTRIES_PER_STATE = 4
_PASSED_INPUT = 1
_OBSERVED_INPUT = 2


def transmitter_part(*, age: int, new: bool) -> int:
    """The events of a frame that is sent."""
    return SENDS | (NEW if new else 0) | age << _AGE_SHIFT


def receiver_part(
    *, opened: int, buffer_age: int, decodes: bool, clears: bool, passed: bool
) -> int:
    """The events of a frame that the receiver takes."""
    decoding = (DECODES if decodes else 0) | (CLEARS if clears else 0) | (PASSED if passed else 0)
    return decoding | opened << _OPENED_SHIFT | buffer_age << _BUFFER_AGE_SHIFT


def feedback_part(ack: bool | None) -> int:
    """The events of the feedback bit, which is None if no symbol is sent."""
    return 0 if ack is None else FEEDBACK | (ACK if ack else 0)


def leading_to(events: int, state: int) -> int:
    """A whole entry."""
    return events | state << _TARGET_SHIFT


def query(*, age: int, answers: int) -> int:
    """An entry that asks for one packet's attempts."""
    return QUERY | age << _AGE_SHIFT | answers << _TARGET_SHIFT


@inline_or_python
def flags(entry: Entry) -> Any:
    """The flags from SENDS to OBSERVED_ACK, as a number."""
    return entry & (FLAG_VALUES - 1)


@inline_or_python
def visible_events(entry: Entry) -> Any:
    """What digests and database keys record of an entry: its flags, and the age on air."""
    return entry & 0xFFFF


@inline_or_python
def age(entry: Entry) -> Any:
    """The age of the packet that is sent, or that a query asks about."""
    return entry >> _AGE_SHIFT & 255


@inline_or_python
def buffer_age(entry: Entry) -> Any:
    """The age of the buffer that the receiver uses, once it has opened its new ones."""
    return entry >> _BUFFER_AGE_SHIFT & 15


@inline_or_python
def buffers_opened(entry: Entry) -> Any:
    """How far the receiver moves its window on."""
    return entry >> _OPENED_SHIFT & 31


@inline_or_python
def next_state(entry: Entry) -> Any:
    """The state after the slot."""
    return entry >> _TARGET_SHIFT


@inline_or_python
def answer_index(entry: Entry, count: Any) -> Any:
    """Where to look next, after a query."""
    return (entry >> _TARGET_SHIFT) + count


@inline_or_python
def index_of(state: Any, observed_ack: Any, passed: Any) -> Any:
    """Where the entry is for a state and a slot's inputs."""
    return state + _OBSERVED_INPUT * observed_ack + _PASSED_INPUT * passed


@inline_or_python
def with_crc_result(index: Any, passed: Any) -> Any:
    """The index of the same slot, now that its CRC has been checked."""
    return (index & ~_PASSED_INPUT) + _PASSED_INPUT * passed


@inline_or_python
def crc_passes(index: Any) -> Any:
    """One of the inputs at an index."""
    return index & _PASSED_INPUT != 0


def observes_ack(index: int) -> bool:
    """The other input."""
    return index & _OBSERVED_INPUT != 0


def state_at(index: int) -> int:
    """The state that an index belongs to."""
    return index - index % ENTRIES_PER_STATE


def with_state(index: int, state: int) -> int:
    """The index of the same inputs in another state."""
    return state + index % ENTRIES_PER_STATE


def attempts_after(attempts: bytes, entry: int) -> bytes:
    """The attempts of the packets in flight, newest first, after a slot with these events."""
    if entry & NEW:
        return b"\1" + attempts[:-1]
    counts = bytearray(attempts)
    if entry & SENDS:
        counts[age(entry)] += 1
    return bytes(counts)
