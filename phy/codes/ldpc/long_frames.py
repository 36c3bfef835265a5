"""Frames of long code blocks, each in a soft buffer of its own.

The soft bits of LANES such frames would not fit in the cache. So they leave their lanes one code
block at a time, and that block of each frame is combined and decoded before the next is touched.

Each frame of a batch has a SIMD *lane*, whose number is `row`, and a *mask* has a bit for each. A
lane is *fresh* if it has a new frame, and *cleared* if that starts from an empty buffer. A *bank*
is a lane's own number for one of its soft buffers.

A soft buffer has each code block's soft bits in turn, and then its *kept rows*: the decoded bits of
blocks that have passed. `work` is the block decoder's memory, and its `words` have the decoded
bits, 32 to a word.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch, Selection, selection_of
from phy.code import Code, Decoded, decoder_in
from phy.codes.ldpc.block_decoder import BlockWorkspace, decode_block
from phy.frame import Frame
from phy.modem import saturate
from phy.nr.mcs import MOST_FORMATS
from phy.receiver import receive_lanes, receiver_for, with_buffers_of
from phy.simd.jit import implements, inline, kernel, subkernel
from phy.simd.lanes import (
    LANES,
    WIDE,
    Mask,
    convert,
    has_lane,
    lane,
    lane_numbers,
    load,
    load_from,
    rows,
    store,
    store_from,
    where,
)
from phy.simd.references import by_reference
from phy.simd.transpose import from_masks, transpose_square, transposed_bits

BUFFER_BYTES = 900 * 2**20
"""What a receiver's soft buffers may take, unless one link alone needs more."""
_NONE = -1


@by_reference
class Tiles(NamedTuple):
    """The bits on air, in groups of up to LANES that are neighbours in every version's codeword."""

    first_of_block: NDArray[np.int64]  # and last their count
    sources: NDArray[np.uint32]  # (tiles, LANES): each bit's place on air
    signs: NDArray[np.int8]  # (tiles, LANES): −1 if it is scrambled, and 0 where there is no bit
    positions: NDArray[np.int32]  # (tiles, versions): of its first bit in the codeword


@by_reference
class OneByOne(NamedTuple):
    """The receiver of long blocks. Its lanes share a pool of buffers, with a spare for each."""

    work: BlockWorkspace
    tiles: Tiles
    most_buffers: int
    buffers: NDArray[np.int16]  # each has room after it for the last load
    buffer_of_bank: NDArray[np.int64]  # (LANES, banks): given out as each is first used
    buffers_used: NDArray[np.int64]  # of one entry
    in_hand: NDArray[np.int64]  # by lane, for the frames in hand
    square: NDArray[np.int16]  # room to transpose a tile


