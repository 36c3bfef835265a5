"""The real PHY's stages for a batch whose frames have several MCSs, but one modulation.

Each MCS has a `chain` of its own, which encodes and decodes its `lanes`. All of them send the same
number of coded bits, so the channel, which costs the most, takes the whole batch at once. It does
so in the `shared` batch of that modulation, whose `received` is every such chain's too.

A wide carrier takes one frame at a time, so there `send_blocks` does it all, and nothing is shared.

phy_loop.py explains the other words, and link/engines/traffic/segments.py how a block is filled.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.chunks import CAME_RIGHT, CAME_WRONG, Payloads
from link.engines.fast.adaptation import format_on_air
from link.engines.fast.phy_loop import (
    Banks,
    choose_banks,
    describe_frames,
    index_in_chunk,
    report_outcomes,
    shift_in_word,
)
from link.engines.fast.state import ChunkState, is_counted
from link.engines.traffic.state import TrafficState
from link.engines.traffic.turns import index_in_window
from phy.batch import Batch
from phy.chain import Chain, attach_crc, encode, pass_channel, receive_all, select_bits, send_all
from phy.fingerprint import pack_decoded
from phy.random import Purpose, philox
from phy.simd.jit import inline, kernel, subkernel
from phy.simd.lanes import LANES, has_lane, lane_numbers, store

_BYTES_A_DRAW = 16 * LANES  # Philox gives four words in each lane


@kernel
def sort_by_mcs(state: ChunkState, lanes_of: NDArray[np.int64], on_air: int) -> None:
    """Fill `lanes_of` with the mask of the lanes in `on_air` that have each MCS."""
    for mcs in range(len(lanes_of)):
        lanes_of[mcs] = 0
    for row in range(LANES):
        if has_lane(on_air, row):
            lanes_of[format_on_air(state.adapter, state.lanes[row])] |= 1 << row


@kernel
def encode_blocks(
    state: ChunkState,
    traffic: TrafficState,
    payloads: Payloads | None,
    drawn: NDArray[np.uint32],
    chain: Chain,
    shared: Batch,
    lanes: int,
) -> None:
    """Fill and encode the blocks of some lanes, and put their coded bits in the `shared` batch.

    `drawn` is room for four rows of random words.
    """
    batch = chain.batch
    _fill_payloads(state, traffic, payloads, drawn, batch, lanes)
    attach_crc(batch)
    encode(batch, chain.code)
    select_bits(batch, chain.selection)
    for at in range(len(shared.sent)):
        shared.sent[at] = shared.sent[at] & ~lanes | batch.sent[at] & lanes


@kernel
def carry_blocks(state: ChunkState, shared: Batch, modem: Any, carrier: Any, lanes: int) -> None:
    """Pass the `shared` batch through the channel."""
    describe_frames(state, shared, lanes)
    pass_channel(shared, modem, carrier)


@kernel
def decode_blocks(
    state: ChunkState,
    traffic: TrafficState,
    payloads: Payloads | None,
    banks: Banks,
    mcs_in: NDArray[np.int64],
    chain: Chain,
    lanes: int,
) -> None:
    """Combine and decode the frames of some lanes, and let those go on."""
    cleared = _choose_banks(state, chain.batch, banks, mcs_in, lanes)
    passed, wrong = receive_all(chain.batch, chain.receiver, lanes, cleared)
    pack_decoded(chain.batch)
    _deliver_blocks(state, traffic, payloads, chain.batch, passed, wrong)
    report_outcomes(state, chain.batch, banks, lanes, passed, wrong)


@kernel
def send_blocks(
    state: ChunkState,
    traffic: TrafficState,
    payloads: Payloads | None,
    drawn: NDArray[np.uint32],
    banks: Banks,
    mcs_in: NDArray[np.int64],
    chain: Any,
    lanes: int,
) -> None:
    """Take the blocks of some lanes through all the stages on a wide carrier."""
    _fill_payloads(state, traffic, payloads, drawn, chain.batch, lanes)
    cleared = _choose_banks(state, chain.batch, banks, mcs_in, lanes)
    passed, wrong = send_all(chain, lanes, cleared)
    _deliver_blocks(state, traffic, payloads, chain.batch, passed, wrong)
    report_outcomes(state, chain.batch, banks, lanes, passed, wrong)


@inline
def _fill_payloads(
    state: ChunkState,
    traffic: TrafficState,
    payloads: Payloads | None,
    drawn: NDArray[np.uint32],
    batch: Batch,
    lanes: int,
) -> None:
    """Describe the frames of some lanes to their batch, and write their payloads."""
    describe_frames(state, batch, lanes)
    for word in range(len(batch.payload)):
        store(batch.payload, word, 0)
    for row in range(LANES):
        if has_lane(lanes, row):
            _fill_payload(state, traffic, payloads, drawn, batch, row)


@inline
def _choose_banks(
    state: ChunkState, batch: Batch, banks: Banks, mcs_in: NDArray[np.int64], lanes: int
) -> int:
    """`choose_banks`, where `mcs_in` has the MCS of what each of a lane's soft buffers holds.

    A frame of another MCS, which a missed grant can bring about, takes the place of that.
    """
    for row in range(LANES):
        if has_lane(lanes, row):
            lane = state.lanes[row]
            mcs = format_on_air(state.adapter, lane)
            lane.clears |= mcs_in[row, lane.buffer] != mcs
            mcs_in[row, lane.buffer] = mcs
    return choose_banks(state, batch, banks, lanes) if banks.taken.size else lanes


@inline
def _deliver_blocks(
    state: ChunkState,
    traffic: TrafficState,
    payloads: Payloads | None,
    batch: Batch,
    passed: int,
    wrong: int,
) -> None:
    """Give any user the bytes of the blocks that `passed`."""
    if payloads is not None:
        for row in range(LANES):
            if has_lane(passed, row):
                came = CAME_WRONG if has_lane(wrong, row) else CAME_RIGHT
                _deliver_bytes(state, traffic, payloads, batch.decoded_words, row, came)


@inline
def _block_on_air(traffic: TrafficState, row: int, lane: Any) -> tuple[int, int, int]:
    """Where the packing keeps the segments of the block that a lane is sending."""
    taken = traffic.process[row, lane.process].taken
    return row, lane.process, index_in_window(taken, lane.newest - lane.current, traffic.window)


@subkernel
def _fill_payload(
    state: ChunkState,
    traffic: Any,
    payloads: Payloads | None,
    drawn: NDArray[np.uint32],
    batch: Batch,
    row: int,
) -> None:
    """Write a lane's segments into its zeroed payload. Filler is random bytes of its own."""
    lane, at = state.lanes[row], 0
    if lane.on_air < 0:
        _put_random(batch, drawn, row, 0, lane.on_air, 0, batch.payload_bits // 8)
    block = _block_on_air(traffic, row, lane)
    for segment in traffic.packing.in_block[block][: traffic.packing.counts[block]]:
        first, length = int(segment.first_byte), int(segment.length)
        if not _put_users(state, payloads, batch, row, at, segment):
            _put_random(batch, drawn, row, at, segment.number, first, length)
        at += length


@inline
def _put_users(
    state: ChunkState, payloads: Payloads | None, batch: Batch, row: int, at: int, segment: Any
) -> bool:
    """Write a segment of the user's own data from byte `at` on, and say whether it is one."""
    if payloads is None:
        return False
    if not is_counted(state.lanes[row], segment.number):
        return False
    sent = payloads.sent[index_in_chunk(state, state.lanes[row], segment.number)]
    for byte in range(segment.length):
        value = sent[segment.first_byte + byte]
        batch.payload[at + byte >> 2, row] |= value << shift_in_word(at + byte)
    return True


@inline
def _put_random(
    batch: Batch, drawn: NDArray[np.uint32], row: int, at: Any, packet: Any, first: Any, length: Any
) -> None:
    """Write some bytes of a packet's random payload, as `phy.random.payload` has them."""
    for byte in range(first, first + length):
        if byte == first or byte % _BYTES_A_DRAW == 0:
            indices = lane_numbers() + byte // _BYTES_A_DRAW * LANES
            words = philox(batch.seed, indices, packet, batch.link[row], Purpose.PAYLOAD.value)
            for word in range(4):
                store(drawn, word, words[word])
        value = drawn[byte >> 2 & 3, byte >> 4 & LANES - 1] >> shift_in_word(byte) & 255
        to = at + byte - first
        batch.payload[to >> 2, row] |= value << shift_in_word(to)


@subkernel
def _deliver_bytes(
    state: ChunkState,
    traffic: Any,
    payloads: Payloads,
    words: NDArray[np.uint32],
    row: int,
    came: int,
) -> None:
    """Give the user the counted bytes of a block that passed, unless they came right before."""
    lane, at = state.lanes[row], 0
    block = _block_on_air(traffic, row, lane)
    for segment in traffic.packing.in_block[block][: traffic.packing.counts[block]]:
        packet = index_in_chunk(state, lane, segment.number)
        for byte in range(segment.length if is_counted(lane, segment.number) else 0):
            to = packet, segment.first_byte + byte
            if payloads.arrivals[to] != CAME_RIGHT:
                payloads.arrivals[to] = came
                payloads.received[to] = words[at + byte >> 2, row] >> shift_in_word(at + byte) & 255
        at += segment.length
