"""The fast engine's compiled PHY loop: every lane's frame goes through the PHY in one batch."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.common.chunks import Payloads
from link.engines.common.draws import Draws
from link.engines.decoding.decoder import LATER, Copy, verdict_on
from link.engines.fast.mac_loop import advance
from link.engines.fast.state import (
    DECODING,
    ON_AIR,
    RECEIVING,
    RIGHT,
    TAKING,
    ChunkState,
    is_counted,
    packet_of,
)
from link.engines.traffic.state import TrafficState
from link.machine import entries
from phy.batch import Batch
from phy.chain import Chain, combine, draw_payloads, keep, receive, transmit
from phy.fingerprint import pack_decoded
from phy.grant import GRANT_BYTES, grant_payload
from phy.simd.jit import implements, inline, kernel, subkernel
from phy.simd.lanes import LANES, has_lane, lane_count

_NO_BANK = -1


class SoftBuffers(NamedTuple):
    """The receivers' soft bits.

    A receiver's buffer borrows the lowest *bank* that its lane has free, and gives it back once
    it is decoded. So nearly all frames use the first, and one vector pass serves them together.
    """

    banks: NDArray[np.int16]  # (buffers, codeword, LANES), or none without combining
    bank_of: NDArray[np.int64]  # (LANES, buffers): each buffer's bank, or _NO_BANK
    taken: NDArray[np.bool_]  # (LANES, buffers): by bank

    @classmethod
    def allocate(cls, batch: Batch, buffers: int, combining: bool) -> Self:
        """Empty buffers for every lane."""
        return cls(
            banks=batch.soft_buffers(buffers if combining else 0),
            bank_of=np.full((LANES, buffers), _NO_BANK, np.int64),
            taken=np.zeros((LANES, buffers), np.bool_),
        )


class _InBatches(NamedTuple):
    """The real PHY's rule: a frame waits until the other lanes have one too."""

    verdict: int


@implements(verdict_on, _InBatches)
def _verdict(rule: _InBatches, copy: Copy, buffer: Any) -> int:
    return LATER


@kernel
def run_batches(
    state: ChunkState,
    traffic: TrafficState | None,
    table: NDArray[np.int64],
    draws: Draws,
    chain: Chain,
    grants: Chain | None,
    buffers: SoftBuffers,
    payloads: Payloads,
    most_batches: int,
) -> bool:
    """Alternate the MAC and the PHY until Python is needed, and say whether the chunk is done."""
    for _ in range(most_batches):
        grants_on_air, on_air, stalled = advance(state, traffic, table, draws, _InBatches(LATER))
        if stalled or not (on_air | grants_on_air):
            return not stalled
        # Grants are short, so they go first unless few lanes wait for one.
        if 2 * lane_count(grants_on_air) > lane_count(on_air):
            _send_grants(state, grants, chain.batch.selection.version_of, grants_on_air)
        else:
            _send_frames(state, chain, buffers, payloads, on_air)
    return False


@inline
def _send_frames(
    state: ChunkState, chain: Chain, buffers: SoftBuffers, payloads: Payloads, on_air: int
) -> None:
    batch, fresh = chain.batch, _begin_decoding(state, on_air)
    if fresh:
        # Frames that are still being decoded are made again, the same, to be checked against.
        _describe_frames(state, batch, on_air)
        draw_payloads(batch)
        if len(payloads.sent):
            _load_payloads(state, payloads, batch.payload, on_air)
        transmit(chain)
        _combine(state, batch, buffers, fresh)
    finished, passed, wrong = receive(batch, chain.code, fresh)
    pack_decoded(batch)
    if len(payloads.sent):
        _deliver_payloads(state, payloads, batch.decoded_words, passed)
    failed = finished & ~passed
    while failed and len(buffers.banks) and batch.first_kept < len(batch.soft):
        bank, lanes = _next_bank(state, buffers, failed)
        keep(batch, buffers.banks[bank], lanes)
        failed &= ~lanes
    _report(state, batch, buffers, finished, passed, wrong)


@inline
def _begin_decoding(state: ChunkState, on_air: int) -> int:
    """The lanes whose frames are new in this batch."""
    fresh = 0
    for row in range(LANES):
        if has_lane(on_air, row) and state.lanes[row].phase == ON_AIR:
            state.lanes[row].phase = DECODING
            fresh |= 1 << row
    return fresh


