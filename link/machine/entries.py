"""The layout of the table's indices and entries. The functions work in kernels and in Python.

The table holds a scheme as a finite machine. An *index* is a state's number plus a slot's inputs:
the feedback observed, the CRC result and whether the grant is missed. The *entry* there has the
slot's *events* and the next state. It is a 64-bit integer:

    bits    whose        what
    0-7                  the flags below
    8-15    transmitter  the age of the packet on air: how many packets are newer
    16-19   receiver     the age of the buffer that it puts the frame in
    20-24   receiver     how many new buffers it opens first
    25-28   receiver     the flags from CLEARS on
    29-40   transmitter  its fields in the grant, where that is sent as a real frame
    41-62                the next state

A query has the flag QUERY, in place of an age the count that it asks for, and in place of the next
state the index of the answer for a count of 0. A count is that of a packet's attempts, by its age.
Where grants can be missed, it may instead be that of the frames in one of the receiver's buffers,
by its age plus the window.

Bits 0-15, MISSED and DTX go into digests and database keys, so they can never change.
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
TAKES = 1 << 26  # it puts the frame in a buffer, whether or not it decodes
MISSED = 1 << 27  # it misses the grant. A frame that is neither taken nor missed is dropped
DTX = 1 << 28  # it stays quiet, while the transmitter listens for feedback
# Never in the table: engines set it once they have run the detector.
OBSERVED_ACK = 64
QUERY = 128

FLAG_VALUES = 128
"""How many values `flags` can give."""

_AGE_SHIFT = 8
_BUFFER_AGE_SHIFT = 16
_OPENED_SHIFT = 20
_GRANT_SHIFT = 29
_TARGET_SHIFT = 41

START = 0
"""The state before the first slot."""
_PASSED_INPUT = 1
_MISSED_INPUT = 2
_OBSERVED_INPUT = 4  # times what is observed: 1 for an ACK, or a soft scheme's interval


def entries_per_state(most_observed: int = 1) -> int:
    """The room for a state's inputs. It is a power of two, so that they are an index's low bits."""
    return _OBSERVED_INPUT << most_observed.bit_length()


def transmitter_part(*, age: int, new: bool, grant: int = 0) -> int:
    """The events of a frame that is sent.

    `new` marks a first attempt, and `grant` is the scheme's packed fields.
    """
    return SENDS | (NEW if new else 0) | age << _AGE_SHIFT | grant << _GRANT_SHIFT


def receiver_part(
    *, opened: int, buffer_age: int, decodes: bool, clears: bool, passed: bool
) -> int:
    """The events of a frame that the receiver takes.

    It opens `opened` new buffers, and uses the one of `buffer_age`. The flags are as named above.
    """
    decoding = (DECODES if decodes else 0) | (CLEARS if clears else 0) | (PASSED if passed else 0)
    return TAKES | decoding | opened << _OPENED_SHIFT | buffer_age << _BUFFER_AGE_SHIFT


def feedback_part(ack: bool | None) -> int:
    """The events of the feedback bit, which is None if no symbol is sent."""
    return 0 if ack is None else FEEDBACK | (ACK if ack else 0)


def leading_to(slot_events: int, state: int) -> int:
    """The table entry for a slot with these events that ends in `state`."""
    return slot_events | state << _TARGET_SHIFT


def query(*, age: int, answers: int) -> int:
    """An entry that asks for the count at `age`. Its answers start at the index `answers`."""
    return QUERY | age << _AGE_SHIFT | answers << _TARGET_SHIFT


@inline_or_python
def flags(entry: Entry) -> Any:
    """The flags from SENDS to OBSERVED_ACK, as a number."""
    return entry & (FLAG_VALUES - 1)


def events(entry: int) -> int:
    """All of an entry but the next state."""
    return entry & ((1 << _TARGET_SHIFT) - 1)


@inline_or_python
def visible_events(entry: Entry) -> Any:
    """What digests and database keys record of an entry: its flags, and the age on air."""
    return entry & (0xFFFF | MISSED | DTX)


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
    """How many new soft buffers the receiver opens in this slot, before it takes the frame."""
    return entry >> _OPENED_SHIFT & 31


@inline_or_python
def grant_fields(entry: Entry) -> Any:
    """The scheme's fields in the grant, packed with the first highest."""
    return entry >> _GRANT_SHIFT & 0xFFF


@inline_or_python
def asks_for_feedback(entry: Entry) -> Any:
    """Whether the transmitter listens for a bit on this slot, whether or not one is sent."""
    return entry & (FEEDBACK | DTX) != 0


@inline_or_python
def feedback_sent(entry: Entry) -> Any:
    """What the receiver feeds back: SENDS_ACK (1), SENDS_NAK (−1) or SENDS_NOTHING (0).

    An ACK has both flags and a NAK only FEEDBACK, so this needs no branch.
    """
    return 2 * (entry & ACK != 0) - (entry & FEEDBACK != 0)


@inline_or_python
def without_feedback(entry: Entry) -> Any:
    """The events of a slot whose feedback goes in a later one."""
    return entry & ~(FEEDBACK | ACK | DTX)


@inline_or_python
def next_state(entry: Entry) -> Any:
    """The state after the slot."""
    return entry >> _TARGET_SHIFT


@inline_or_python
def answer_index(entry: Entry, count: Any) -> Any:
    """The index of the entry that follows a query, if the count that it asks for is `count`."""
    return (entry >> _TARGET_SHIFT) + count


@inline_or_python
def index_of(state: Any, observed: Any, passed: Any) -> Any:
    """Where the entry is for a state and a slot's inputs, if the grant is heard."""
    return state + _OBSERVED_INPUT * observed + _PASSED_INPUT * passed


@inline_or_python
def with_observed(index: Any, observed: Any) -> Any:
    """The index of the same slot, now that the feedback before it has been read. It had a NAK."""
    return index | _OBSERVED_INPUT * observed


@inline_or_python
def with_crc_result(index: Any, passed: Any) -> Any:
    """The index of the same slot, now that its CRC has been checked."""
    return (index & ~_PASSED_INPUT) + _PASSED_INPUT * passed


@inline_or_python
def with_grant_missed(index: Any) -> Any:
    """The index of the same slot, now that its grant has been missed."""
    return index | _MISSED_INPUT


@inline_or_python
def misses_grant(index: Any) -> Any:
    """Whether the grant is missed, in the slot at this index."""
    return index & _MISSED_INPUT != 0


@inline_or_python
def crc_passes(index: Any) -> Any:
    """Whether the CRC passes, in the slot at this index."""
    return index & _PASSED_INPUT != 0


def observed_in(inputs: int) -> int:
    """What the transmitter observes, given an index less its state."""
    return inputs // _OBSERVED_INPUT


def attempts_after(attempts: bytes, entry: int) -> bytes:
    """The attempts of the packets in flight, newest first, after a slot with these events."""
    if entry & NEW:
        return b"\1" + attempts[:-1]
    counts = bytearray(attempts)
    if entry & SENDS:
        counts[age(entry)] += 1
    return bytes(counts)


def frames_after(frames: bytes, entry: int, most: int) -> bytes:
    """The frames in the receiver's buffers, newest first, after a slot. A count stops at `most`."""
    counts = bytearray(bytes(buffers_opened(entry)) + frames)[: len(frames)]
    if entry & TAKES:
        counts[buffer_age(entry)] = min(counts[buffer_age(entry)] + 1, most)
    return bytes(counts)
