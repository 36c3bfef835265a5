"""One frame's soft buffer, for long code blocks: decoding it, and keeping the blocks that pass.

A soft buffer has each code block's soft bits in turn, and then its *kept rows*: the decoded bits of
blocks that have passed. It has room after it for a last load. `work` is the block decoder's memory,
and `row` picks one of the frames whose decoded bits are held.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.code import Code, Decoded, decoder_in
from phy.codes.ldpc.block_decoder import BlockWorkspace, decode_block
from phy.codes.ldpc.graph import Graph
from phy.frame import Frame
from phy.modem import saturate
from phy.simd.jit import inline, kernel, subkernel
from phy.simd.lanes import (
    LANES,
    WIDE,
    convert,
    lane_numbers,
    load_from,
    rows,
    store,
    store_from,
    where,
)
from phy.simd.references import by_reference

BUFFER_BYTES = 900 * 2**20
"""What a receiver's soft buffers may take, unless one link alone needs more."""
_NONE = -1


@by_reference
class Pool(NamedTuple):
    """The soft buffers that a batch's lanes share, with a spare for each lane.

    A *bank* is a lane's own number for one of its buffers.
    """

    most_buffers: int
    buffers: NDArray[np.int16]
    buffer_of_bank: NDArray[np.int64]  # (LANES, banks): given out as each is first used
    buffers_used: NDArray[np.int64]  # of one entry

    @classmethod
    def allocate(cls, frame: Frame, banks: int) -> Self:
        """Buffers for each lane's `banks`, up to BUFFER_BYTES."""
        # An odd count of cache lines keeps the buffers from competing for one set of the cache.
        lines, banks = (frame.soft_length + WIDE) // LANES + 1 | 1, max(banks, 1)
        most_buffers = max(BUFFER_BYTES // (2 * LANES * lines), banks, LANES)
        count = min(most_buffers + LANES, LANES * banks)
        return cls(
            most_buffers=most_buffers,
            buffers=rows(count * lines, np.int16).reshape(count, -1),
            buffer_of_bank=np.full((LANES, banks), _NONE, np.int64),
            buffers_used=np.zeros(1, np.int64),
        )


@inline
def buffer_number(pool: Pool, row: int, bank: int) -> int:
    """Which of the `buffers` is one lane's bank. A bank's first use takes one from the pool."""
    if pool.buffer_of_bank[row, bank] == _NONE:
        pool.buffer_of_bank[row, bank] = pool.buffers_used[0]
        pool.buffers_used[0] += 1
    return int(pool.buffer_of_bank[row, bank])


@by_reference
class DecodedBlocks(NamedTuple):
    """What the decoder made of some frames."""

    words: NDArray[np.uint32]  # (frames, blocks, words): the bits, with the first one lowest
    passed: NDArray[np.bool_]  # (frames, blocks)

    @classmethod
    def allocate(cls, graph: Graph, frames: int) -> Self:
        shape = frames, graph.blocks, math.ceil(graph.block_bits / LANES)
        return cls(words=np.zeros(shape, np.uint32), passed=np.zeros(shape[:2], np.bool_))


@inline
def _kept(graph: Graph, block: int) -> int:
    """Where a soft buffer keeps a code block's decoded bits, as ±1. The first is 0 if none are."""
    return graph.blocks * graph.block_length + block * graph.data_bits


@inline
def clear(graph: Graph, buffer: NDArray[np.int16], block: int) -> None:
    """Zero one code block of a soft buffer.

    Its last store may run on, into what is cleared next or into the buffer's spare room.
    """
    for at in range(block * graph.block_length, (block + 1) * graph.block_length, LANES):
        store_from(buffer, at, 0)
    buffer[_kept(graph, block)] = 0


@inline
def saturate_block(graph: Graph, buffer: NDArray[np.int16], block: int) -> None:
    """Limit one code block's sums, once a frame's soft bits have all been added to them."""
    for at in range(block * graph.block_length, (block + 1) * graph.block_length, LANES):
        # Past the block's end this changes nothing that counts: those sums are saturated, or stale.
        store_from(buffer, at, saturate(load_from(buffer, at)))


@inline
def _is_kept(graph: Graph, buffer: NDArray[np.int16], block: int) -> bool:
    """Whether a code block passed in an earlier attempt, and so is not decoded again."""
    return graph.blocks > 1 and buffer[_kept(graph, block)] != 0


@subkernel
def decode_or_recall(
    work: BlockWorkspace, buffer: NDArray[np.int16], block: int, decoded: DecodedBlocks, row: int
) -> None:
    """Decode one code block, or recall its bits if it passed in an earlier attempt."""
    graph, words = work.graph, decoded.words[row, block]
    if _is_kept(graph, buffer, block):
        for at in range(0, graph.data_bits, LANES):
            words[at // LANES] = load_from(buffer, _kept(graph, block) + at) < 0
        decoded.passed[row, block] = True
    else:
        soft, columns = buffer[block * graph.block_length :], graph.block_length // graph.lifting
        decoded.passed[row, block] = decode_block(work, soft, columns, words)


@subkernel
def keep_passed_blocks(
    graph: Graph, buffer: NDArray[np.int16], decoded: DecodedBlocks, row: int
) -> bool:
    """Say whether all of a frame's blocks pass. If not, its buffer keeps those that do."""
    all_pass = True
    for block in range(graph.blocks):
        all_pass &= decoded.passed[row, block]
    for block in range(graph.blocks if graph.blocks > 1 else 0):
        kept, keeps = _kept(graph, block), decoded.passed[row, block] and not all_pass
        if keeps != (buffer[kept] != 0):
            one, end = convert(keeps, np.int16), kept + graph.data_bits
            for word, at in enumerate(range(kept, end, LANES)):
                signs = where(decoded.words[row, block, word], 0 - one, one)
                inside = lane_numbers() < end - at
                store_from(buffer, at, where(inside, signs, load_from(buffer, at)))
    return all_pass


@decoder_in.register
def _decoder(work: BlockWorkspace, code: Code) -> Callable[[NDArray[np.int16], Decoded], None]:
    """`decoder_in` for long code blocks."""

    blocks = DecodedBlocks.allocate(work.graph, 1)

    def decode(buffers: NDArray[np.int16], decoded: Decoded) -> None:
        # A load may run past a buffer's end, so the last one is decoded in a copy with more room.
        last = np.pad(buffers[-1:], [(0, 0), (0, WIDE)])
        _decode_each(work, buffers, last, blocks, *decoded)
        buffers[-1:, code.length :] = last[:, code.length : -WIDE]

    return decode


@kernel
def _decode_each(
    work: BlockWorkspace,
    buffers: NDArray[np.int16],
    last: NDArray[np.int16],
    decoded: DecodedBlocks,
    bits: NDArray[np.uint8],
    accepted: NDArray[np.bool_],
) -> None:
    """Decode soft buffers one at a time into `bits` and `accepted`, and update their kept rows."""
    count = work.graph.data_bits
    for row in range(len(buffers)):
        buffer = buffers[row] if row < len(buffers) - 1 else last[0]
        for block in range(work.graph.blocks):
            decode_or_recall(work, buffer, block, decoded, 0)
            own, words = bits[row, block * count :], decoded.words[0, block]
            for word in range(count // LANES):
                store(own, word, where(words[word], convert(1, np.uint8), 0))
            for at in range(count - count % LANES, count):
                own[at] = words[at // LANES] >> at % LANES & 1
        accepted[row] = keep_passed_blocks(work.graph, buffer, decoded, 0)