@subkernel
def _send_grants(
    state: ChunkState, chain: Chain | None, version_of: NDArray[np.uint32], on_air: int
) -> None:
    """A grant is heard only if it is decoded right."""
    if chain is None:  # numba then compiles none of the rest
        return
    batch = chain.batch
    _describe_frames(state, batch, on_air)
    for row in range(LANES):
        if has_lane(on_air, row):
            payload = grant_payload(state.lanes[row].grant, version_of[_attempt_on_air(state, row)])
            batch.payload[0, row] = payload << (32 - 8 * GRANT_BYTES)
    transmit(chain)
    _, _, wrong = receive(batch, chain.code, on_air)
    for row in range(LANES):
        lane = state.lanes[row]
        if has_lane(on_air, row):
            lane.phase = TAKING
            if has_lane(wrong, row):
                lane.index = entries.with_grant_missed(lane.index)


@inline
def _attempt_on_air(state: ChunkState, row: int) -> Any:
    return packet_of(state, state.lanes[row].ring, state.lanes[row].current).attempts + 1


@subkernel
def _describe_frames(state: ChunkState, batch: Batch, on_air: int) -> None:
    for row in range(LANES):
        if has_lane(on_air, row):
            lane = state.lanes[row]
            batch.link[row] = lane.link
            batch.slot[row] = lane.slot
            batch.packet[row] = lane.on_air
            batch.version[row] = batch.selection.version_of[_attempt_on_air(state, row)]


@inline
def _place_in_chunk(state: ChunkState, lane: Any) -> Any:
    """Which of the chunk's counted packets a lane has on air."""
    return state.starts[lane.place] + lane.on_air - lane.last_uncounted - 1


@inline
def _shift_in_word(byte: int) -> int:
    return 24 - 8 * (byte & 3)


@subkernel
def _load_payloads(
    state: ChunkState, payloads: Payloads, words: NDArray[np.uint32], lanes: int
) -> None:
    for row in range(LANES):
        lane = state.lanes[row]
        if has_lane(lanes, row) and is_counted(lane, lane.on_air):
            sent, word = payloads.sent[_place_in_chunk(state, lane)], 0
            for byte in range(len(sent)):
                if byte & 3 == 0:
                    word = 0
                word |= sent[byte] << _shift_in_word(byte)
                words[byte >> 2, row] = word


@subkernel
def _deliver_payloads(
    state: ChunkState, payloads: Payloads, words: NDArray[np.uint32], lanes: int
) -> None:
    for row in range(LANES):
        lane = state.lanes[row]
        is_in_place = packet_of(state, lane.ring, lane.current).fate & RIGHT
        if has_lane(lanes, row) and is_counted(lane, lane.on_air) and not is_in_place:
            at = _place_in_chunk(state, lane)
            payloads.delivered[at] = True
            for byte in range(payloads.sent.shape[1]):
                payloads.received[at, byte] = words[byte >> 2, row] >> _shift_in_word(byte) & 255


@inline
def _give_back_bank(buffers: SoftBuffers, row: int, buffer: int) -> None:
    if buffers.bank_of[row, buffer] != _NO_BANK:
        buffers.taken[row, buffers.bank_of[row, buffer]] = False
        buffers.bank_of[row, buffer] = _NO_BANK


@inline
def _borrow_bank(buffers: SoftBuffers, row: int, buffer: int) -> None:
    bank = 0
    while buffers.taken[row, bank]:
        bank += 1
    buffers.bank_of[row, buffer], buffers.taken[row, bank] = bank, True


@inline
def _next_bank(state: ChunkState, buffers: SoftBuffers, among: int) -> tuple[int, int]:
    """The bank of the first of some lanes, and all of them that use it."""
    bank, lanes = _NO_BANK, 0
    for row in range(LANES):
        own = buffers.bank_of[row, state.lanes[row].buffer]
        if has_lane(among, row) and (not lanes or own == bank):
            bank, lanes = own, lanes | 1 << row
    return bank, lanes


@subkernel
def _combine(state: ChunkState, batch: Batch, buffers: SoftBuffers, on_air: int) -> None:
    """Combine each frame with the buffer that its receiver chose."""
    cleared = 0
    for row in range(LANES):
        lane = state.lanes[row]
        if has_lane(on_air, row) and lane.clears:
            cleared |= 1 << row
            _give_back_bank(buffers, row, lane.buffer)
            _borrow_bank(buffers, row, lane.buffer)
    while on_air and len(buffers.banks):
        bank, lanes = _next_bank(state, buffers, on_air)
        combine(batch, buffers.banks[bank], lanes, cleared)
        on_air &= ~lanes


@subkernel
def _report(
    state: ChunkState, batch: Batch, buffers: SoftBuffers, finished: int, passed: int, wrong: int
) -> None:
    """Give each lane the outcome of its frame."""
    for row in range(LANES):
        if has_lane(finished, row):
            lane = state.lanes[row]
            lane.phase = RECEIVING
            lane.index = entries.with_crc_result(lane.index, has_lane(passed, row))
            lane.wrong = has_lane(wrong, row)
            lane.fingerprint = batch.fingerprint[row]
            if has_lane(passed, row):
                _give_back_bank(buffers, row, lane.buffer)
