"""Frames of long code blocks, each in a soft buffer of its own.

The soft bits of LANES such frames would not fit in the cache. So they leave their lanes one code
block at a time, and that block of each frame is combined and decoded before the next is touched.

Each frame of a batch has a SIMD *lane*, whose number is `row`, and a *mask* has a bit for each. A
lane is *fresh* if it has a new frame, and *cleared* if that starts from an empty buffer. A *bank*
is a lane's own number for one of its soft buffers.

soft_buffer.py says what a soft buffer holds. `work` is the block decoder's memory.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch, Selection, selection_of
from phy.codes.ldpc.block_decoder import BlockWorkspace
from phy.codes.ldpc.graph import Graph
from phy.codes.ldpc.soft_buffer import (
    DecodedBlocks,
    Pool,
    buffer_number,
    clear,
    decode_or_recall,
    keep_passed_blocks,
    saturate_block,
)
from phy.frame import Frame
from phy.nr.mcs import MOST_FORMATS
from phy.receiver import receive_lanes, receiver_for, with_buffers_of
from phy.simd.jit import implements, subkernel
from phy.simd.lanes import (
    LANES,
    Mask,
    has_lane,
    lane,
    lane_numbers,
    load,
    load_from,
    rows,
    store,
    store_from,
)
from phy.simd.references import by_reference
from phy.simd.transpose import transpose_square, transposed_bits
from phy.simd.tuning import registers


@by_reference
class Tiles(NamedTuple):
    """The bits on air, in groups of up to LANES that are neighbours in every version's codeword."""

    first_of_block: NDArray[np.int64]  # and last their count
    sources: NDArray[np.uint32]  # (tiles, LANES): each bit's place on air
    signs: NDArray[np.int8]  # (tiles, LANES): −1 if it is scrambled, and 0 where there is no bit
    positions: NDArray[np.int32]  # (tiles, versions): of its first bit in the codeword


@by_reference
class OneByOne(NamedTuple):
    """The receiver of long blocks."""

    work: BlockWorkspace
    tiles: Tiles
    most_buffers: int
    pool: Pool
    in_hand: NDArray[np.int64]  # by lane: its frame's buffer in the pool
    square: NDArray[np.int16]  # room to transpose a tile
    decoded: DecodedBlocks  # with a row for each lane


@receiver_for.register
def _receiver(
    work: BlockWorkspace, frame: Frame, selection: Selection, batch: Batch, banks: int
) -> OneByOne:
    pool = Pool.allocate(frame, banks)
    return OneByOne(
        work=work,
        tiles=_tiles_of(frame, len(selection.version_of) - 1, work.graph.block_length),
        most_buffers=pool.most_buffers,
        pool=pool,
        in_hand=np.zeros(LANES, np.int64),
        square=rows(2 * LANES, np.int16),
        decoded=DecodedBlocks.allocate(work.graph, LANES),
    )


@with_buffers_of.register
def _with_buffers_of(receiver: OneByOne, longest: object) -> OneByOne:
    if not isinstance(longest, OneByOne):
        return receiver
    return receiver._replace(most_buffers=longest.most_buffers, pool=longest.pool)


@lru_cache(maxsize=MOST_FORMATS)
def _tiles_of(frame: Frame, attempts: int, block_length: int) -> Tiles:
    """Group the bits on air into `Tiles`, so that de-rate-matching adds a vector at a time."""
    selection, block_of = selection_of(frame, attempts), frame.code.positions(1) // block_length
    # Undoing each block's interleaver puts its bits in the order of the circular buffer.
    in_symbol = np.arange(len(block_of)) % frame.modulation.bits_per_symbol
    order = np.lexsort([in_symbol, block_of])
    positions = selection.positions[:, order]

    numbers = np.arange(len(order))
    starts_run = (np.diff(positions, prepend=-2) != 1).any(axis=0)
    index_in_tile = (numbers - np.maximum.accumulate(numbers * starts_run)) % LANES
    firsts, tile = np.flatnonzero(index_in_tile == 0), np.cumsum(index_in_tile == 0) - 1
    sources, signs = (np.zeros((len(firsts), LANES), each) for each in (np.uint32, np.int8))
    sources[tile, index_in_tile] = order
    signs[tile, index_in_tile] = np.where(selection.scrambler[order], -1, 1)
    in_turn = np.argsort(sources[:, 0])  # so that the bits on air are read once, from first to last
    blocks = np.arange(frame.code.length // block_length + 1)
    return Tiles(
        first_of_block=np.searchsorted(block_of[firsts], blocks),
        sources=sources[in_turn],
        signs=signs[in_turn],
        positions=np.ascontiguousarray(positions[:, firsts[in_turn]].T),
    )


@implements(receive_lanes, OneByOne)
def _receive(receiver: OneByOne, batch: Batch, fresh: Mask, cleared: Mask) -> tuple[Mask, Mask]:
    """Combine and decode the `fresh` lanes, a code block at a time. All finish in this one call."""
    work, accepted = receiver.work, 0
    for row in range(LANES):
        if has_lane(fresh, row):
            receiver.in_hand[row] = buffer_number(receiver.pool, row, batch.bank[row])
    for block in range(work.graph.blocks):
        for row in range(LANES):
            if has_lane(fresh & cleared, row):
                clear(work.graph, receiver.pool.buffers[receiver.in_hand[row]], block)
        add_received(receiver, batch, block, fresh)
        for row in range(LANES):
            if has_lane(fresh, row):
                buffer = receiver.pool.buffers[receiver.in_hand[row]]
                saturate_block(work.graph, buffer, block)
                decode_or_recall(work, buffer, block, receiver.decoded, row)
    for row in range(LANES):
        if has_lane(fresh, row):
            buffer = receiver.pool.buffers[receiver.in_hand[row]]
            accepted |= keep_passed_blocks(work.graph, buffer, receiver.decoded, row) << row
    _as_masks(work.graph, receiver.decoded, batch.decoded)
    return fresh, accepted


@subkernel
def add_received(receiver: OneByOne, batch: Batch, block: int, lanes: Mask) -> None:
    """Descramble one block's soft bits, and add them to their places in each lane's buffer."""
    tiles, square, by_lane = receiver.tiles, receiver.square[:LANES], receiver.square[LANES:]
    for tile in range(tiles.first_of_block[block], tiles.first_of_block[block + 1]):
        for at in range(LANES):
            store(square, at, load(batch.received, tiles.sources[tile, at]) * tiles.signs[tile, at])
        transpose_square(square, by_lane, by_lane)
        for row in range(LANES):
            if has_lane(lanes, row):
                buffer = receiver.pool.buffers[receiver.in_hand[row]]
                first = tiles.positions[tile, batch.version[row]]
                store_from(buffer, first, load_from(buffer, first) + load(by_lane, row))


@subkernel
def _as_masks(graph: Graph, decoded: DecodedBlocks, masks: NDArray[np.uint32]) -> None:
    """Transpose every lane's decoded code blocks into `masks`, with one for each bit."""
    count, by_lane = graph.data_bits, registers(lane_numbers(), 1)
    for block in range(graph.blocks):
        for at in range(0, count, LANES):
            for row in range(LANES):
                by_lane[np.uint64(row)] = decoded.words[row, block, at // LANES]
            by_bit = transposed_bits(load(by_lane, 0))
            for bit in range(min(LANES, count - at)):
                masks[block * count + at + bit] = lane(by_bit, bit)
