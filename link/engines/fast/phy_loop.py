"""The fast engine's compiled PHY loop: every lane's frame goes through the PHY in one batch.

A *lane* runs one link, and `row` is its number. Integers such as `on_air`, `fresh` and `passed` are
*masks*, with a bit for each lane. A frame is *fresh* in the batch that first takes it, and its
decoding may go on in later ones. A *bank* is the memory of one soft buffer. *Counted* packets are
those after a link's warm-up, and only they carry a user's `payloads`.

A *chunk* is a group of independent copies of the link, which a worker runs in one go. `lane.index`
points to the slot's entry in the scheme's table. The data's `chain` is of either kind that
phy/wide/choice.py has. A payload's `words` have a row for every four bytes, and a column for each
lane.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.chunks import Payloads
from link.engines.copy import Copy
from link.engines.draws import Draws
from link.engines.fast.decoder import LATER, verdict_on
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
from phy.chain import Chain, draw_payloads, receive, send_lanes, transmit
from phy.grant import GRANT_BYTES, grant_payload
from phy.simd.jit import implements, inline, kernel, subkernel
from phy.simd.lanes import LANES, has_lane, lane_count
from phy.simd.references import by_reference

_NO_BANK = -1


@by_reference
class Banks(NamedTuple):
    """Where the receivers' soft bits are. Without combining, there are none.

    A receiver's buffer borrows the lowest bank that its lane has free, and gives it back once it is
    decoded. So nearly all frames use the first few, and the memory of the rest is never touched.
    """

    bank_of: NDArray[np.int64]  # (LANES, buffers): each buffer's bank, or _NO_BANK
    taken: NDArray[np.bool_]  # (LANES, buffers): by bank
    most_taken: NDArray[np.int64]  # (LANES,): at any time so far
    used: NDArray[np.int64]  # (1,): the sum of `most_taken`

    @classmethod
    def allocate(cls, buffers: int) -> Self:
        """For empty buffers in every lane."""
        return cls(
            bank_of=np.full((LANES, buffers), _NO_BANK, np.int64),
            taken=np.zeros((LANES, buffers), np.bool_),
            most_taken=np.zeros(LANES, np.int64),
            used=np.zeros(1, np.int64),
        )


class InBatches(NamedTuple):
    """The real PHY's rule: a frame waits until the other lanes have one too."""

    verdict: int


@implements(verdict_on, InBatches)
def _verdict(rule: InBatches, copy: Copy, buffer: Any) -> int:
    return LATER


@kernel
def run_batches(
    state: ChunkState,
    traffic: TrafficState | None,
    table: NDArray[np.int64],
    draws: Draws,
    chain: Any,
    grants: Chain | None,
    banks: Banks,
    payloads: Payloads | None,
    most_batches: int,
) -> bool:
    """Alternate the MAC and the PHY until Python is needed, and say whether the chunk is done.

    It returns False after `most_batches`, when soft buffers outgrow their memory, or when a lane
    stalls, as it does on an entry of the scheme's `table` that is not yet learned.
    """
    for _ in range(most_batches):
        if banks.used[0] > chain.receiver.most_buffers:
            break
        grants_on_air, on_air, stalled = advance(state, traffic, table, draws, InBatches(LATER))
        if stalled or not (on_air | grants_on_air):
            return not stalled
        # Grants are short, so they go first unless few lanes wait for one.
        if 2 * lane_count(grants_on_air) > lane_count(on_air):
            send_grants(state, grants, chain.batch.version_of, grants_on_air)
        else:
            _send_frames(state, chain, banks, payloads, on_air)
    return False


@inline
def _send_frames(
    state: ChunkState,
    chain: Any,
    banks: Banks,
    payloads: Payloads | None,
    on_air: int,
) -> None:
    """Put the frames of the lanes in `on_air` through the PHY, and report those that finish."""
    batch, fresh = chain.batch, begin_decoding(state, on_air)
    if fresh:
        describe_frames(state, batch, on_air)
        draw_payloads(batch)
        if payloads is not None:
            _load_payloads(state, payloads, batch.payload, on_air)
    cleared = choose_banks(state, batch, banks, fresh) if banks.taken.size else fresh
    finished, passed, wrong = send_lanes(chain, fresh, cleared)
    if payloads is not None:
        _deliver_payloads(state, payloads, batch.decoded_words, passed)
    report_outcomes(state, batch, banks, finished, passed, wrong)


@inline
def begin_decoding(state: ChunkState, on_air: int) -> int:
    """Move the lanes that are ON_AIR to DECODING, and return their mask: the batch's new frames."""
    fresh = 0
    for row in range(LANES):
        if has_lane(on_air, row) and state.lanes[row].phase == ON_AIR:
            state.lanes[row].phase = DECODING
            fresh |= 1 << row
    return fresh


