"""The receiver's end of the chain: it puts soft bits in their places, combines, and decodes.

A packet's soft buffer is one of its lane's *banks*, which the caller chooses. Most codes keep their
frames side by side all the way. One that does better otherwise registers a receiver of its own.

Each frame has a SIMD *lane*, and a *mask* is an integer with one bit for each. A lane is *fresh* if
it has a new frame, and *cleared* if that frame starts from an empty soft buffer.

Soft bits have a row for each position and a column for each lane. `work` is the code's *workspace*:
the arrays that its kernels work in. A `Selection` is rate matching as tables, and is None in a
kernel if the whole codeword is sent as it is.
"""

from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.batch import NOT_SENT, Batch, Selection
from phy.code import decode_lanes, kept_rows
from phy.frame import Frame
from phy.modem import saturate
from phy.simd.jit import implements, subkernel
from phy.simd.lanes import LANES, Mask, has_lane, load, rows, store, where
from phy.simd.references import by_reference


@by_reference
class SideBySide(NamedTuple):
    """The usual receiver, whose soft buffers have a lane for each frame too."""

    work: Any  # the code's
    selection: Selection | None
    soft: NDArray[np.int16]  # (codeword, LANES)
    buffers: NDArray[np.int16]  # (banks, codeword, LANES)
    most_buffers: int


@singledispatch
def receiver_for(work: Any, frame: Frame, selection: Selection, batch: Batch, banks: int) -> Any:
    """A new NamedTuple for `receive_lanes`, given a code's workspace.

    `banks` is 0 if attempts are not combined.

    Its field `most_buffers` says how many banks all the lanes together may have used before a call.
    """
    if kept_rows(frame.code):
        raise TypeError("a code with kept rows must register a receiver of its own")
    soft = batch.received if selection.is_whole else rows(frame.soft_length, np.int16)
    buffers = rows(banks * len(soft), np.int16).reshape(banks, len(soft), LANES)
    return SideBySide(
        work=work,
        selection=selection.for_kernels(),
        soft=soft,
        buffers=buffers,
        most_buffers=banks * LANES,
    )


@singledispatch
def with_buffers_of(receiver: Any, longest: Any) -> Any:
    """A receiver that shares the soft buffers of one for longer frames, if that saves memory.

    The caller must then give a bank to one format at a time, and clear it when that changes.
    """
    return receiver


def receive_lanes(receiver: Any, batch: Batch, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask]:
    """In a kernel: from the `fresh` lanes of `received` to `decoded`, as `decode_lanes` does.

    Each frame is added to its lane's `bank`, which is emptied first if the lane is `cleared`. Where
    attempts are not combined, every fresh lane must be `cleared`.
    """
    raise TypeError("receive_lanes runs only inside kernels")


@implements(receive_lanes, SideBySide)
def _receive(receiver: SideBySide, batch: Batch, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask]:
    """De-rate-match the `fresh` lanes, combine those that share a bank at a time, and decode."""
    if fresh:
        place_soft_bits(batch, receiver.selection, receiver.soft)
    left = fresh if len(receiver.buffers) else 0
    for row in range(LANES):
        if has_lane(left, row):
            lanes = left & np.int64(load(batch.bank, 0) == batch.bank[row])
            combine(receiver.soft, receiver.buffers[batch.bank[row]], lanes, cleared)
            left &= ~lanes
    return decode_lanes(receiver.work, receiver.soft, batch.decoded, fresh)


@subkernel
def place_soft_bits(batch: Batch, selection: Selection | None, soft: NDArray[np.int16]) -> None:
    """Undo `select_bits`: add `received` to its codeword positions in `soft`, which starts at 0."""
    if selection is None:
        return
    positions = selection.positions
    for at in range(len(soft)):
        store(soft, at, 0)
    for version in range(len(positions)):
        lanes = load(batch.version, 0) == version
        for at in range(len(batch.received) if lanes else 0):
            position = positions[version, at]
            if position != NOT_SENT:
                value = where(lanes, load(batch.received, at), 0)
                value = 0 - value if selection.scrambler[at] else value
                store(soft, position, load(soft, position) + value)


@subkernel
def combine(soft: NDArray[np.int16], stored: NDArray[np.int16], lanes: Mask, cleared: Mask) -> None:
    """In some lanes, add a soft buffer to `soft` and keep the sum. A `cleared` one adds nothing."""
    adding = lanes & ~cleared
    for at in range(len(soft)):
        total = saturate(load(soft, at) + where(adding, load(stored, at), 0))
        store(soft, at, total)
        store(stored, at, where(lanes, total, load(stored, at)))
