"""The digest: a hash of each link's slots, added up over the links modulo 2⁶⁴.

It identifies a run's bits, so that engines and machines can be compared. A slot's *events* are the
flags of its table entry (link/machine/entries.py): what was sent, decoded and fed back.

A *link* is one of a run's independent copies of the link. A *word* is an integer to be hashed, with
its fields packed side by side.
"""

from typing import Any

import numpy as np

from link.machine.entries import visible_events
from phy.simd.jit import inline, inline_or_python

_FACTOR = 0x9E3779B97F4A7C15
_ATTEMPT_SHIFT = 16
_FINGERPRINT_SHIFT = 32


@inline_or_python
def slot_word(events: Any, attempt: Any, fingerprint: Any) -> Any:
    """What a slot adds to the hash. The attempt and the decoded bits' fingerprint are 0 if none."""
    return visible_events(events) | attempt << _ATTEMPT_SHIFT | fingerprint << _FINGERPRINT_SHIFT


@inline_or_python
def taking_word(packet: Any, slot: Any) -> Any:
    """The word that is hashed when a HARQ process takes a packet: its number, and the slot's.

    Only a link with traffic options hashes it.
    """
    return (packet & 0x7FFFFFFF) << 32 | slot & 0xFFFFFFFF


@inline_or_python
def choice_word(mcs: Any, cqi: Any, offset_bin: Any) -> Any:
    """The word that follows it under link adaptation: the block's MCS, and what led to that."""
    return offset_bin << 16 | cqi << 8 | mcs


@inline_or_python
def answer_word(frame_slot: Any, sent: Any, is_read_as_ack: Any) -> Any:
    """The word for one answer in a report: its frame's slot, and the bit as sent and as read.

    `sent` is SENDS_NAK (−1), SENDS_NOTHING (0) or SENDS_ACK (1).
    """
    return frame_slot << 3 | (sent + 1) << 1 | is_read_as_ack


def absorb(state: int, word: int) -> int:
    """Take one slot's word into a link's hash, which starts as the link's number.

    It multiplies by an odd constant and folds the high half into the low, so order matters.
    """
    state = ((state ^ word) * _FACTOR + 1) % 2**64
    return state ^ state >> 32


@inline
def absorb_compiled(state: np.uint64, word: Any) -> Any:
    """`absorb`, inside a kernel."""
    state = (state ^ np.uint64(word)) * np.uint64(_FACTOR) + np.uint64(1)
    return state ^ state >> np.uint64(32)