@receiver_for.register
def _receiver(
    work: BlockWorkspace, frame: Frame, selection: Selection, batch: Batch, banks: int
) -> OneByOne:
    """Allocate the receiver of long code blocks, with soft buffers up to BUFFER_BYTES."""
    # An odd count of cache lines keeps the buffers from competing for one set of the cache.
    lines, banks = (frame.soft_length + WIDE) // LANES + 1 | 1, max(banks, 1)
    most_buffers = max(BUFFER_BYTES // (2 * LANES * lines), banks, LANES)
    count = min(most_buffers + LANES, LANES * banks)
    return OneByOne(
        work=work,
        tiles=_tiles_of(frame, len(selection.version_of) - 1, work.graph.block_length),
        most_buffers=most_buffers,
        buffers=rows(count * lines, np.int16).reshape(count, -1),
        buffer_of_bank=np.full((LANES, banks), _NONE, np.int64),
        buffers_used=np.zeros(1, np.int64),
        in_hand=np.zeros(LANES, np.int64),
        square=rows(2 * LANES, np.int16),
    )


@with_buffers_of.register
def _with_buffers_of(receiver: OneByOne, longest: object) -> OneByOne:
    if not isinstance(longest, OneByOne):
        return receiver
    return longest._replace(work=receiver.work, tiles=receiver.tiles)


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
    _find_buffers(receiver, batch, fresh)
    for block in range(work.graph.blocks):
        for row in range(LANES):
            if has_lane(fresh & cleared, row):
                _clear(work, receiver.buffers[receiver.in_hand[row]], block)
        add_received(receiver, batch, block, fresh)
        for row in range(LANES):
            if has_lane(fresh, row):
                _decode_or_recall(work, receiver.buffers[receiver.in_hand[row]], block, row)
    for row in range(LANES):
        if has_lane(fresh, row):
            accepted |= (
                _keep_passed_blocks(work, receiver.buffers[receiver.in_hand[row]], row) << row
            )
    _as_masks(work, batch.decoded)
    return fresh, accepted


@inline
def _find_buffers(receiver: OneByOne, batch: Batch, lanes: Mask) -> None:
    """Point `in_hand` at each lane's soft buffer. A bank's first use takes one from the pool."""
    for row in range(LANES):
        if has_lane(lanes, row):
            if receiver.buffer_of_bank[row, batch.bank[row]] == _NONE:
                receiver.buffer_of_bank[row, batch.bank[row]] = receiver.buffers_used[0]
                receiver.buffers_used[0] += 1
            receiver.in_hand[row] = receiver.buffer_of_bank[row, batch.bank[row]]


@inline
def _kept(work: BlockWorkspace, block: int) -> int:
    """Where a soft buffer keeps a code block's decoded bits, as ±1. The first is 0 if none are."""
    return work.graph.blocks * work.graph.block_length + block * work.graph.data_bits


@inline
def _clear(work: BlockWorkspace, buffer: NDArray[np.int16], block: int) -> None:
    """Zero one code block of a soft buffer.

    Its last store may run on, into what is cleared next or into the buffer's spare room.
    """
    length = work.graph.block_length
    for at in range(block * length, (block + 1) * length, LANES):
        store_from(buffer, at, 0)
    buffer[_kept(work, block)] = 0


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
                buffer = receiver.buffers[receiver.in_hand[row]]
                first = tiles.positions[tile, batch.version[row]]
                store_from(buffer, first, load_from(buffer, first) + load(by_lane, row))


@subkernel
def _decode_or_recall(
    work: BlockWorkspace, buffer: NDArray[np.int16], block: int, row: int
) -> None:
    """Decode one code block, or recall its bits if it passed in an earlier attempt."""
    length, kept = work.graph.block_length, _kept(work, block)
    for at in range(block * length, (block + 1) * length, LANES):
        # Past the block's end this changes nothing that counts: those sums are saturated, or stale.
        store_from(buffer, at, saturate(load_from(buffer, at)))
    if work.graph.blocks > 1 and buffer[kept]:
        for at in range(0, work.graph.data_bits, LANES):
            work.words[block, at // LANES, row] = load_from(buffer, kept + at) < 0
        work.passed[block, row] = True
    else:
        work.passed[block, row] = decode_block(work, buffer[block * length :], block, row)


@subkernel
def _keep_passed_blocks(work: BlockWorkspace, buffer: NDArray[np.int16], row: int) -> bool:
    """Say whether all of a frame's blocks pass. If not, its buffer keeps those that do."""
    graph, all_pass = work.graph, True
    for block in range(graph.blocks):
        all_pass &= work.passed[block, row]
    for block in range(graph.blocks if graph.blocks > 1 else 0):
        kept, keeps = _kept(work, block), work.passed[block, row] and not all_pass
        if keeps != (buffer[kept] != 0):
            one, end = convert(keeps, np.int16), kept + graph.data_bits
            for word, at in enumerate(range(kept, end, LANES)):
                signs = where(work.words[block, word, row], 0 - one, one)
                inside = lane_numbers() < end - at
                store_from(buffer, at, where(inside, signs, load_from(buffer, at)))
    return all_pass


@subkernel
def _as_masks(work: BlockWorkspace, decoded: NDArray[np.uint32]) -> None:
    """Transpose every code block's decoded `words` into `decoded`, with one mask for each bit."""
    count = work.graph.data_bits
    for block in range(work.graph.blocks):
        for at in range(0, count, LANES):
            masks = transposed_bits(load(work.words[block], at // LANES))
            for bit in range(min(LANES, count - at)):
                decoded[block * count + at + bit] = lane(masks, bit)


@decoder_in.register
def _decoder(work: BlockWorkspace, code: Code) -> Callable[[NDArray[np.int16], Decoded], None]:
    """`decoder_in` for long code blocks. It pads the buffers, as the last load runs past them."""
    masks = np.empty(code.block_bits, np.uint32)

    def decode(buffers: NDArray[np.int16], decoded: Decoded) -> None:
        with_room = np.pad(buffers, [(0, 0), (0, WIDE)])
        _decode_each(work, with_room, masks, *decoded)
        buffers[:, code.length :] = with_room[:, code.length : -WIDE]

    return decode


@kernel
def _decode_each(
    work: BlockWorkspace,
    buffers: NDArray[np.int16],
    masks: NDArray[np.uint32],
    bits: NDArray[np.uint8],
    accepted: NDArray[np.bool_],
) -> None:
    """Decode soft buffers one at a time into `bits` and `accepted`, and update their kept rows."""
    for first in range(0, len(buffers), LANES):
        for row, buffer in enumerate(buffers[first : first + LANES]):
            for block in range(work.graph.blocks):
                _decode_or_recall(work, buffer, block, row)
            accepted[first + row] = _keep_passed_blocks(work, buffer, row)
        _as_masks(work, masks)
        from_masks(masks, bits[first : first + LANES])