@kernel
def send_grants(
    state: ChunkState, chain: Chain | None, version_of: NDArray[np.uint32], on_air: int
) -> None:
    """Send the grants of the lanes in `on_air` through the PHY. One decoded wrong is missed."""
    if chain is None:  # numba then compiles none of the rest
        return
    batch = chain.batch
    describe_frames(state, batch, on_air)
    for row in range(LANES):
        if has_lane(on_air, row):
            payload = grant_payload(state.lanes[row].grant, version_of[_attempt_on_air(state, row)])
            batch.payload[0, row] = payload << (32 - 8 * GRANT_BYTES)
    transmit(chain)
    _, _, wrong = receive(batch, chain.receiver, on_air, on_air)
    for row in range(LANES):
        lane = state.lanes[row]
        if has_lane(on_air, row):
            lane.phase = TAKING
            if has_lane(wrong, row):
                lane.index = entries.with_grant_missed(lane.index)


@inline
def _attempt_on_air(state: ChunkState, row: int) -> Any:
    """The attempt number, from 1, of the frame that a lane is sending."""
    return packet_of(state, state.lanes[row].ring, state.lanes[row].current).attempts + 1


@subkernel
def describe_frames(state: ChunkState, batch: Batch, on_air: int) -> None:
    """Give the batch each frame's link, slot, packet and redundancy version, which fix its bits."""
    for row in range(LANES):
        if has_lane(on_air, row):
            lane = state.lanes[row]
            batch.link[row] = lane.link
            batch.slot[row] = lane.slot
            batch.packet[row] = lane.on_air
            batch.version[row] = batch.version_of[_attempt_on_air(state, row)]


@inline
def index_in_chunk(state: ChunkState, lane: Any, packet: Any) -> Any:
    """Which of the chunk's counted packets one of a lane's is."""
    return state.starts[lane.link_index] + packet - lane.last_uncounted - 1


@inline
def shift_in_word(byte: int) -> int:
    """The left shift that puts a payload's byte in its big-endian 32-bit word."""
    return 24 - 8 * (byte & 3)


@subkernel
def _load_payloads(
    state: ChunkState, payloads: Payloads, words: NDArray[np.uint32], lanes: int
) -> None:
    """Replace the random payloads of counted packets by the user's own data."""
    for row in range(LANES):
        lane = state.lanes[row]
        if has_lane(lanes, row) and is_counted(lane, lane.on_air):
            sent, word = payloads.sent[index_in_chunk(state, lane, lane.on_air)], 0
            for byte in range(len(sent)):
                if byte & 3 == 0:
                    word = 0
                word |= sent[byte] << shift_in_word(byte)
                words[byte >> 2, row] = word


@subkernel
def _deliver_payloads(
    state: ChunkState, payloads: Payloads, words: NDArray[np.uint32], lanes: int
) -> None:
    """Give the user the counted packets that these lanes decoded, unless they came right before."""
    for row in range(LANES):
        lane = state.lanes[row]
        was_received_right = packet_of(state, lane.ring, lane.current).fate & RIGHT
        if has_lane(lanes, row) and is_counted(lane, lane.on_air) and not was_received_right:
            at = index_in_chunk(state, lane, lane.on_air)
            payloads.delivered[at] = True
            for byte in range(payloads.sent.shape[1]):
                payloads.received[at, byte] = words[byte >> 2, row] >> shift_in_word(byte) & 255


@inline
def _give_back_bank(banks: Banks, row: int, buffer: int) -> None:
    """Free the bank that a lane's soft buffer has borrowed, if it has one."""
    if banks.taken.size and banks.bank_of[row, buffer] != _NO_BANK:
        banks.taken[row, banks.bank_of[row, buffer]] = False
        banks.bank_of[row, buffer] = _NO_BANK


@inline
def _borrow_bank(banks: Banks, row: int, buffer: int) -> None:
    """Give a soft buffer its lane's lowest free bank, and count that bank if it is a new one."""
    bank = 0
    while banks.taken[row, bank]:
        bank += 1
    banks.bank_of[row, buffer], banks.taken[row, bank] = bank, True
    if bank == banks.most_taken[row]:
        banks.most_taken[row] += 1
        banks.used[0] += 1


@subkernel
def choose_banks(state: ChunkState, batch: Batch, banks: Banks, fresh: int) -> int:
    """Point each new frame at its soft buffer's bank. Gives the lanes whose buffer is empty."""
    cleared = 0
    for row in range(LANES):
        lane = state.lanes[row]
        if has_lane(fresh, row):
            if lane.clears:
                cleared |= 1 << row
                _give_back_bank(banks, row, lane.buffer)
                _borrow_bank(banks, row, lane.buffer)
            batch.bank[row] = banks.bank_of[row, lane.buffer]
    return cleared


@subkernel
def report_outcomes(
    state: ChunkState, batch: Batch, banks: Banks, finished: int, passed: int, wrong: int
) -> None:
    """Give each `finished` lane its CRC result, and let it go on. A pass frees the bank."""
    for row in range(LANES):
        if has_lane(finished, row):
            lane = state.lanes[row]
            lane.phase = RECEIVING
            lane.index = entries.with_crc_result(lane.index, has_lane(passed, row))
            lane.wrong = has_lane(wrong, row)
            lane.fingerprint = batch.fingerprint[row]
            if has_lane(passed, row):
                _give_back_bank(banks, row, lane.buffer)
